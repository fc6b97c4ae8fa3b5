"""The control loop. It does what events and readings of usage have marked in the state.

It is level-triggered. A plan waits for no write and no kubelet; their results mark its pool again.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping

from coschedule.admission.reservations import Reservations
from coschedule.burst.broker import Broker
from coschedule.control.agenda import Agenda
from coschedule.control.dispatch import Dispatcher, Priority
from coschedule.control.planning import Planning
from coschedule.control.ports import Cluster, Watcher
from coschedule.control.publisher import Publisher
from coschedule.control.readings import Readings
from coschedule.control.reporting import Reporting
from coschedule.control.waiting import until
from coschedule.control.writer import Grounds, Writer
from coschedule.members.member import history_key
from coschedule.model.steps import Steps
from coschedule.model.writes import Change, Write
from coschedule.plan import PoolPlan
from coschedule.report.changes import reason_for_release
from coschedule.report.overview import Overview
from coschedule.resize.release import releases
from coschedule.resize.setbacks import LOOK_AGAIN, Setbacks
from coschedule.state.releases import Release
from coschedule.state.work import Task, Work

log = logging.getLogger(__name__)

_HEARTBEAT = 30.0
"""Seconds. With nothing to do, the loop still tells its watcher that often that it is alive."""


class ControlLoop:
    def __init__(
        self,
        cluster: Cluster,
        watcher: Watcher,
        now: Callable[[], float],
        *,
        rate: float,
        resize_rate: float,
        resize_timeout: float,
        reservations: Reservations | None = None,
        broker: Broker | None = None,
    ) -> None:
        self._cluster, self._watcher, self._now = cluster, watcher, now
        self._reservations = reservations
        self._state = state = cluster.state
        self._woken = asyncio.Event()
        self._overview = Overview(state, broker.savings) if broker else Overview(state)
        self._setbacks = Setbacks(resize_timeout)
        self._agenda = Agenda(state.dirty, self._begin, self._failed)
        self._readings = Readings(cluster, now)
        self._dispatcher = Dispatcher(rate, resize_rate, self._agenda.precedence)
        self._publisher = Publisher(cluster, self._dispatcher, now, rate)
        self._writer = Writer(
            cluster,
            self._dispatcher,
            self._publisher,
            self._setbacks,
            watcher,
            self._overview.changes,
            now,
        )
        self._reporting = Reporting(self._overview, self._publisher, self._agenda, self._setbacks)
        self._planning = Planning(
            state=state,
            agenda=self._agenda,
            readings=self._readings,
            writer=self._writer,
            setbacks=self._setbacks,
            reservations=reservations,
            broker=broker,
            overview=self._overview,
            watcher=watcher,
            report=self._reporting.report,
            now=now,
        )
        state.dirty.wake = self._woken.set
        state.on_departure = self._setbacks.forget
        state.on_schedule = self._readings.consider
        if reservations:
            state.on_selection = reservations.edited

    @property
    def plans(self) -> Mapping[str, PoolPlan]:
        """The latest, by schedule UID. It stays up to date."""
        return self._overview.plans

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._dispatcher.run())
            await self._catch_up()
            tasks.create_task(self._readings.run())
            while True:
                await self._work_while_usable()
                await self._catch_up()

    async def _catch_up(self) -> None:
        """Nothing is planned until all pods are placed, since any may be charged to a node."""
        if self._reservations:
            self._reservations.trust(False)
        while not self._cluster.usable:
            self._woken.clear()
            await self._woken.wait()
        await self._agenda.do_now(self._settle_all())
        if self._reservations:
            self._reservations.trust(True)

    def _settle_all(self) -> Steps[None]:
        yield from self._state.settle("")
        for uid in self._state.pools:
            self._state.mark_pool(uid)

    async def _work_while_usable(self) -> None:
        beat = self._now()
        while self._cluster.usable:
            if self._now() >= beat - 1e-3:
                self._watcher.passed(self._overview)
                beat = self._now() + _HEARTBEAT
            due = self._state.advance()
            self._woken.clear()
            if not await self._agenda.turn():
                await until(self._woken, max(min(due, beat) - self._now(), 1e-3))

    def _begin(self, work: Work) -> Steps[None]:
        match work.task:
            case Task.PLACE:
                yield from self._state.settle(work.namespace)
            case Task.PLAN:
                yield from self._planning.plan(work)
            case Task.RELEASE:
                yield from self._release(work)
            case Task.REPORT:
                self._reporting.report(work.key)
            case Task.TELL_TENANT:
                self._reporting.tell_tenant(work)
            case Task.TRIAGE:
                yield from self._readings.triage()
            case Task.SURVEY:
                started = self._now()
                yield from self._state.nodes.survey(work.key)
                if not work.key:
                    self._agenda.rest(work, self._now() - started)

    def _failed(self, work: Work, error: Exception) -> None:
        if work.task in (Task.PLAN, Task.SOLVE, Task.REPORT) and work.key in self._state.pools:
            self._planning.fail(work.key, error)
        else:
            log.error("a pass failed", exc_info=error)
            self._watcher.failed()
            self._agenda.later(work, LOOK_AGAIN)

    def _release(self, work: Work) -> Steps[None]:
        state, lane, started = self._state, work.namespace, self._now()
        yield from state.settle(lane)
        self._agenda.drop(work)
        if not state.releases.in_lane(lane):
            self._writer.cancel(work)
            return
        wanted = yield from releases(state, lane, self._overview.plans, self._setbacks, started)

        def release_of(change: Change) -> Release | None:
            return state.releases.of(change.pod, change.container.name)

        def still_released(write: Write) -> bool:
            return state.is_settled(write.pod.namespace) and all(map(release_of, write.changes))

        self._writer.withdraw(work)
        idle = (write for write in wanted if write.pod.uid not in self._writer.unfinished)
        writes = [write for write in idle if all(map(release_of, write.changes))]
        # Once a write is accepted, its release may be over.
        reasons = {
            history_key(change.pod, change.container): reason_for_release(release)
            for write in writes
            for change in write.resizes
            if (release := release_of(change))
        }
        grounds = Grounds(still_released, lambda c: reasons[history_key(c.pod, c.container)])
        self._writer.queue(work, writes, Priority.RESIZE, grounds)
        self._agenda.rest(work, self._now() - started)
        placements = [own[0].placement for own in state.releases.in_lane(lane).values()]
        # A refusal changes no pod, and the status of a schedule that is off must show it.
        for pool in dict.fromkeys(pool for each in placements for pool in each.pools):
            if pool.spec.mode == "Off":
                state.dirty.mark(pool.work._replace(task=Task.REPORT))
        pods = [each.pod for each in placements]
        if wait := self._setbacks.next_look(pods, self._now()) or LOOK_AGAIN * bool(wanted):
            self._agenda.later(work, wait)
