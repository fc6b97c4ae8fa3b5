"""What planning takes in beside the records of objects, and a whole cluster as one value."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from coschedule.api.status import Skip, TrainingStatus
from coschedule.model.pods import Pod
from coschedule.model.records import (
    Autoscaler,
    Capacity,
    LimitRange,
    NamespaceLabels,
    Node,
    Quota,
    Schedule,
)
from coschedule.model.tuning import MAX_SAMPLE_AGE


class Sample(NamedTuple):
    """Mean usage, in millicores, over the `window` seconds that end at `time`."""

    usage: float
    time: float
    window: float
    throttled: float = math.nan
    """Fraction of scheduler periods in which the container hit its limit, if the source knows."""
    grain: float = 0.0
    """From a sensor: the variance of usage over a burst of 0.3 s, over its mean."""
    bursts: float = 0.0
    """From a sensor: the limit that the container's short bursts of the last hour need."""


ROOM_KEPT = 5.0
"""Seconds for which room is kept for an admitted pod that is not stored, or has no node."""

SampleKey = tuple[str, str, str]
"""Namespace, pod and container."""


@dataclass(frozen=True, slots=True)
class Usage:
    containers: Mapping[SampleKey, Sample] = field(default_factory=dict)
    nodes: Mapping[str, Sample] = field(default_factory=dict)
    fault: str | None = None
    """Why the source could not be read, in whole or part."""
    node_advice: str | None = None
    """What to do about nodes that have no sample, from a source that may never have any."""

    def with_nodes_of(self, earlier: "Usage", now: float) -> "Usage":
        """One failed reading must not turn nodes' load into requests, which can be far higher."""
        kept = {n: each for n, each in earlier.nodes.items() if now - each.time <= MAX_SAMPLE_AGE}
        return replace(self, nodes=kept | dict(self.nodes))


@dataclass(frozen=True, slots=True)
class Sensed:
    """What is used of one node's sensor."""

    samples: Mapping[SampleKey, Sample] = field(default_factory=dict)
    other_load: Sample | None = None
    """The node's usage less that of its managed containers, if the sensor sees them all."""
    fault: str | None = None
    """Why nothing is used."""
    unenforced: bool = False
    """It finds that limits do not reach the kernel."""
    awaited: Collection[SampleKey] = ()
    """The containers of which a first report is about to come. It will know better than the slow
    source, whose samples are therefore not acted on."""
    until: float = math.inf
    """When its oldest sample is outdated, or a report is no longer awaited."""


@dataclass(frozen=True, slots=True)
class Hold:
    """What a failed resize asks of the next plan for that container."""

    reason: Skip
    message: str
    at_least: int | None = None
    at_most: int | None = None
    else_skip: bool = True
    """Whether the pod is set aside if it has no such bound, or none that its others allow."""
    back_to: int | None = None
    """The limit that it is to be given while it is set aside."""
    keeps_loan: bool = False
    """What it has borrowed cannot be taken back."""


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
    """For `plan` and `replay`. The operator keeps the same in a State, which events update."""

    now: float | None
    """None for files, whose samples count as fresh."""
    schedules: Sequence[Schedule]
    pods: Sequence[Pod]
    nodes: Mapping[str, Node]
    namespaces: Sequence[NamespaceLabels] = ()
    capacities: Sequence[Capacity] = ()
    limit_ranges: Sequence[LimitRange] = ()
    quotas: Sequence[Quota] = ()
    autoscalers: Sequence[Autoscaler] = ()
    usage: Usage = field(default_factory=Usage)
