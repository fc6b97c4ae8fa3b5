"""The control loop: on every change, and on the interval, one pass over a fresh snapshot.

It is level-triggered. A pass waits for no write and no kubelet; their results start a later pass.
"""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from coschedule.api.spec import OnDelete
from coschedule.control.dispatch import Call, Dispatcher
from coschedule.control.planner import Memory, plan
from coschedule.control.ports import Cluster, Pass, Watcher
from coschedule.control.publisher import Publisher
from coschedule.groups.samples import with_earlier_nodes
from coschedule.model.snapshot import Snapshot, Usage
from coschedule.model.writes import Cause, Refusal, Write
from coschedule.plan import Plan
from coschedule.report import status
from coschedule.report.conditions import Verdict
from coschedule.report.events import Event
from coschedule.resize.release import releases
from coschedule.resize.setbacks import Setbacks
from coschedule.resize.transfers import transfers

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
        resize_timeout: float,
    ) -> None:
        self._cluster = cluster
        self._changed = changed
        self._watcher = watcher
        self._now = now
        self._setbacks = Setbacks(resize_timeout)
        self._memory = Memory(self._setbacks)
        self._dispatcher = Dispatcher(rate)
        self._publisher = Publisher(cluster, self._dispatcher, now)
        self._under_way: dict[str, Write] = {}
        self._policies: dict[tuple[str, str], OnDelete] = {}
        self._usage = Usage()
        self._usage_namespaces: set[str] = set()
        self._usage_asked_at = 0.0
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
                    self._dispatcher.replace(())
                    self._watcher.failed()
                    wait = _BUSY_TICK
                # Resting as long as a pass took leaves half of the time to watches and writes.
                rest = min(max(clock() - started, _DEBOUNCE), _BUSY_TICK)
                await asyncio.sleep(rest)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(max(wait - rest, 0)):
                        await self._changed.wait()

    async def _step(self, tasks: asyncio.TaskGroup, woken: bool) -> float:
        """Returns the longest time to wait for the next."""
        snapshot = self._cluster.snapshot(self._now(), self._usage)
        if snapshot is None:
            self._dispatcher.replace(())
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
        busy = self._pass(snapshot)
        until_due = self._usage_asked_at + interval - self._now() if namespaces else _IDLE_TICK
        return min(until_due if until_due > 0 else _BUSY_TICK, _BUSY_TICK if busy else _IDLE_TICK)

    async def _read_usage(self, namespaces: set[str]) -> None:
        usage = await self._cluster.usage(namespaces)
        self._usage = with_earlier_nodes(usage, self._usage, self._now())
        self._changed.set()

    def _pass(self, snapshot: Snapshot) -> bool:
        """Plan, queue the writes and report. Returns whether anything is left to do."""
        clock = asyncio.get_running_loop().time
        started, now = clock(), self._now()
        planned = plan(snapshot, self._memory)
        batches = transfers(planned, self._setbacks, self._under_way, now)
        batches.append(self._releases(snapshot, planned, now))
        verdicts, reports = self._report(snapshot, planned, now)
        # In turns, so that a large group's writes do not hold up a small one's.
        writes = [w for turn in itertools.zip_longest(*batches) for w in turn if w is not None]
        self._dispatcher.replace(itertools.chain(reports, self._calls(writes)))

        while self._setbacks.confirmations:
            self._watcher.confirmed(self._setbacks.confirmations.pop())
        self._watcher.passed(Pass(snapshot, planned, verdicts, clock() - started))
        return bool(writes or self._publisher.behind) or self._setbacks.pending(now)

    def _releases(self, snapshot: Snapshot, planned: Plan, now: float) -> list[Write]:
        owners = {(p.namespace, p.original.schedule) for p in planned.released if p.original}
        for schedule in (*self._cluster.take_deleted(), *snapshot.schedules):
            if schedule.spec:
                self._policies[schedule.namespace, schedule.name] = schedule.spec.on_delete
        self._policies = {key: policy for key, policy in self._policies.items() if key in owners}
        writes = releases(snapshot, planned.released, self._policies, self._setbacks, now)
        return [write for write in writes if write.pod.uid not in self._under_way]

    def _report(
        self, snapshot: Snapshot, planned: Plan, now: float
    ) -> tuple[dict[str, dict[str, Verdict]], list[Call]]:
        publisher, verdicts, calls = self._publisher, {}, []
        publisher.begin_pass({each.uid for each in (*snapshot.schedules, *snapshot.capacities)})
        for each in planned.groups:
            schedule = each.group.schedule
            verdicts[schedule.uid] = status.judge(each, snapshot, self._setbacks, now)
            report = status.schedule_status(each, snapshot, verdicts[schedule.uid], now)
            sources = {share.demand.source for share in each.shares}
            spacing = 10 if "Training" in sources else 60 if "Measured" in sources else 0
            calls += publisher.publish(schedule, report, spacing)
        for schedule in snapshot.schedules:
            if schedule.fault:
                verdicts[schedule.uid] = status.invalid(schedule)
                calls += publisher.publish(schedule, status.invalid_status(schedule, now))
        for capacity in snapshot.capacities:
            calls += publisher.publish(capacity, status.capacity_status(capacity, snapshot, now))
        return verdicts, calls

    def _calls(self, writes: Iterable[Write]) -> Iterable[Call]:
        for write in writes:
            yield Call(partial(self._start, write), bool(write.annotations) + bool(write.size))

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
