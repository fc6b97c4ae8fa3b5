"""A change to one pod, and the ways in which it can be refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from coschedule.api.annotations import Record
from coschedule.model.pods import Container, Pod


@dataclass(frozen=True, slots=True)
class Size:
    limit: int
    request: int


class Notice(NamedTuple):
    reason: str
    message: str


Records = Mapping[str, Record | None]
"""By annotation, one container's new records. None removes one."""


@dataclass(frozen=True, slots=True)
class Change:
    """To one container."""

    pod: Pod
    container: Container
    records: Records = field(default_factory=dict)
    size: Size | None = None
    reserves: int = 0
    """What the container must be charged while this is under way."""
    objection: str | None = None
    """Why it must not be sent. It then counts as refused."""
    way_back: Size | None = None
    """Nothing is sent unless a dry run shows that the container could return to this size."""
    notice: Notice | None = None
    """An event for the pod, once this has landed."""

    @property
    def restores(self) -> bool:
        """It gives the container its original size."""
        original, size = self.pod.original_of(self.container), self.size
        if original is None or size is None:
            return False
        return size == Size(original.limit_millicores or size.limit, original.request_millicores)

    @property
    def is_grant(self) -> bool:
        """It only announces an increase."""
        return bool(self.reserves) and self.size is None


@dataclass(frozen=True, slots=True)
class Write:
    """The records of a pod's containers, then their sizes in one patch.

    Each lands only on the version of the pod that was seen.
    """

    pod: Pod
    changes: Sequence[Change]
    in_status: bool = False
    """The records go into the pod's status, which tenants cannot write."""

    @property
    def resizes(self) -> list[Change]:
        return [change for change in self.changes if change.size]

    @property
    def sizes(self) -> dict[str, Size]:
        """By container."""
        return {each.container.name: each.size for each in self.changes if each.size}

    @property
    def requests(self) -> int:
        """About how many calls it takes."""
        records = any(each.records for each in self.changes)
        tries = any(each.way_back for each in self.changes) * (1 if records else 2)
        return tries + records + bool(self.resizes)

    def reserves(self, container: Container) -> int:
        own = (each for each in self.changes if each.container.name == container.name)
        return sum(each.reserves for each in own)


class Cause(StrEnum):
    STALE = "Conflict"
    UNAVAILABLE = "Unavailable"
    FORBIDDEN = "Forbidden"
    QUOTA = "ResourceQuota"
    INFEASIBLE = "Infeasible"
    REFUSED = "Refused"


class Step(Enum):
    """The part of a write that a policy or a lack of permission stopped."""

    WAY_BACK = auto()
    RECORDS = auto()


class Refusal(Exception):
    def __init__(
        self,
        cause: Cause,
        message: str,
        retry_after: float | None = None,
        *,
        step: Step | None = None,
        landed: Mapping[str, Size] | None = None,
    ) -> None:
        """`landed` are the sizes, by container, that admission put in place of those sent."""
        super().__init__(message)
        self.cause = cause
        self.message = message
        self.retry_after = retry_after
        self.step = step
        self.landed = landed or {}
