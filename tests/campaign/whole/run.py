"""Plays a history under the judge. Its unmanaged twin is played only after a kill or a hang."""

import asyncio
import logging
import traceback
from collections import Counter
from typing import NamedTuple

from coschedule.simulator import run_virtual
from tests.campaign.audit import UNHEARD
from tests.campaign.ending import UNRESTORED
from tests.campaign.health import KILLS
from tests.campaign.reading import name_of
from tests.campaign.run import PROGRESS_DEADLINE, pod_state
from tests.campaign.twins import HUNG
from tests.campaign.verdict import DOWN, STRANDED, Verdict
from tests.campaign.whole.drawing import draw
from tests.campaign.whole.ending import (
    OWN_POD,
    WRONG_TOTAL,
    left_behind,
    unmanaged_forgers,
    wrong_total,
)
from tests.campaign.whole.history import History
from tests.campaign.whole.shortage import FAILING, STARTS, Shortage
from tests.campaign.whole.spending import Spending
from tests.campaign.whole.stage import Stage
from tests.campaign.whole.witness import Witness

UNCOVERED = "killed under a total below the limits"
EXCUSES = UNHEARD, STRANDED, DOWN, FAILING, STARTS, UNCOVERED, OWN_POD
CHECKED = (
    *("resizes", "resizes of several containers", "increases", "arrivals checked"),
    *("looks at shortages", "looks at raised quotas", "twins played"),
)
PATIENCE = 90
"""Seconds for which the ending waits for a status, or for a release."""


class Outcome(NamedTuple):
    history: History
    findings: dict
    """The first of each kind."""
    counts: Counter
    story: list


def simulate(seed):
    return judge(draw(seed))


def judge(history):
    run = _play(history, managed=True)
    verdict = run.verdict
    if run.kills or run.hung:
        twin = _play(history, managed=False)
        verdict.counts["twins played"] += 1
        for name, count in (run.kills - twin.kills).items():
            verdict.find(KILLS, f"{count} more in {name} than unmanaged")
        for name in sorted(run.hung - twin.hung):
            verdict.find(HUNG, f"{name} does not get all its pods ready, and does so unmanaged")
    heading = [", ".join(history.features), history.spec, history.rules, *history.workloads]
    return Outcome(history, verdict.findings, verdict.counts, [*map(str, heading), *verdict.story])


def _play(history, managed):
    async def main():
        return await Run(history, managed).play()

    return run_virtual(main())


class Run(logging.Handler):
    def __init__(self, history, managed):
        super().__init__(logging.ERROR)
        self.verdict = verdict = Verdict(history.switched_on)
        self.kills = Counter()
        """By workload."""
        self.hung = set()
        self._history, self._managed = history, managed
        self._stage = stage = Stage(history, verdict, managed)
        self._witness = Witness(stage, verdict)
        self._judges = [Shortage(stage, verdict)] + [Spending(stage, verdict)] * bool(history.burst)
        self._kills_seen = Counter()
        self._loop = asyncio.get_running_loop()
        stage.cluster.on_change(self._changed)

    async def play(self):
        logger = logging.getLogger("coschedule")
        logger.addHandler(self)
        logger.propagate = False
        self._loop.set_exception_handler(self._failed)
        try:
            await self._play_history()
            await self._await(self._stage.teams.hung, PROGRESS_DEADLINE)
            self.hung = self._stage.teams.hung()
            if self._managed:
                await self._play_ending()
        finally:
            await self._stage.operator.close()
            logger.removeHandler(self)
            logger.propagate = True
        return self

    def emit(self, record):
        self.verdict.find("crash", self.format(record))

    async def _play_history(self):
        history, stage, origin = self._history, self._stage, self._history.switched_on
        for step in history.steps:
            self._loop.call_at(origin + step.time, stage.take, step)
        stage.build()
        await asyncio.sleep(origin)
        stage.switch_on()
        self._look(0)
        await asyncio.sleep(history.length)

    async def _play_ending(self):
        stage, verdict = self._stage, self.verdict
        if what := await self._await(lambda: wrong_total(stage, self._witness.pools), PATIENCE):
            verdict.find(WRONG_TOTAL, what)
        for unit in unmanaged_forgers(stage, self._witness.pools):
            verdict.excuse(OWN_POD, str(unit))
            stage.teams.withdraw_forgery(unit.pod)
        verdict.tell("every schedule is deleted")
        stage.platform.delete_all()
        if what := await self._await(lambda: left_behind(stage), PATIENCE):
            verdict.find(UNRESTORED, what)

    async def _await(self, complaint, seconds):
        """What it still complains of after so long."""
        for _ in range(seconds):
            if not complaint():
                break
            await asyncio.sleep(1)
        return complaint()

    def _look(self, seconds):
        pause = 0.25 if self._history.sensor else 1
        self._loop.call_later(pause, self._look, pause)
        self._witness.look()
        for each in self._judges:
            each.look(self._witness.pools, seconds)
        for pool in self._witness.pools.values():
            is_short = pool.is_short
            for unit in pool.units:
                self._count_kills(unit, is_short)

    def _count_kills(self, unit, is_short):
        kills = sum(process.probe_kills for process in unit.processes.values())
        new, self._kills_seen[unit.key] = kills - self._kills_seen[unit.key], kills
        if new and is_short and self._managed:
            self.verdict.excuse(UNCOVERED, str(unit))
        elif new:
            self.verdict.tell(f"a probe kills {unit}")
            self.kills[unit.pod["metadata"]["labels"]["app"]] += new

    def _changed(self, change):
        if change.kind == "Pod" and pod_state(change.before) != (state := pod_state(change.after)):
            self.verdict.tell(f"{name_of(change.after or change.before)}: {state}")

    def _failed(self, _, why):
        error = why.get("exception")
        told = "".join(traceback.format_exception(error)) if error else str(why)
        self.verdict.find("crash", told)
