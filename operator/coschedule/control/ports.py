"""What the loop needs from a cluster, and what it tells those who watch it."""

from collections.abc import Collection, Mapping
from typing import Any, Protocol

from coschedule.model.records import Resource, Schedule
from coschedule.model.snapshot import Usage
from coschedule.model.writes import Write
from coschedule.plan import PoolPlan
from coschedule.report.events import Event
from coschedule.report.overview import Overview
from coschedule.state import State


class Cluster(Protocol):
    """The writing methods raise Refusal."""

    state: State

    @property
    def usable(self) -> bool:
        """False while the state may be missing something."""

    async def usage(self, namespaces: Collection[str]) -> Usage: ...

    async def write(self, write: Write) -> None: ...

    async def write_status(self, resource: Resource, status: Mapping[str, Any]) -> None: ...

    async def create_report(self, namespace: str, source: Schedule) -> None: ...

    async def delete_report(self, report: Resource) -> None: ...

    async def record(self, event: Event, now: float) -> None: ...


class Watcher(Protocol):
    def passed(self, overview: Overview, seconds: float | None = None) -> None:
        """A pool was planned in so long a time, or none needed to be."""

    def planned(self, plan: PoolPlan) -> None: ...

    def dissolved(self, schedule: Schedule) -> None:
        """It is not planned any more."""

    def failed(self) -> None:
        """Work that belongs to no one pool raised."""

    def resized(self, outcome: str, seconds: float) -> None:
        """The API server answered a resize: `Accepted`, or a Cause."""

    def confirmed(self, seconds: float) -> None:
        """A kubelet applied a resize this long after it was accepted."""

    def reacted(self, seconds: float) -> None:
        """A container had a higher limit this long after a sample showed it starved."""
