"""One seed: its history is played without the operator and with it, and the two are compared."""

import asyncio
import contextlib
import logging
import math
from collections import Counter
from dataclasses import dataclass

from coschedule.simulator import KERNEL, run_virtual
from coschedule.simulator.conditions import is_ready
from tests.differential.arrivals import Arrivals
from tests.differential.audit import Audit
from tests.differential.history import draw
from tests.differential.judge import Judge
from tests.differential.pool import Pool
from tests.differential.stage import PROXY_DEMAND, PROXY_REQUEST, Stage
from tests.differential.verdict import UNMET, Verdict
from tests.simulation.recall import recalled_solutions


@dataclass(frozen=True)
class Outcome:
    harms: dict[str, str]
    """The first of each kind."""
    features: list[str]
    managed: Counter
    unmanaged: Counter
    story: list[str]


def simulate(seed, *, recall=True):
    history = draw(seed)
    with recalled_solutions() if recall else contextlib.nullcontext():
        return compare(history)


def compare(history):
    async def play(managed):
        return await Run(history, managed).play()

    plain, managed = run_virtual(play(False)), run_virtual(play(True))
    verdict = managed.verdict
    for kind, what in plain.verdict.harms.items():
        verdict.harm("misjudged", f"with no operator, {kind}: {what}")
    if managed.judge.probe_kills > (kills := plain.verdict.counts["probe kills"]):
        verdict.harm("probe kills", f"{managed.judge.probe_kills}, and {kills} unmanaged")
    if managed.most_replicas > plain.most_replicas:
        what = f"{managed.most_replicas}, and {plain.most_replicas} unmanaged"
        if not history.guaranteed and managed.most_replicas <= managed.replicas_called_for():
            verdict.excuse(UNMET, what)
        else:
            verdict.harm("HPA replicas", what)
    story = [", ".join(history.features), _described(history), *verdict.story]
    return Outcome(verdict.harms, history.features, verdict.counts, plain.verdict.counts, story)


def _described(history):
    return str({k: v for k, v in vars(history).items() if k not in ("steps", "features")})


class Run(logging.Handler):
    def __init__(self, history, managed):
        super().__init__(logging.ERROR)
        self.history = history
        self.stage = stage = Stage(history, admission=managed and history.admission)
        self.verdict = Verdict(history.switched_on)
        self.pool = Pool(stage, self._wake_at)
        self.arrivals = Arrivals(stage, self.pool, self.verdict)
        self.judge = Judge(stage, self.pool, self.arrivals, self.verdict)
        self.audit = Audit(stage, self.pool, self.verdict)
        self.most_replicas = 0
        """That the HPA asked for."""
        self._loop = asyncio.get_running_loop()
        self._looked = 0.0
        self._due = False
        stage.api = self.audit if managed else None
        if stage.service:
            stage.service.watchers.append(self.arrivals.reviewed)
        stage.cluster.on_change(self._changed)
        stage.cluster.kubelets.watchers.append(self._look_soon)

    async def play(self):
        stage, logger = self.stage, logging.getLogger("coschedule")
        logger.addHandler(self)
        logger.propagate = False
        self._loop.set_exception_handler(lambda _, why: self.verdict.harm("crash", str(why)))
        try:
            stage.build()
            await self._take(step for step in self.history.steps if step.time < 0)
            await self._until(0)
            stage.switch_on()
            await self._take(step for step in self.history.steps if step.time >= 0)
            await self._until(self.history.length)
            self.judge.close()
        finally:
            stage.stop_operator()
            for ending in await asyncio.gather(*stage.tasks, return_exceptions=True):
                if not isinstance(ending, asyncio.CancelledError):
                    self.verdict.harm("crash", f"the operator ended with {ending!r}")
            logger.removeHandler(self)
            logger.propagate = True
        self.verdict.counts.update(offered=stage.traffic.offered, served=stage.traffic.served)
        return self

    def emit(self, record):
        self.verdict.harm("crash", self.format(record))

    def replicas_called_for(self):
        """What the HPA would ask for if it saw all of the highest demand."""
        history = self.history
        aim = (history.request + history.proxy * PROXY_REQUEST) * history.utilization / 100
        proxies = history.proxy * PROXY_DEMAND * self.most_replicas
        return math.ceil((self.stage.traffic.peak + proxies) / aim)

    async def _take(self, steps):
        for step in steps:
            await self._until(step.time)
            self.verdict.tell(" ".join(map(str, (step.action, *step.arguments))))
            getattr(self.stage, step.action)(*step.arguments)
            self._look_soon()

    async def _until(self, time):
        await asyncio.sleep(self.history.switched_on + time - self._loop.time())
        self._advance()

    def _changed(self, change):
        if change.kind in ("Pod", "Node", KERNEL):
            self._look_soon()
        if change.kind == "Pod" and _state(change.before) != (state := _state(change.after)):
            self.verdict.tell(f"{(change.after or change.before)['metadata']['name']}: {state}")
        elif change.kind == "HorizontalPodAutoscaler":
            wanted = change.after.get("status", {}).get("desiredReplicas", 0)
            self.most_replicas = max(self.most_replicas, wanted)

    def _wake_at(self, moment):
        self._loop.call_later(moment - self.stage.cluster.now() + 1e-4, self._look_soon)

    def _look_soon(self, _node=None):
        """Once for each instant in which anything changes."""
        if not self._due:
            self._due = True
            self._loop.call_soon(self._look)

    def _look(self):
        self._advance()
        self.stage.traffic.route()
        charged = self.pool.charged()
        self.audit.note(charged)
        self.arrivals.look(charged)
        self.judge.look(charged)
        self._due = False

    def _advance(self):
        now = max(self._loop.time(), self.history.switched_on)
        seconds, self._looked = now - max(self._looked, self.history.switched_on), now
        self.stage.traffic.advance(seconds)
        self.judge.advance(seconds)


def _state(pod):
    if pod is None:
        return "gone"
    status = pod["status"]
    conditions = status.get("conditions", ())
    words = [status["phase"], f"on {pod['spec'].get('nodeName', 'no node')}"]
    words += ["ready"] * is_ready(pod)
    words += ["terminating"] * ("deletionTimestamp" in pod["metadata"])
    words += (each["reason"] for each in conditions if each["type"] == "PodResizePending")
    return ", ".join(words)
