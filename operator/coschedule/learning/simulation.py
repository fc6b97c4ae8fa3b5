"""All workers in one process, in lockstep: the workers' own rounds, with no transport."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from coschedule.learning import methods
from coschedule.learning.agent import Agent, Rounds, Turn
from coschedule.learning.objective import Objective
from coschedule.learning.outcome import OUT_OF_ROUNDS, STEP_TOO_LONG, Outcome
from coschedule.learning.printed import Printed, follow
from coschedule.learning.shares import Budget
from coschedule.learning.stages import Automatic
from coschedule.network import wire
from coschedule.network.codec import Floats
from coschedule.network.mesh import Mesh
from coschedule.network.topology import Graph

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Moment:
    """The state after a round."""

    round: int
    models: Floats  # one row for each worker
    shares: list[int]
    bytes_sent: int


@dataclass(frozen=True)
class Run:
    outcome: Outcome
    advice: str | None
    model: Floats
    loss: float
    last: Moment


def mean_loss(objectives: Sequence[Objective], model: Floats) -> float:
    return sum(objective.value(model) for objective in objectives) / len(objectives)


def simulate(
    objectives: Sequence[Objective],
    method: methods.Method | Printed | None = None,
    *,
    graph: Graph = "Exponential",
    seed: int = 0,
    start: Floats | None = None,
    budget: Budget | None = None,
    work: Sequence[int] | None = None,
    observe: Callable[[Moment], object] | None = None,
) -> Run:
    """Minimise the mean of the objectives, one to a worker.

    `start` is one model, or for `Printed` also one for each worker. The budget, by default a core
    for each worker, is traded if `work` is given. `observe` is called after every round.
    """
    size, method = len(objectives), method or Automatic()
    starts = np.zeros((size, len(objectives[0].penalty))) + (0 if start is None else start)
    budget = budget or Budget(1000 * size, 0, 1000 * size)
    mesh = Mesh(size, graph, seed)
    agents = [
        Agent(index, mesh, budget, budget.equal_share(index, size), model=starts[index])
        for index in range(size)
    ]
    if work is not None:
        for agent in agents:
            agent.assign(list(work))
    last = Moment(0, starts, [agent.share for agent in agents], 0)

    def record(bytes_sent: int) -> None:
        nonlocal last
        models = np.array([agent.model for agent in agents])
        last = Moment(last.round + 1, models, [agent.share for agent in agents], bytes_sent)
        if observe:
            observe(last)

    workers = list(zip(agents, objectives, starts, strict=True))
    origin = starts.mean(axis=0)
    with np.errstate(all="ignore"):
        if not isinstance(method, Printed):
            runs = [methods.run(agent, part, origin, method) for agent, part, _ in workers]
            end = lockstep(runs, record)[0]
            assert end.outcome
            return Run(end.outcome, end.advice, end.best, mean_loss(objectives, end.best), last)
        in_range = all(lockstep([follow(*worker, method) for worker in workers], record))
        model = last.models.mean(axis=0)
        loss, first_loss = mean_loss(objectives, model), mean_loss(objectives, origin)
    if in_range and loss <= first_loss + 100 * max(abs(first_loss), 1):
        return Run("OutOfRounds", OUT_OF_ROUNDS, model, loss, last)
    return Run("Diverged", STEP_TOO_LONG, origin, first_loss, last)


def lockstep(
    runs: Sequence[Rounds[_Result]], after_round: Callable[[int], object] | None = None
) -> list[_Result]:
    """Drive one generator for each worker. `after_round` is told the bytes sent so far."""
    results: list[_Result] = []

    def advance(inboxes: Sequence[Any]) -> Iterator[Turn]:
        for run, inbox in zip(runs, inboxes, strict=True):
            try:
                yield run.send(inbox)
            except StopIteration as stop:
                results.append(stop.value)

    turns, bytes_sent = list(advance([None] * len(runs))), 0
    while turns:
        bytes_sent += sum(wire.size(sent) for turn in turns for sent in turn.outgoing.values())
        inboxes = [
            {peer: turns[peer].outgoing[index] for peer in turn.expected}
            for index, turn in enumerate(turns)
        ]
        turns = list(advance(inboxes))
        if after_round:
            after_round(bytes_sent)
    return results
