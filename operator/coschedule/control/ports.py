"""What the loop needs from a cluster, and what it tells those who watch it."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from coschedule.groups.group import Group
from coschedule.model.records import Resource, Schedule
from coschedule.model.snapshot import Snapshot, Usage
from coschedule.model.writes import Write
from coschedule.plan import Plan
from coschedule.report.conditions import Verdict
from coschedule.report.events import Event


class Cluster(Protocol):
    """The three writing methods raise Refusal."""

    def snapshot(self, now: float, usage: Usage) -> Snapshot | None:
        """None while the caches may be missing something."""

    def take_deleted(self) -> list[Schedule]:
        """The last state of each schedule deleted since the previous call."""

    async def usage(self, namespaces: Collection[str]) -> Usage: ...

    async def write(self, write: Write) -> None: ...

    async def write_status(self, resource: Resource, status: Mapping[str, Any]) -> None: ...

    async def record(self, event: Event, now: float) -> None: ...


class FastSource(Protocol):
    hurry: asyncio.Event
    """Set when a pod may be waiting for the next pass."""

    def watch(self, groups: Sequence[Group]) -> None:
        """From now on, their containers and no others."""

    def over(self, snapshot: Snapshot) -> Snapshot:
        """The same, with whatever this source knows better."""

    def take_news(self) -> Collection[str]:
        """The UIDs of the pods whose demand has changed since the previous call."""

    def accepted(self, write: Write) -> None: ...


@dataclass(frozen=True, slots=True)
class Pass:
    snapshot: Snapshot
    plan: Plan
    verdicts: Mapping[str, Mapping[str, Verdict]]
    """By schedule UID and condition type."""
    seconds: float


class Watcher(Protocol):
    def passed(self, done: Pass) -> None: ...

    def failed(self) -> None:
        """A pass raised."""

    def resized(self, outcome: str, seconds: float) -> None:
        """The API server answered a resize: `Accepted`, or a Cause."""

    def confirmed(self, seconds: float) -> None:
        """A kubelet applied a resize this long after it was accepted."""

    def reacted(self, seconds: float) -> None:
        """A container had a higher limit this long after a sample showed it starved."""
