"""Writes status, only when it differs and not too often, and the events that follow from it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from coschedule.control.dispatch import Call, Dispatcher, Priority
from coschedule.control.ports import Cluster
from coschedule.model.records import Resource, Schedule
from coschedule.model.writes import Cause, Refusal
from coschedule.report import Statement
from coschedule.report.events import Event, RecentEvents, news
from coschedule.state.work import Task, Work

log = logging.getLogger(__name__)

_SPACING = 1.0
_RETRY, _REPORT_RETRY = 5.0, 30.0
_FOR_REFRESHES = 0.1
"""The part of the write rate for statuses in which only the measured figures are new."""
_REFRESHES_AHEAD = 10.0
"""Seconds' worth of those that may be written at once."""


class Publisher:
    def __init__(
        self, cluster: Cluster, dispatcher: Dispatcher, now: Callable[[], float], rate: float
    ) -> None:
        self._refresh_seconds = 1 / (rate * _FOR_REFRESHES)
        self._refreshed_until = 0.0
        self._cluster = cluster
        self._dispatcher = dispatcher
        self._now = now
        self._events = RecentEvents()
        self._written_at: dict[str, float] = {}
        self._busy: set[str] = set()
        self._retries: set[Work] = set()
        self._namespaces: dict[str, str] = {}
        """By UID, that of each resource for which something was queued."""

    def forget(self, uid: str) -> None:
        self._written_at.pop(uid, None)
        if (namespace := self._namespaces.pop(uid, None)) is not None:
            self._dispatcher.replace(namespace, uid, Priority.STATUS, ())

    def publish(self, statement: Statement) -> float:
        """Returns the seconds after which to try again, or 0."""
        resource, calls, wait = statement.resource, [], 0.0
        age = self._now() - self._written_at.get(resource.uid, 0.0)
        if age < _SPACING or resource.uid in self._busy:
            wait = max(_SPACING - age, _SPACING * (resource.uid in self._busy))
        elif self._is_due(statement, age) and (status := _changed(statement)):

            def start() -> Awaitable[None]:
                self._busy.add(resource.uid)
                # In a merge patch only a null removes a field.
                return self._write(resource, status, dict.fromkeys(resource.status) | status)

            calls.append(Call(start))
        self._namespaces[resource.uid] = resource.namespace
        self._dispatcher.replace(resource.namespace, resource.uid, Priority.STATUS, calls)
        return wait

    def create_report(self, work: Work, source: Schedule) -> None:
        """Its status follows once it is there."""
        self._keep_report(work, partial(self._cluster.create_report, work.namespace, source))

    def delete_report(self, work: Work, report: Resource) -> None:
        self._keep_report(work, partial(self._cluster.delete_report, report))

    def _keep_report(self, work: Work, send: Callable[[], Awaitable[None]]) -> None:
        async def call() -> None:
            try:
                await send()
            except Refusal as refusal:
                level = logging.DEBUG if refusal.cause is Cause.STALE else logging.WARNING
                log.log(level, "%s/%s: report: %s", work.namespace, work.key, refusal.message)
                self._dispatcher.pause(refusal.retry_after or 0)
                self._try_again(work, _REPORT_RETRY)

        self._dispatcher.replace(work.namespace, work, Priority.STATUS, [Call(call)])

    def _is_due(self, statement: Statement, age: float) -> bool:
        """Among many schedules, the figures of each are refreshed more seldom."""
        if not statement.spacing or statement.has_news():
            return True
        now, whole_round = self._now(), len(self._namespaces) * self._refresh_seconds
        if (
            age < max(statement.spacing, whole_round)
            or self._refreshed_until > now + _REFRESHES_AHEAD
        ):
            return False
        self._refreshed_until = max(self._refreshed_until, now) + self._refresh_seconds
        return True

    async def announce(self, event: Event) -> None:
        if not self._events.admit(event, self._now()):
            return
        subject = event.subject
        level = logging.WARNING if event.warning else logging.INFO
        name = "/".join(filter(None, (subject.namespace, subject.name)))
        log.log(level, "%s: %s: %s", name, event.reason, event.message)
        try:
            await self._cluster.record(event, self._now())
        except Refusal as refusal:
            log.warning("an event was not recorded: %s", refusal.message)

    async def _write(
        self, resource: Resource, status: Mapping[str, Any], patch: Mapping[str, Any]
    ) -> None:
        try:
            await self._cluster.write_status(resource, patch)
        except Refusal as refusal:
            if refusal.cause is not Cause.STALE:
                log.warning("%s: status was not written: %s", resource.name, refusal.message)
                self._written_at[resource.uid] = self._now() + _RETRY
            self._dispatcher.pause(refusal.retry_after or 0)
            self._try_again(Work(Task.REPORT, resource.namespace, resource.uid), _SPACING)
            return
        finally:
            self._busy.discard(resource.uid)
        if resource.uid in self._namespaces:
            self._written_at[resource.uid] = self._now()
        for event in news(resource, resource.status, status):
            await self.announce(event)

    def _try_again(self, work: Work, seconds: float) -> None:
        """One timer for each, however often it fails meanwhile."""

        def ring() -> None:
            self._retries.remove(work)
            self._cluster.state.dirty.mark(work)

        if work not in self._retries:
            self._retries.add(work)
            asyncio.get_running_loop().call_later(seconds, ring)


def _changed(statement: Statement) -> dict[str, Any] | None:
    """The whole status, unless it is the one that is written."""
    status = statement.status().model_dump(mode="json", by_alias=True, exclude_none=True)
    written = statement.resource
    return None if written.as_kept(status) == written.status else status
