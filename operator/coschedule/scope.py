"""What one plan is made from: a few pools that share a full node, and the nodes that they use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coschedule.accounts.nodes import NodeLoad, NodeRequests
from coschedule.accounts.quotas import QuotaShare
from coschedule.api.spec import CoScheduleSpec
from coschedule.members import Members
from coschedule.model.records import Autoscaler, DerivedSchedule, Schedule
from coschedule.model.samples import Samples
from coschedule.model.snapshot import Reserved, Sensed, TrainingState
from coschedule.model.tables import Floats, Mask


@dataclass(frozen=True, slots=True, kw_only=True)
class NodeView:
    name: str
    load: NodeLoad
    requests: NodeRequests
    sampled: bool
    """Some source has a sample of it, believable or not."""
    sensor: Sensed | None
    """None if sensors are off."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """How the source of usage is doing."""

    absent: bool
    """Files hold no usage at all, so pods are planned by their original limits."""
    fault: str | None
    node_advice: str | None


@dataclass(frozen=True, kw_only=True)
class Pool:
    """The containers that share one total, and all that bears on them."""

    schedule: Schedule
    spec: CoScheduleSpec
    total: int
    members: Members
    nodes: Sequence[NodeView]
    """In the order of `members.nodes`."""
    quotas: Sequence[QuotaShare]
    reserved: Reserved
    samples: Samples
    sensed: Mask
    """The members whose samples come from a sensor."""
    skipped_usage: Mapping[str, float]
    """By the key of a member, where it is known."""
    source: Source
    training: Mapping[str, TrainingState]
    """By job."""
    autoscalers: Sequence[Autoscaler]
    """Those of its namespaces."""

    @property
    def uid(self) -> str:
        return self.schedule.uid

    @property
    def applies(self) -> bool:
        return self.spec.mode == "Apply"

    @property
    def pooled(self) -> bool:
        return self.spec.total_cpu is None

    @property
    def spans_namespaces(self) -> bool:
        return self.schedule.spans_namespaces

    @property
    def keeps_records_in_status(self) -> bool:
        """A ClusterCoSchedule can come to span namespaces at any moment, also with no operator."""
        return isinstance(self.schedule, DerivedSchedule)

    @cached_property
    def uncounted(self) -> Floats:
        """Of each member's limit, the part that counts against its node only if it is used."""
        lenient = self.of_node(lambda node: node.load.policy.counts_usage(pooled=self.pooled))
        return self.members.original * lenient

    def of_node(self, read: Callable[[NodeView], float]) -> Floats:
        """For each member, that figure of its node."""
        return np.array([read(node) for node in self.nodes], np.float64)[self.members.node]


@dataclass(frozen=True, slots=True, kw_only=True)
class Scope:
    now: float | None
    """None for files, whose samples count as fresh."""
    pools: Sequence[Pool]
    taken_outside: Mapping[str, int]
    """By node, what the managed containers that are not these pools' members take of its room."""
    remembers: bool
    """False for one look at a cluster. Resizes then count as free."""
    trace: bool = False
