"""Plays a history under the judge, with the operator or without it."""

import asyncio
import logging
import math
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from coschedule.simulator import KERNEL, run_virtual
from coschedule.simulator.conditions import is_ready
from tests.campaign import twins
from tests.campaign.checks import Checks
from tests.campaign.drawing import draw
from tests.campaign.ending import PATIENCE, Ending
from tests.campaign.history import History
from tests.campaign.pool import Roster
from tests.campaign.reading import name_of
from tests.campaign.spending import Spending
from tests.campaign.stage import Stage
from tests.campaign.truth import size
from tests.campaign.verdict import Verdict
from tests.campaign.witness import Witness

SNAPSHOT_EVERY = 10
PROGRESS_DEADLINE = 600
"""Seconds after the history. It is a Deployment's default."""


class Limit(NamedTuple):
    millicores: int
    bound_by: str | None


@dataclass
class Outcome:
    history: History
    findings: dict
    """The first of each kind."""
    counts: Counter
    story: list
    resizes: list
    limits: dict
    """By the second, or `settled`, and by pod."""
    unmanaged: Counter = field(default_factory=Counter)
    """The counts of the unmanaged run, if there was one."""
    served: list = field(default_factory=list)
    """Each pod's demand served, beside its twin's."""


def simulate(seed, *, patience=PATIENCE, burst=False):
    return judge(draw(seed, burst=burst), patience=patience)


def play_managed(seed, *, patience=PATIENCE):
    """With every check that needs no unmanaged run. With no `patience`, it has no ending."""
    return _play(draw(seed), managed=True, patience=patience).outcome()


def judge(history, *, patience=PATIENCE):
    if not history.protected():
        return _play(history, managed=True, patience=patience).outcome()
    names = {group.name for group in history.protected()}
    twin = _play(history, managed=False, patience=0, awaited=names)
    run = _play(history, managed=True, patience=patience, awaited=names - twin.hung)
    return run.outcome(twin.verdict.counts, twins.compare(run, twin))


def _play(history, *, managed, patience, awaited=()):
    async def main():
        return await Run(history, managed, patience).play(awaited)

    return run_virtual(main())


class Run(logging.Handler):
    def __init__(self, history, managed=True, patience=PATIENCE):
        super().__init__(logging.ERROR)
        self.history = history
        self.verdict = verdict = Verdict(history.switched_on)
        self.stage = stage = Stage(history, verdict, managed)
        self.witness = Witness(stage, verdict)
        self.ending = Ending(stage, self.witness, verdict, patience)
        self.replicas = defaultdict(list)
        """By group, when its HPA asked for how many."""
        self.hung = set()
        """The awaited groups whose workload did not get all its pods new and ready."""
        protected = history.protected()
        self._roster = Roster(stage, self.witness, self._wake_at) if protected else None
        self.checks = {g.name: Checks(stage, self._roster, g, verdict) for g in protected}
        self._spending = Spending(stage, verdict) if history.burst else None
        self._limits = {}
        self._patience = patience
        self._loop = asyncio.get_running_loop()
        self._looked = 0.0
        self._due = self._over = False
        stage.watchers.append(self._look_soon)
        stage.cluster.on_change(self._changed)
        stage.cluster.kubelets.watchers.append(self._look_soon)

    async def play(self, awaited=()):
        logger = logging.getLogger("coschedule")
        logger.addHandler(self)
        logger.propagate = False
        self._loop.set_exception_handler(self._failed)
        try:
            await self._play_history()
            await self._await_rollouts(awaited)
            if self._spending and self._patience:
                await self._spending.end()
            elif self._patience:
                await self._play_ending()
        finally:
            await self.stage.operator.close()
            logger.removeHandler(self)
            logger.propagate = True
        self.verdict.counts.update(self.witness.auditor.counts)
        return self

    def outcome(self, unmanaged=(), served=()):
        history, verdict = self.history, self.verdict
        story = [", ".join(history.features), str(history.nodes), *map(str, history.groups)]
        return Outcome(
            history=history,
            findings=verdict.findings,
            counts=verdict.counts,
            story=story + verdict.story,
            resizes=self.witness.resizes,
            limits=self._limits,
            unmanaged=Counter(unmanaged),
            served=list(served),
        )

    def emit(self, record):
        self.verdict.find("crash", self.format(record))

    async def _play_history(self):
        history, stage = self.history, self.stage
        for second in range(SNAPSHOT_EVERY, math.ceil(history.length), SNAPSHOT_EVERY):
            self._loop.call_at(history.switched_on + second, self._note_limits, str(second))
            self._loop.call_at(history.switched_on + second, self._check_homes)
        stage.build()
        await self._take(step for step in history.steps if step.time < 0)
        await self._until(0)
        stage.switch_on()
        await self._take(step for step in history.steps if step.time >= 0)
        await self._until(history.length)
        self._over = True
        for checks in self.checks.values():
            checks.close()
        for tenant in stage.tenants.values():
            self.verdict.counts.update(offered=tenant.traffic.offered, served=tenant.traffic.served)

    async def _play_ending(self):
        self.verdict.tell("the history is over")
        await self.stage.calm_down()
        settled = await self.ending.settle()
        self._note_limits("settled")
        if settled:
            await self.ending.lose_sensors()
            await self.ending.delete_schedules()

    async def _await_rollouts(self, names):
        tenants = [self.stage.tenants[name] for name in sorted(names)]
        for tenant in tenants:
            tenant.delete_mistyped_pods()
        for _ in range(0, PROGRESS_DEADLINE, SNAPSHOT_EVERY):
            tenants = [tenant for tenant in tenants if not tenant.is_rolled_out()]
            if not tenants:
                break
            await asyncio.sleep(SNAPSHOT_EVERY)
        self.hung = {tenant.group.name for tenant in tenants}

    def _check_homes(self):
        self._look()
        for checks in self.checks.values():
            checks.homing.check()

    def _note_limits(self, when):
        cluster = self.stage.cluster
        statuses = (each.get("status", {}) for each in cluster.objects("CoSchedule"))
        bounds = {p["name"]: p.get("boundBy") for each in statuses for p in each.get("pods", ())}
        self._limits[when] = {
            name_of(pod): Limit(size(pod).limit, bounds.get(name_of(pod)))
            for pod in cluster.objects("Pod")
            if "app" in pod["metadata"].get("labels", ()) and pod["status"]["phase"] == "Running"
        }

    async def _take(self, steps):
        for step in steps:
            await self._until(step.time)
            self.stage.take(step)

    async def _until(self, time):
        await asyncio.sleep(self.history.switched_on + time - self._loop.time())
        self._advance()

    def _failed(self, _, why):
        error = why.get("exception")
        self.verdict.find(
            "crash", "".join(traceback.format_exception(error)) if error else str(why)
        )

    def _changed(self, change):
        if change.kind in ("Pod", "Node", "NodeCapacity", KERNEL):
            self._look_soon()
        if change.kind == "Pod" and pod_state(change.before) != (state := pod_state(change.after)):
            self.verdict.tell(f"{name_of(change.after or change.before)}: {state}")
        elif change.kind == "HorizontalPodAutoscaler" and not self._over:
            name, status = name_of(change.after), change.after.get("status", {})
            self.replicas[name].append((self.stage.cluster.now(), status.get("desiredReplicas", 0)))

    def _wake_at(self, moment):
        self._loop.call_later(moment - self.stage.cluster.now() + 1e-4, self._look_soon)

    def _look_soon(self, _node=None):
        """Once for each instant in which anything changes."""
        if not self._due:
            self._due = True
            self._loop.call_soon(self._look)

    def _look(self):
        self._advance()
        for tenant in self.stage.tenants.values():
            tenant.traffic.route()
        if self._spending:
            self._spending.look()
        if self.checks and not self._over:
            crowded = self._roster.crowded()
            for checks in self.checks.values():
                checks.look(crowded)
        self._due = False

    def _advance(self):
        now = max(self.verdict.now(), 0)
        seconds, self._looked = now - self._looked, now
        if self._spending:
            self._spending.advance(seconds)
        if not self._over:
            for tenant in self.stage.tenants.values():
                tenant.traffic.advance(seconds)
            for checks in self.checks.values():
                checks.advance(seconds)


def pod_state(pod):
    if pod is None:
        return "gone"
    status = pod["status"]
    conditions = status.get("conditions", ())
    words = [status["phase"], f"on {pod['spec'].get('nodeName', 'no node')}"]
    words += ["ready"] * is_ready(pod)
    words += ["terminating"] * ("deletionTimestamp" in pod["metadata"])
    words += (each["reason"] for each in conditions if each["type"] == "PodResizePending")
    return ", ".join(words)
