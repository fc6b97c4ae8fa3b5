"""Everything that one pass knows about the cluster."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from coschedule.api.status import Skip, TrainingStatus
from coschedule.model.records import (
    Autoscaler,
    Capacity,
    LimitRange,
    Node,
    Pod,
    Quota,
    Schedule,
)


class Sample(NamedTuple):
    """Mean usage, in millicores, over the `window` seconds that end at `time`."""

    usage: float
    time: float
    window: float
    throttled: float = math.nan
    """Fraction of scheduler periods in which the container hit its limit, if the source knows."""
    grain: float = 0.0
    """From a sensor: the variance of usage over a burst of 0.3 s, over its mean."""


ROOM_KEPT = 5.0
"""Seconds for which room is kept for an admitted pod that is not stored, or has no node."""

MAX_SAMPLE_AGE = 180.0
"""Seconds. Three scrapes at metrics-server's slowest default."""


@dataclass(frozen=True, slots=True)
class Usage:
    containers: Mapping[tuple[str, str, str], Sample] = field(default_factory=dict)
    """By namespace, pod and container."""
    nodes: Mapping[str, Sample] = field(default_factory=dict)
    fault: str | None = None
    """Why the source could not be read, in whole or part."""
    sensed: Collection[tuple[str, str, str]] = ()
    """The containers whose samples come from a sensor."""
    unsplit: Collection[tuple[str, str, str]] = ()
    """Those of them that the source of their node's sample has no sample of. What they used then
    is still in the node's other load."""
    unsensed: Mapping[str, str] | None = None
    """By node with managed pods, why its sensor is not used. None if sensors are off."""
    node_advice: str | None = None
    """What to do about nodes that have no sample, from a source that may never have any."""
    unenforced: Collection[str] = ()
    """The nodes whose sensors find that limits do not reach the kernel."""

    def with_nodes_of(self, earlier: "Usage", now: float) -> "Usage":
        """One failed reading must not turn nodes' load into requests, which can be far higher."""
        kept = {n: each for n, each in earlier.nodes.items() if now - each.time <= MAX_SAMPLE_AGE}
        return replace(self, nodes=kept | dict(self.nodes))


@dataclass(frozen=True, slots=True)
class Hold:
    """What a failed resize asks of the next plan for that pod."""

    reason: Skip
    message: str
    at_least: int | None = None
    at_most: int | None = None
    else_skip: bool = True
    """Whether the pod is set aside if it has no such bound, or none that its others allow."""


class Reserved(NamedTuple):
    """What a schedule keeps free for pods that are being admitted."""

    limits: int = 0
    homes: int = 0
    """The part that they will keep. They only borrow the rest."""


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
    holds: Mapping[str, Hold] = field(default_factory=dict)
    """By pod UID."""
    reserved: Mapping[str, Reserved] = field(default_factory=dict)
    """By schedule UID."""
