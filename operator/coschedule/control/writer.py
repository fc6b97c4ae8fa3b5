"""Queues the writes to pods, sends those that are still right, and takes in the answers."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import NamedTuple

from coschedule.control.dispatch import Call, Dispatcher, Priority
from coschedule.control.ports import Cluster, Watcher
from coschedule.control.publisher import Publisher
from coschedule.model.writes import Cause, Change, Refusal, Write
from coschedule.report.changes import Changes, Resize
from coschedule.report.events import Event
from coschedule.resize.setbacks import Setbacks
from coschedule.state.work import Work

log = logging.getLogger(__name__)


class Grounds(NamedTuple):
    """What some writes were decided on."""

    still_right: Callable[[Write], bool]
    """Asked as a write leaves its queue."""
    reason: Callable[[Change], str]
    """Asked once a resize is accepted."""


class Writer:
    def __init__(
        self,
        cluster: Cluster,
        dispatcher: Dispatcher,
        publisher: Publisher,
        setbacks: Setbacks,
        watcher: Watcher,
        changes: Changes,
        now: Callable[[], float],
    ) -> None:
        self.unfinished: dict[str, Write] = {}
        """By pod UID, those that are queued or under way."""
        self._cluster, self._state = cluster, cluster.state
        self._dispatcher, self._publisher, self._changes = dispatcher, publisher, changes
        self._setbacks, self._watcher, self._now = setbacks, watcher, now
        self._queued: dict[Work, set[str]] = {}

    def withdraw(self, work: Work) -> None:
        """Forgets what it queued and has not sent. `queue` must follow in the same step."""
        for uid in self._queued.pop(work, ()):
            del self.unfinished[uid]

    def cancel(self, work: Work) -> None:
        self.withdraw(work)
        self._dispatcher.replace(work.namespace, work, Priority.RESIZE, ())

    def queue(
        self,
        work: Work,
        writes: Sequence[Write],
        priority: Priority,
        grounds: Grounds,
    ) -> None:
        """`work` is done again after each. No pod of these may have an unfinished write."""
        calls = []
        for write in writes:
            self.unfinished[write.pod.uid] = write
            self._queued.setdefault(work, set()).add(write.pod.uid)
            start = partial(self._start, work, write, grounds)
            calls.append(Call(start, write.requests, bool(write.resizes)))
        self._dispatcher.replace(work.namespace, work, priority, calls)

    def _start(self, work: Work, write: Write, grounds: Grounds) -> Awaitable[None] | None:
        self._queued[work].remove(write.pod.uid)
        is_current = self._cluster.usable and self._state.is_current(write.pod)
        if is_current and grounds.still_right(write):
            self._setbacks.sending(write, self._now())
            return self._send(work, write, grounds)
        del self.unfinished[write.pod.uid]
        self._state.dirty.mark(work)
        return None

    async def _send(self, work: Work, write: Write, grounds: Grounds) -> None:
        pod, started, refusal = write.pod, self._now(), None
        try:
            await self._cluster.write(write)
        except Refusal as error:
            refusal = error.with_traceback(None)
            self._dispatcher.pause(refusal.retry_after or 0)
        finally:
            del self.unfinished[pod.uid]
            self._state.dirty.mark(work)
        accepted = self._take_in(write, refusal)
        if write.resizes:
            self._watcher.resized(refusal.cause if refusal else "Accepted", self._now() - started)
        for change in accepted:
            if change.size:
                self._note(change, change.size.limit, grounds.reason(change))
        for notice in filter(None, (change.notice for change in accepted)):
            await self._publisher.announce(Event(pod, *notice))
        if refusal is None:
            return
        if refusal.cause in (Cause.STALE, Cause.UNAVAILABLE, Cause.FORBIDDEN):
            level = logging.DEBUG if refusal.cause is Cause.STALE else logging.WARNING
            log.log(level, "%s/%s was not changed: %s", pod.namespace, pod.name, refusal.message)
        else:
            await self._publisher.announce(Event(pod, "ResizeRefused", refusal.message))

    def _take_in(self, write: Write, refusal: Refusal | None) -> list[Change]:
        """Returns the changes that have landed as they were sent."""
        accepted, now = [], self._now()
        for change in write.changes:
            altered = refusal is not None and change.container.name in refusal.landed
            if refusal and (altered or not refusal.landed):
                is_own = altered or len(write.changes) == 1
                self._setbacks.refused(change, refusal, now, is_own=is_own)
            else:
                self._setbacks.accepted(change, now)
                accepted.append(change)
                if sensors := self._state.nodes.sensors:
                    sensors.accepted(change)
        return accepted

    def _note(self, change: Change, limit: int, reason: str) -> None:
        pod, own, before = change.pod, change.container.name, change.container.limit or 0
        name = f"{pod.namespace}/{pod.name}" + f"/{own}" * (len(pod.units) > 1)
        log.info("resized %s from %sm to %sm: %s", name, before, limit, reason)
        self._changes.add(pod.uid, Resize(self._now(), own, before, limit, reason))
