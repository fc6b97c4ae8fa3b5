"""One worker, from its shard to the saved model. The same on this machine and in a pod."""

import hashlib
import time
import zlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from coschedule.errors import InputError
from coschedule.learning import methods
from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.shares import Budget
from coschedule.learning.stages import Automatic
from coschedule.learning.trading import Terms, Trader
from coschedule.network.mesh import Mesh
from coschedule.training.centring import agree_on_means
from coschedule.training.checkpoint import Checkpoint, Checkpoints
from coschedule.training.mailbox import Links, Mailbox
from coschedule.training.problem import Problem
from coschedule.training.progress import MAX_MESSAGE_CHARACTERS, Progress
from coschedule.training.reading import Reader
from coschedule.training.schema import agree_on_schema, as_agreed
from coschedule.training.settings import MODEL_FILE, MethodName, Settings
from coschedule.training.shard import Shard
from coschedule.training.threads import BlasThreads
from coschedule.training.trade_inputs import TradeInputs

PARTING_SECONDS = 30.0
"""How long to wait for neighbours that may never have started, or may have left already."""

_METHODS: dict[MethodName, type[methods.Method]] = {
    "relayed-curvature": Automatic,
    "tracking": Leaderless,
}
_Result = TypeVar("_Result")


class Worker:
    def __init__(
        self,
        settings: Settings,
        index: int,
        links: Links,
        threads: BlasThreads,
        report: Callable[[Progress], object],
        *,
        terms: Callable[[], Terms | None] | None = None,
        cpu_clock: Callable[[], int] = time.process_time_ns,
    ) -> None:
        """`report` is called after every stage, and with the outcome as soon as there is one.

        `terms` gives the operator's latest. Without it, those of the settings hold for good.
        """
        self._settings, self._threads, self._report = settings, threads, report
        total = settings.total_millicores
        budget = Budget(
            total, settings.min_millicores, min(settings.max_millicores or total, total)
        )
        mesh = Mesh(settings.workers, settings.topology)
        share = budget.equal_share(index, settings.workers)
        trader = Trader(settings.workers) if settings.shares == "Measured" else None
        self._agent = Agent(index, mesh, budget, share, trader=trader)
        self._terms = terms or (lambda: Terms(total, share, budget.minimum, budget.maximum))
        self._cpu_clock = cpu_clock
        self._inputs: TradeInputs | None = None
        self._mailbox = Mailbox(links, index, mesh.contacts(index), settings.patience_seconds)
        self._checkpoints = Checkpoints(settings.output, settings.run_id, index)
        self._state: methods.State | None = None
        self._refusal: str | None = None

    def progress(self) -> Progress:
        """Safe to call from another thread."""
        state = self._state
        progress = Progress(
            run_id=self._settings.run_id,
            worker=self._agent.index,
            round=self._agent.round,
            bytes_sent=self._mailbox.bytes_sent,
        )
        known = _of_trade(self._agent)
        if state and state.loss is not None:
            known |= {"loss": state.loss, "disagreement": state.disagreement}
            known |= {"outcome": state.outcome, "message": state.advice}
        if self._refusal is not None:
            known |= {"outcome": "BadInput", "message": self._refusal[:MAX_MESSAGE_CHARACTERS]}
        return progress.model_copy(update=known)

    def run(self) -> None:
        patience = self._settings.patience_seconds
        try:
            with np.errstate(all="ignore"):
                was_finished = self._train()
            self._checkpoints.mark_finished()
        except InputError as error:
            self._refusal = str(error)
            self._report(self.progress())
            self._mailbox.leave(min(patience, PARTING_SECONDS), self._refusal)
            raise
        self._report(self.progress())
        seconds = min(patience, PARTING_SECONDS) if was_finished else patience
        self._mailbox.leave(seconds, has_finished=self._checkpoints.has_finished)

    def _train(self) -> bool:
        """Run to an outcome, and say whether an earlier process had reached it already."""
        settings, agent, options = self._settings, self._agent, self._settings.model
        numeric = options.kind == "linear" or None
        reader = Reader(settings.data, settings.columns, numeric, agent.index, settings.workers)
        shard = reader.read()
        fingerprint = _fingerprint(settings, shard)
        if saved := self._checkpoints.load(fingerprint):
            agent.round, agent.share, agent.trader = saved.round, saved.share, saved.trader
            self._mailbox.outbox, self._mailbox.bytes_sent = saved.outbox, saved.bytes_sent
            self._state = saved.state
        inputs = self._inputs = self._trade_inputs(resumed=saved is not None)
        self._mailbox.greet(agent.round)

        if saved:
            schema, shard = saved.schema, as_agreed(reader, shard, saved.schema.census)
        else:
            schema, shard = self._drive(agree_on_schema(agent, reader, shard, options))
        agent.assign(work := schema.census.work)
        rows, targets = schema.features(shard, options), schema.targets(shard, options)
        del shard
        means = (
            saved.means if saved else self._drive(agree_on_means(agent, rows, targets, sum(work)))
        )
        problem = Problem(options, schema, means)
        objective = problem.objective(rows, targets)
        del rows
        method = _METHODS[settings.method](
            settings.max_rounds, settings.tolerance, separable_below=problem.separable_below
        )

        start = np.zeros_like(objective.penalty)
        if inputs and not saved:
            inputs.rehearse(lambda: objective.gradient(start), agent.round)
        state = (
            saved.state if saved else self._drive(methods.begin(agent, objective, start, method))
        )
        was_finished = state.outcome is not None
        # Until its first checkpoint a worker restarts from round 0, so that is where this begins.
        began = agent.round if saved else 0
        while not state.outcome:
            state = self._drive(methods.advance(agent, objective, state, method))
            # Everyone took part in this stage, so everyone has a checkpoint from its beginning.
            self._mailbox.outbox.forget_before(began)
            began = agent.round
            if state.outcome:
                problem.saved(state, agent.round).save(settings.output / MODEL_FILE, agent.index)
            sent, outbox = self._mailbox.bytes_sent, self._mailbox.outbox
            checkpoint = Checkpoint(
                began, agent.share, sent, schema, means, state, outbox, agent.trader
            )
            self._checkpoints.save(checkpoint, fingerprint)
            if inputs:
                inputs.checkpointed()
            self._state = state
            if not state.outcome:
                self._report(self.progress())
        return was_finished

    def _trade_inputs(self, *, resumed: bool) -> TradeInputs | None:
        if self._agent.trader is None:
            return None
        return TradeInputs(
            self._agent.trader,
            self._terms,
            self._cpu_clock,
            journal=self._checkpoints.journal,
            run_id=self._settings.run_id,
            worker=self._agent.index,
            resumed=resumed,
        )

    def _drive(self, rounds: Rounds[_Result]) -> _Result:
        try:
            self._threads.follow()
            turn = next(rounds)
            while True:
                heard = self._mailbox.exchange(turn)
                if self._inputs:
                    self._inputs.after(turn)
                self._threads.follow()
                turn = rounds.send(heard)
        except StopIteration as stop:
            result: _Result = stop.value
            return result


def _of_trade(agent: Agent) -> dict[str, object]:
    """Fields of its progress. They come from one look at the holding, so they fit each other."""
    if agent.trader is None:
        return {"share_millicores": agent.share}
    holding, cost = agent.trader.holding, agent.trader.conditions.cost
    if holding is None:
        return {}
    return {
        "share_millicores": holding.share,
        "terms": holding.terms,
        "wish_millicores": holding.wish,
        "round_cpu_seconds": cost and cost / 1e9,
    }


def _fingerprint(settings: Settings, shard: Shard) -> str:
    """Of all that decides the rounds. Addresses and paths may change between restarts."""
    deciding = {"workers", "model", "method", "topology", "max_rounds", "tolerance"}
    deciding |= {"total_millicores", "min_millicores", "max_millicores"}
    rows, labels = shard.rows, zlib.crc32(shard.labels.tobytes())
    data: tuple[object, ...] = (shard.columns, zlib.crc32(rows.data), labels)
    if not isinstance(rows, np.ndarray):
        data += (zlib.crc32(rows.indices), zlib.crc32(rows.indptr))
    data += tuple((column, text.names) for column, text in shard.text.items())
    # Without defaults, so that a setting added later leaves stored checkpoints usable.
    chosen = settings.model_dump_json(include=deciding, exclude_defaults=True)
    return hashlib.sha256(f"{chosen}{data}".encode()).hexdigest()
