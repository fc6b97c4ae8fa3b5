"""What the loop needs from a cluster, and what it tells those who watch it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from coschedule.groups.member import Member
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
    def watch(self, members: Iterable[Member]) -> None:
        """From now on, these and no others."""

    def over(self, usage: Usage) -> Usage:
        """`usage`, with whatever this source knows better."""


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
