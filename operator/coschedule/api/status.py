"""What the operator writes back: the status of each resource, and the reasons in it."""

from enum import StrEnum
from typing import Any, Literal

from pydantic import ConfigDict, Field

from coschedule.api.fields import Model

MAX_PODS_IN_STATUS = 100
MAX_MESSAGE = 1024

_BY_TYPE: dict[str, Any] = {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]}


class Skip(StrEnum):
    """Why a selected pod is not resized."""

    BEST_EFFORT = "BestEffort"
    NO_LIMIT = "NoLimit"
    NO_CONTAINER = "ContainerNotFound"
    RESTART_POLICY = "RestartOnResize"
    UNSCHEDULED = "Unscheduled"
    STARTING = "NotRunning"
    TERMINATING = "Terminating"
    FINISHED = "Finished"
    NODE_NOT_READY = "NodeNotReady"
    NODE_UNKNOWN = "NodeUnknown"
    STATIC = "StaticPod"
    WINDOWS = "Windows"
    GPU = "GPU"
    POD_LEVEL = "PodLevelResources"
    CRITICAL = "SystemCritical"
    LIMIT_RANGE = "LimitRange"
    AUTOSCALED = "Autoscaled"
    OFF_GRID = "NothingToLend"
    IGNORED = "Ignored"
    OFF = "Off"
    CLAIMED = "ClaimedByOther"
    RELEASING = "Releasing"
    UNREADABLE = "UnreadableAnnotation"
    STUCK = "ResizeStuck"
    DEFERRED = "Deferred"
    INFEASIBLE = "Infeasible"
    QUOTA = "ResourceQuota"
    REFUSED = "ResizeRefused"
    CONTESTED = "OtherWriter"


class BoundBy(StrEnum):
    """What holds a share. docs/why.md says when each applies."""

    REQUEST = "Request"
    QOS_CLASS = "QoSClass"
    LIMIT_RANGE = "LimitRange"
    MINIMUM = "Minimum"
    MAXIMUM = "Maximum"
    DEFERRED = "Deferred"
    INFEASIBLE = "Infeasible"
    REFUSED = "ResizeRefused"
    QUOTA = "ResourceQuota"
    SCHEDULER = "Scheduler"
    UNKNOWN_USAGE = "UnknownUsage"
    CRASH_LOOP = "CrashLoop"
    MEASUREMENT = "Measurement"
    FIRST_REPORTS = "FirstReports"
    HISTORY_LOST = "HistoryLost"
    CONTENDED_NODE = "ContendedNode"
    LEND_UP_TO = "LendUpTo"
    SHORT_BURSTS = "ShortBursts"
    EXEC_PROBE = "ExecProbe"
    STOPPED_LENDING = "StoppedLending"
    NODE_AUTOSCALER = "NodeAutoscaler"
    BURST = "Burst"
    POD_LEVEL = "PodLevelResources"
    IGNORED = "Ignored"
    HOME_SHARE = "HomeShare"
    STARTING = "Starting"
    OTHER_LOAD = "OtherLoad"
    NODE_CEILING = "NodeCeiling"


class Report(Model):
    model_config = ConfigDict(validate_by_name=True)


class Condition(Report):
    type: str
    """The aspect that this condition reports."""
    status: Literal["True", "False", "Unknown"]
    """Whether it holds."""
    reason: str
    """The cause, as one word."""
    message: str = ""
    """The cause, for people."""
    observed_generation: int = 0
    """The generation of the spec that was judged."""
    last_transition_time: str = Field(default="", json_schema_extra={"format": "date-time"})
    """When `status` last changed."""


class PodShare(Report):
    name: str
    """The pod."""
    job: str
    """The job that selects it."""
    container: str
    """The container that is resized, or (pod) under a pod-level limit."""
    node: str
    """Where it runs."""
    demand: str
    """CPU that it declares or, if it is measured, may need."""
    demand_source: str
    """Annotation, Job, Training, Measured or OriginalLimit."""
    usage_source: str | None = None
    """For measured demand: Sensor, or Metrics for metrics.k8s.io or Prometheus."""
    limit: str
    """The limit in force."""
    target: str
    """The share that it should have."""
    bound_by: str | None = None
    """The rule or cap that holds the share, or else the forecast that it follows. Absent if only
    the total and the objective decide."""
    why: str | None = None
    """The share explained, such as "uses 310m, may need 480m, lends 120m"."""


class SkippedPod(Report):
    name: str
    """The pod."""
    container: str | None = None
    """The container that is meant, if several of the pod's are selected."""
    reason: str
    """Why it is not resized, as one word."""
    message: str
    """The cause, for people."""
    charged: str
    """CPU of the total that it takes up all the same."""


class TrainingStatus(Report):
    run: str
    """The name of the run's Job, Service and Secret."""
    outcome: str
    """NotStarted, Starting or Running; then Converged, OutOfRounds, Diverged, BadInput or Failed.
    Completed if the pods were removed before their outcome was read."""
    message: str | None = None
    """The cause of that, or advice."""
    round: int | None = None
    """Rounds of communication so far."""
    loss: float | None = None
    """The loss over all workers' rows."""
    disagreement: float | None = None
    """How far the workers' models are from their mean."""
    model: str | None = None
    """Where the model was saved, as claim:path."""


class JobTotals(Report):
    name: str
    """The job."""
    pods: int
    """Pods being managed."""
    skipped: int
    """Pods selected but not resized."""
    demand: str
    """Summed demand of the managed pods."""
    allocated: str
    """The job's part of `status.allocated`."""
    training: TrainingStatus | None = None
    """How a training job is doing."""


class BurstStatus(Report):
    saved_seconds: float
    """CPU-seconds that the group has saved, on the nodes whose sensors answer."""
    spent_seconds: float
    """CPU-seconds that it has used above its limits, since this replica of the operator began to
    lead."""
    dry_seconds: float
    """Time since then for which its containers were held back for lack of savings, summed over
    them."""


class CoScheduleStatus(Report):
    observed_generation: int | None = None
    """The generation of the spec that this status describes."""
    conditions: list[Condition] = Field(default_factory=list, json_schema_extra=_BY_TYPE)
    """Ready, Feasible, Converged, DemandKnown and Conflict; with a training job, Trained; with
    burst, Bursting."""
    total: str | None = None
    """The budget: totalCPU, or the sum of the original limits. It is always
    allocated + inTransit + unplaced."""
    allocated: str | None = None
    """CPU that the pods hold of their shares, plus what skipped pods are charged. In Recommend
    mode, the sum of the recommended shares and those charges."""
    in_transit: str | None = None
    """CPU that has yet to reach the pods that should have it. What cannot be paid is left out."""
    unplaced: str | None = None
    """CPU that fits under no maximum or ceiling, or that a large group under a totalCPU keeps back.
    Negative when the pods hold more than the total and cannot give it up."""
    lent: str | None = None
    """CPU that resized pods lack of their home shares, because others have it."""
    over_budget: str | None = None
    """By how much the pods' present limits exceed the total."""
    cost: float | None = None
    """Cost of the limits in force. With measured demand, the cores of demand that are expected to
    go unmet, each times its job's weight."""
    optimal_cost: float | None = None
    """Least possible cost."""
    equal_split_cost: float | None = None
    """Cost of giving every pod the same."""
    gap: float | None = None
    """Cost less optimal cost: what further resizes could save."""
    relative_gap: float | None = None
    """The gap as a fraction of the equal split's gap. Absent when the equal split is about as good
    as the optimum."""
    burst: BurstStatus | None = None
    """The group's savings, if it has spec.burst."""
    managed_pods: int | None = None
    """Pods being managed."""
    skipped_pods: int | None = None
    """Pods selected but not resized."""
    jobs: list[JobTotals] | None = None
    """Totals for each job."""
    pods: list[PodShare] | None = None
    """The managed containers; of more than 100, the 100 furthest from their target or demand."""
    skipped: list[SkippedPod] | None = None
    """The skipped pods; at most the 100 that are charged most."""


class SkipCount(Report):
    reason: str
    """Why they are not resized, as one word."""
    containers: int
    """How many."""


class PoolsStatus(Report):
    observed_generation: int | None = None
    """The generation of the ClusterCoSchedule's spec that this status describes."""
    conditions: list[Condition] = Field(default_factory=list, json_schema_extra=_BY_TYPE)
    """Those of a CoSchedule. Each tells of the first pool in which something is amiss."""
    pools: int | None = None
    """Pools that have pods, or had some in the last minute."""
    total: str | None = None
    """The sum of their totals."""
    allocated: str | None = None
    """CPU that the pods hold of their shares, plus what skipped pods are charged."""
    lent: str | None = None
    """CPU that resized containers lack of their home shares, because others have it."""
    over_budget: str | None = None
    """By how much present limits exceed their pools' totals."""
    burst: BurstStatus | None = None
    """The sum of the pools' savings, with spec.burst."""
    managed_pods: int | None = None
    """Pods being managed."""
    skipped_pods: int | None = None
    """Pods with a container that is selected but not resized."""
    skip_reasons: list[SkipCount] | None = None
    """Those containers, by reason."""


class ClusterCoScheduleStatus(PoolsStatus):
    namespaces: int | None = None
    """Namespaces with selected pods. Each has a CoScheduleReport of the same name."""


class CoScheduleReportStatus(PoolsStatus):
    mode: str | None = None
    """The ClusterCoSchedule's."""
    pool_by: str | None = None
    """The same. With Cluster, total is the sum of this namespace's home shares and charges."""
    pods: list[PodShare] | None = None
    """The managed containers; of more than 100, the 100 furthest from their target or demand."""
    skipped: list[SkippedPod] | None = None
    """The skipped pods; at most the 100 that are charged most."""


class NodeCapacityStatus(Report):
    observed_generation: int | None = None
    """The generation of the spec that this status describes."""
    conditions: list[Condition] = Field(default_factory=list, json_schema_extra=_BY_TYPE)
    """Ready: the spec is valid and in use."""
    nodes: int | None = None
    """Nodes that the selector matches."""
