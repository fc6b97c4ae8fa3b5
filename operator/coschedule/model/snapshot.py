"""Everything that one pass knows about the cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from coschedule.api.status import TrainingStatus
from coschedule.model.records import (
    Autoscaler,
    Capacity,
    LimitRange,
    Node,
    Pod,
    Quota,
    Schedule,
)


@dataclass(frozen=True, slots=True)
class Sample:
    """Mean usage, in millicores, over the `window` seconds that end at `time`."""

    usage: float
    time: float
    window: float
    throttled: float | None = None
    """Fraction of scheduler periods in which the container hit its limit."""


@dataclass(frozen=True, slots=True)
class Usage:
    containers: Mapping[tuple[str, str, str], Sample] = field(default_factory=dict)
    """By namespace, pod and container."""
    nodes: Mapping[str, Sample] = field(default_factory=dict)
    fault: str | None = None
    """Why the source could not be read, in whole or part."""


@dataclass(frozen=True, slots=True)
class TrainingState:
    generation: int
    """Of the schedule, when this was found."""
    status: TrainingStatus
    fractions: Mapping[int, float] = field(default_factory=dict)
    """By index, each worker's part of the job's CPU."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    now: float | None
    """None for files, whose samples count as fresh."""
    schedules: Sequence[Schedule]
    pods: Sequence[Pod]
    nodes: Mapping[str, Node]
    capacities: Sequence[Capacity] = ()
    limit_ranges: Sequence[LimitRange] = ()
    quotas: Sequence[Quota] = ()
    autoscalers: Sequence[Autoscaler] = ()
    usage: Usage = field(default_factory=Usage)
    training: Mapping[tuple[str, str], TrainingState] = field(default_factory=dict)
    """By schedule UID and job."""
