"""What the operator keeps of objects other than pods. CPU is in millicores, time in seconds."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson

from coschedule.api.spec import ClusterCoScheduleSpec, CoScheduleSpec, NodeCapacitySpec

CLUSTER_PREFIX = "ClusterCoSchedule/"
"""No name has a slash, so this tells such a schedule from a CoSchedule of the same name."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Object:
    name: str
    namespace: str = ""
    uid: str = ""
    # Left out of comparisons, so that a change to nothing that we keep starts no pass.
    version: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Node(Object):
    allocatable: int
    capacity: int
    labels: Mapping[str, str] = field(default_factory=dict)
    ready: bool = True
    cordoned: bool = False
    tainted: bool = False
    """It takes only pods with some toleration."""
    resizes_pod_level: bool = True
    """Its kubelet can resize a pod that has `spec.resources`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class NamespaceLabels(Object):
    labels: Mapping[str, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Resource(Object):
    """One of our own objects."""

    generation: int = 0
    created: float = 0.0
    fault: str | None = None
    """Why the spec could not be read."""
    status: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @staticmethod
    def as_kept(status: Mapping[str, Any]) -> Mapping[str, Any]:
        """What `status` holds once this one is written."""
        return status


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule(Resource):
    spec: CoScheduleSpec | None
    deleting: bool = False

    @property
    def reference(self) -> str:
        """What records on pods call it."""
        return self.name

    @property
    def label(self) -> str:
        """What metrics call its pool, beside the namespace."""
        return self.reference

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"CoSchedule {self.name}"

    @property
    def spans_namespaces(self) -> bool:
        return False


@dataclass(frozen=True, slots=True, kw_only=True)
class ClusterSchedule(Schedule):
    spec: ClusterCoScheduleSpec | None

    @property
    def reference(self) -> str:
        return CLUSTER_PREFIX + self.name

    @property
    def title(self) -> str:
        return f"ClusterCoSchedule {self.name}"


@dataclass(frozen=True, slots=True, kw_only=True)
class DerivedSchedule(Schedule):
    """Stands for a ClusterCoSchedule in one of its pools. With no namespace, that spans all."""

    source: ClusterSchedule
    workload: str = ""
    """Kind and name, under `poolBy: Workload`."""

    @property
    def reference(self) -> str:
        return self.source.reference

    @property
    def label(self) -> str:
        return f"{self.reference}/{self.workload}" if self.workload else self.reference

    @property
    def title(self) -> str:
        return self.source.title

    @property
    def spans_namespaces(self) -> bool:
        return not self.namespace


@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduleReport(Resource):
    """One namespace's part of the ClusterCoSchedule of the same name."""

    @staticmethod
    def as_kept(status: Mapping[str, Any]) -> Mapping[str, Any]:
        """The list of pods is most of its size and is only ever compared, so a digest will do."""
        if "pods" not in status:
            return status
        text = orjson.dumps(status["pods"], option=orjson.OPT_SORT_KEYS)
        return {**status, "pods": hashlib.sha256(text).digest()}


@dataclass(frozen=True, slots=True, kw_only=True)
class Capacity(Resource):
    spec: NodeCapacitySpec | None


@dataclass(frozen=True, slots=True, kw_only=True)
class CpuRule:
    """One entry of a LimitRange."""

    whole_pod: bool
    minimum: int | None
    maximum: int | None
    ratio: float | None
    defaults: frozenset[str] = frozenset()
    """The amounts, such as `limits.memory`, that it gives to any container that lacks them."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LimitRange(Object):
    rules: tuple[CpuRule, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Scope:
    name: str
    operator: str = "Exists"
    values: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Quota(Object):
    """Caps on the CPU of the pods that are in all of its scopes."""

    limits: int | None
    requests: int | None = None
    scopes: tuple[Scope, ...] = ()
    counted: tuple[int, int] = (0, 0)
    """The limits and requests that admission goes by. A shrink shows only after a recount."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Autoscaler(Object):
    kind: str
    workload: tuple[str, str] | None
    """What it acts on, or None if it leaves CPU alone."""
