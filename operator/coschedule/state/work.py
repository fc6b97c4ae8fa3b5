"""What events have left to do."""

from collections.abc import Callable
from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Task(Enum):
    PLACE = auto()
    """Find the roles of a namespace's new pods, or of all whose terms have changed."""
    PLAN = auto()
    """A pool, by UID."""
    SOLVE = auto()
    """The second half of that, which needs no other pool."""
    RELEASE = auto()
    """Restore the containers of one lane that no job wants."""
    REPORT = auto()
    """Write the status of a resource, by UID."""
    TELL_TENANT = auto()
    """Write a namespace's report on the ClusterCoSchedule of that name."""
    SURVEY = auto()
    """See whether a node has changed in a way that matters to its pools. With no name, any node."""
    TRIAGE = auto()
    """See which pools a reading of usage has news for."""


class Urgency(IntEnum):
    ROUTINE = auto()
    CHANGE = auto()
    HURRY = auto()
    """A pod may be waiting for it this very moment."""


class Work(NamedTuple):
    task: Task
    namespace: str = ""
    """Whose turn it takes. The cluster's own work has none."""
    key: str = ""


class Dirty:
    def __init__(self) -> None:
        self.wake: Callable[[], None] = lambda: None
        self._work: dict[Work, Urgency] = {}

    def mark(self, work: Work, urgency: Urgency = Urgency.CHANGE) -> None:
        self._work[work] = max(urgency, self._work.get(work, urgency))
        self.wake()

    def take(self) -> dict[Work, Urgency]:
        taken, self._work = self._work, {}
        return taken
