"""Writes status, only when it differs and not too often, and the events that follow from it."""

import logging
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any

from coschedule.control.dispatch import Call, Dispatcher
from coschedule.control.ports import Cluster
from coschedule.model.records import Resource
from coschedule.model.writes import Cause, Refusal
from coschedule.report import Statement
from coschedule.report.events import Event, RecentEvents, news

log = logging.getLogger(__name__)

_SPACING = 1.0
_RETRY = 5.0
_SUBSTANCE = (
    *("observedGeneration", "conditions", "allocated", "inTransit", "unplaced", "overBudget"),
    *("managedPods", "skipped"),
)


class Publisher:
    def __init__(self, cluster: Cluster, dispatcher: Dispatcher, now: Callable[[], float]) -> None:
        self._cluster = cluster
        self._dispatcher = dispatcher
        self._now = now
        self._events = RecentEvents()
        self._written_at: dict[str, float] = {}
        self._busy: set[str] = set()
        self.behind: set[str] = set()
        """By UID, the resources whose status differed when it was last compared."""

    def begin_pass(self, uids: Collection[str]) -> None:
        self._written_at = {uid: at for uid, at in self._written_at.items() if uid in uids}
        self.behind.clear()

    def publish(self, statement: Statement) -> list[Call]:
        resource = statement.resource
        status = statement.status.model_dump(mode="json", by_alias=True, exclude_none=True)
        age = self._now() - self._written_at.get(resource.uid, 0.0)
        if age < statement.spacing and _same_in_substance(status, resource.status):
            return []
        status |= statement.costs()
        if status == resource.status:
            return []
        self.behind.add(resource.uid)
        if age < _SPACING or resource.uid in self._busy:
            return []

        def start() -> Awaitable[None]:
            self._busy.add(resource.uid)
            # In a merge patch only a null removes a field.
            return self._write(resource, status, dict.fromkeys(resource.status) | status)

        return [Call(start)]

    async def announce(self, event: Event) -> None:
        if not self._events.admit(event, self._now()):
            return
        subject = event.subject
        level = logging.WARNING if event.warning else logging.INFO
        log.log(
            level, "%s/%s: %s: %s", subject.namespace, subject.name, event.reason, event.message
        )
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
            return
        finally:
            self._busy.discard(resource.uid)
        self._written_at[resource.uid] = self._now()
        for event in news(resource, resource.status, status):
            await self.announce(event)


def _same_in_substance(new: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    def limits(status: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
        pods = status.get("pods", ())
        return {pod.get("name"): (pod.get("limit"), pod.get("usageSource")) for pod in pods}

    was, now = limits(old), limits(new)
    return all(new.get(key) == old.get(key) for key in _SUBSTANCE) and all(
        was.get(name, limit) == limit for name, limit in now.items()
    )
