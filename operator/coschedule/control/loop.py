"""The control loop: on every change, and on the interval, one pass over a fresh snapshot.

It is level-triggered. A pass waits for no write and no kubelet; their results start a later pass.
"""

import asyncio
import contextlib
import itertools
import logging
import math
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from coschedule.admission.reservations import Reservations
from coschedule.api.spec import OnDelete
from coschedule.control.agenda import Agenda
from coschedule.control.dispatch import Call, Dispatcher
from coschedule.control.planner import Memory, plan
from coschedule.control.ports import Cluster, FastSource, Pass, Watcher
from coschedule.control.publisher import Publisher
from coschedule.model.faults import Faults
from coschedule.model.snapshot import Hold, Snapshot, Usage
from coschedule.model.writes import Cause, Refusal, Write
from coschedule.plan import Plan
from coschedule.report import statements
from coschedule.report.conditions import Verdict
from coschedule.report.events import Event
from coschedule.report.reactions import Reactions
from coschedule.resize import safe_writes
from coschedule.resize.setbacks import Setbacks

log = logging.getLogger(__name__)

_DEBOUNCE = 0.03
_BUSY_TICK = 1.0
_IDLE_TICK = 30.0
_FIRST_USAGE_WAIT = 3.0


class ControlLoop:
    def __init__(
        self,
        cluster: Cluster,
        changed: asyncio.Event,
        watcher: Watcher,
        now: Callable[[], float],
        *,
        rate: float,
        resize_rate: float,
        resize_timeout: float,
        sensors: FastSource | None = None,
        reservations: Reservations | None = None,
    ) -> None:
        self._reservations = reservations
        self._sensors = sensors
        self._cluster = cluster
        self._changed = changed
        self._watcher = watcher
        self._now = now
        self._setbacks = Setbacks(resize_timeout)
        self._memory = Memory()
        self._holds: dict[str, Hold] = {}
        self._verdicts: dict[str, Mapping[str, Verdict]] = {}
        self._reactions = Reactions()
        self._logged_faults: dict[str, str] = {}
        self._dispatcher = Dispatcher(rate, resize_rate)
        self._publisher = Publisher(cluster, self._dispatcher, now)
        self._under_way: dict[str, Write] = {}
        self._policies: dict[tuple[str, str], OnDelete] = {}
        self._usage = Usage()
        self._usage_namespaces: set[str] = set()
        self._usage_asked_at = self._usage_read_at = self._usage_read_before = 0.0
        self._hurried = False
        self._unreported_since = math.inf
        self._usage_reading: asyncio.Task[None] | None = None

    async def run(self) -> None:
        clock = asyncio.get_running_loop().time
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._dispatcher.run())
            while True:
                woken = self._changed.is_set()
                self._changed.clear()
                started = clock()
                try:
                    wait = await self._step(tasks, woken)
                except Exception:
                    log.exception("a pass failed")
                    self._memory = Memory()
                    self._stand_still()
                    self._watcher.failed()
                    wait = _BUSY_TICK
                await self._rest(clock() - started, wait)

    async def _rest(self, took: float, longest: float) -> None:
        # Resting as long as a pass took leaves half of the time to watches and writes.
        rest = min(max(took, _DEBOUNCE), _BUSY_TICK)
        if self._sensors:
            least = min(took / 2, rest) * self._hurried
            await asyncio.sleep(least)
            await _until(self._sensors.hurry, rest - least)
        else:
            await asyncio.sleep(rest)
        await _until(self._changed, max(longest - rest, 0))

    async def _step(self, tasks: asyncio.TaskGroup, woken: bool) -> float:
        """Returns the longest time to wait for the next."""
        snapshot = self._cluster.snapshot(self._now(), self._usage)
        if snapshot is None:
            self._stand_still()
            return _BUSY_TICK
        specs = [(each.namespace, each.spec) for each in snapshot.schedules if each.spec]
        namespaces = {namespace for namespace, _ in specs}
        interval = min((spec.interval for _, spec in specs), default=_IDLE_TICK)
        unread = not namespaces <= self._usage_namespaces
        due = namespaces and self._now() >= self._usage_asked_at + interval - 1e-3
        if (unread or due) and (not self._usage_reading or self._usage_reading.done()):
            self._usage_namespaces, self._usage_asked_at = namespaces, self._now()
            self._usage_reading = tasks.create_task(self._read_usage(namespaces))
            if unread:
                # Planning blind first would move CPU by requests, and then move it back.
                self._dispatcher.replace(())
                await asyncio.wait([self._usage_reading], timeout=_FIRST_USAGE_WAIT)
                return 0
            if not woken:
                return _BUSY_TICK
        self._hurried = bool(self._sensors and self._sensors.hurry.is_set())
        agenda = self._agenda()
        busy = self._pass(self._sensors.over(snapshot) if self._sensors else snapshot, agenda)
        if self._memory.put_off or self._has_plans_from_before(self._usage_read_at):
            return 0
        until_due = self._usage_asked_at + interval - self._now() if namespaces else _IDLE_TICK
        wait = min(until_due if until_due > 0 else _BUSY_TICK, _BUSY_TICK if busy else _IDLE_TICK)
        if busy:
            wait = min(wait, self._setbacks.next_retry(self._now()) - self._now() + 1e-3)
        grouping = self._memory.grouping
        return min(wait, grouping.roster.until - self._now()) if grouping else wait

    def _stand_still(self) -> None:
        """What the last plan allowed may no longer be safe."""
        self._dispatcher.replace(())
        if self._reservations:
            self._reservations.follow(None)

    async def _read_usage(self, namespaces: set[str]) -> None:
        usage = await self._cluster.usage(namespaces)
        self._usage = usage.with_nodes_of(self._usage, self._now())
        self._usage_read_before, self._usage_read_at = self._usage_read_at, self._now()
        self._changed.set()

    def _has_plans_from_before(self, time: float) -> bool:
        return any(map(Agenda(time).is_due, self._memory.plans.values()))

    def _agenda(self) -> Agenda:
        """Urgent are schedules with a sensor's news, and those whose last plan failed."""
        urgent, nodes = set(self._logged_faults), set[str]()
        if self._sensors and (grouping := self._memory.grouping):
            self._sensors.hurry.clear()
            for each in filter(
                None, map(grouping.roster.placements.get, self._sensors.take_news())
            ):
                urgent.update(schedule.uid for schedule, _ in each.matches[:1])
                nodes.add(each.pod.node or "")
        if not self._hurried:
            return Agenda(self._usage_read_at, urgent)
        # Schedules that have missed a whole round wait no longer, or haste could last for ever.
        overdue = self._has_plans_from_before(self._usage_read_before)
        return Agenda(self._usage_read_before, urgent, None if overdue else nodes)

    def _pass(self, snapshot: Snapshot, agenda: Agenda, *, again: bool = False) -> bool:
        """Plan, queue the writes and report. Returns whether anything is left to do.

        A plan that did not know of a failed resize is dropped, and the pass is made `again`.
        """
        clock = asyncio.get_running_loop().time
        started, setbacks = clock(), self._setbacks
        reserved = self._reservations.reserved() if self._reservations else {}
        snapshot = replace(snapshot, holds=self._holds, reserved=reserved)
        planned, memory = plan(snapshot, self._memory, agenda=agenda)
        policies = self._deletion_policies(snapshot, planned)
        writes, self._holds = safe_writes(snapshot, planned, setbacks, self._under_way, policies)
        if self._holds != snapshot.holds and not again:
            return self._pass(snapshot, agenda, again=True)
        self._memory = memory
        if self._reservations:
            self._reservations.follow(planned)
        if self._sensors:
            self._sensors.watch(planned.grouping.roster.groups)
        first = [write for write in writes if write.urgent]
        self._unreported_since = min(self._unreported_since, self._now())
        if first and planned.kept and self._now() < self._unreported_since + _BUSY_TICK:
            # No write leaves before the pass ends, and on a large cluster status takes long.
            self._publisher.behind.update(memory.plans.keys() - planned.kept)
            reports = []
        else:
            reports, self._unreported_since = self._report(snapshot, planned), math.inf
        later = (write for write in writes if not write.urgent)
        self._dispatcher.replace(itertools.chain(self._calls(first), reports, self._calls(later)))
        self._log_faults(snapshot, planned.faults)
        while setbacks.confirmations:
            self._watcher.confirmed(setbacks.confirmations.pop())
        for seconds in self._reactions.finished(planned, self._now()):
            self._watcher.reacted(seconds)
        self._watcher.passed(Pass(snapshot, planned, self._verdicts, clock() - started))
        behind = self._publisher.behind or self._holds != snapshot.holds
        return bool(writes or behind) or setbacks.pending(self._now())

    def _report(self, snapshot: Snapshot, planned: Plan) -> list[Call]:
        setbacks, unwritten = self._setbacks, self._publisher.behind
        said = statements(snapshot, planned, setbacks.refusals, setbacks.timeout, unwritten)
        verdicts = {uid: self._verdicts.get(uid, {}) for uid in planned.kept}
        self._verdicts = verdicts | {each.resource.uid: each.verdicts for each in said}
        self._publisher.begin_pass(self._verdicts)
        return [call for each in said for call in self._publisher.publish(each)]

    def _deletion_policies(
        self, snapshot: Snapshot, planned: Plan
    ) -> dict[tuple[str, str], OnDelete]:
        owners = {(p.namespace, p.original.schedule) for p in planned.released if p.original}
        for schedule in (*self._cluster.take_deleted(), *snapshot.schedules):
            if schedule.spec:
                self._policies[schedule.namespace, schedule.name] = schedule.spec.on_delete
        self._policies = {key: policy for key, policy in self._policies.items() if key in owners}
        return self._policies

    def _log_faults(self, snapshot: Snapshot, faults: Faults) -> None:
        """Each once, for as long as it lasts."""
        before, self._logged_faults = self._logged_faults, {u: repr(e) for u, e in faults.items()}
        for uid, error in faults.items():
            if before.get(uid) != repr(error):
                names = (f"{s.namespace}/{s.name}" for s in snapshot.schedules if s.uid == uid)
                log.error("%s: its part of a pass failed", next(names, uid), exc_info=error)

    def _calls(self, writes: Iterable[Write]) -> Iterable[Call]:
        for write in writes:
            resizes = write.size is not None
            yield Call(partial(self._start, write), bool(write.annotations) + resizes, resizes)

    def _start(self, write: Write) -> Awaitable[None]:
        self._under_way[write.pod.uid] = write
        self._setbacks.sending(write)
        return self._send(write)

    async def _send(self, write: Write) -> None:
        pod, size, started = write.pod, write.size, self._now()
        refusal = None
        try:
            await self._cluster.write(write)
        except Refusal as error:
            refusal = error.with_traceback(None)
            self._setbacks.refused(write, refusal, self._now())
            self._dispatcher.pause(refusal.retry_after or 0)
        else:
            self._setbacks.accepted(write, self._now())
            if self._sensors:
                self._sensors.accepted(write)
        finally:
            del self._under_way[pod.uid]
            self._changed.set()
        if size:
            self._watcher.resized(refusal.cause if refusal else "Accepted", self._now() - started)
        if refusal is None:
            if size:
                log.info(
                    "resized %s/%s from %sm to %sm",
                    *(pod.namespace, pod.name, write.container.limit or 0, size.limit),
                )
        elif refusal.cause in (Cause.STALE, Cause.UNAVAILABLE, Cause.FORBIDDEN):
            level = logging.DEBUG if refusal.cause is Cause.STALE else logging.WARNING
            log.log(level, "%s/%s was not changed: %s", pod.namespace, pod.name, refusal.message)
        else:
            await self._publisher.announce(Event(pod, "ResizeRefused", refusal.message))


async def _until(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
