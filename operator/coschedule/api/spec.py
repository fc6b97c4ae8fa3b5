"""What users write: the specs of a CoSchedule, a ClusterCoSchedule and a NodeCapacity.

Attribute docstrings become the descriptions in the CRDs and in the reference.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from coschedule.api.fields import Cpu, Duration, Model, rules
from coschedule.api.selector import Selector
from coschedule.api.training import Training
from coschedule.savings.timing import LONGEST_BURST, SHORTEST_BURST

MAX_JOBS = 1000
DEFAULT_UTILIZATION = 75
DEFAULT_MINIMUM = 50
ALL_CONTAINERS = "*"

Objective = Literal["Quadratic", "Proportional", "Balanced"]
OnDelete = Literal["Restore", "Keep"]

_NAME = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
_ONE_SOURCE = "give exactly one of selector and training"
_NO_CONTAINER = "container does not go with training"
_CONTAINERS_ALONE = "containers goes with neither container nor training"
_STAR_ALONE = "* stands for all containers, and goes with no name"
_NO_TRAINING = "a ClusterCoSchedule has no training jobs"
_MEASURED = "lockstep goes with neither demand nor training"
_ORDERED = "min (50m by default) must not be above max"
_NEEDS_TOTAL = "a job with training or addMissingLimit needs totalCPU: it has no limits to pool"
_INTERVAL = "must be from 1s to 1h"
_BURST = "must be from 1s to 1m"
_POSITIVE = rules(("quantity(string(self)).isGreaterThan(quantity('0'))", "must be above zero"))
_BOUNDS_ARE_ORDERED = (
    "!has(self.max) || !quantity(string(self.min)).isGreaterThan(quantity(string(self.max)))",
    _ORDERED,
)
_ContainerName = Annotated[str, Field(pattern=rf"^(\*|{_NAME[1:-1]})$", max_length=63)]
_JOB_LIST: dict[str, Any] = {
    "minItems": 1,
    "maxItems": MAX_JOBS,
    "x-kubernetes-list-type": "map",
    "x-kubernetes-list-map-keys": ["name"],
}
_ALL_PODS = {"name": "all", "selector": {}, "containers": [ALL_CONTAINERS], "lendUpTo": 50}


class Solver(Model):
    method: Literal["Exchange", "Exact"] = "Exchange"
    """Exchange trades CPU between pairs of pods, starting from the limits in force. Exact
    searches for the common marginal price."""
    topology: Literal["PriceSorted", "Random", "Exponential", "Ring", "Complete"] = "PriceSorted"
    """Who trades with whom in each round of the exchange. PriceSorted needs the fewest rounds."""
    quantization: float | None = Field(default=None, gt=0, le=1)
    """Level of the logarithmic quantizer applied to exchanged prices, such as 0.125. Left out,
    prices are exact."""
    max_rounds: int | None = Field(default=None, ge=1, le=100_000, strict=True)
    """Rounds of the exchange in one pass. The result is feasible wherever it stops. Left out, the
    exchange runs until it converges, or for 5,000."""


class Job(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            ("has(self.selector) != has(self.training)", _ONE_SOURCE),
            ("!has(self.training) || !has(self.container)", _NO_CONTAINER),
            (
                "!has(self.containers) || !(has(self.container) || has(self.training))",
                _CONTAINERS_ALONE,
            ),
            ("!self.lockstep || !(has(self.demand) || has(self.training))", _MEASURED),
            _BOUNDS_ARE_ORDERED,
        )
    )

    name: str = Field(pattern=_NAME, max_length=63)
    """Names the job in status and metrics. Unique within the CoSchedule."""
    selector: Selector | None = None
    """The pods of this job, in the CoSchedule's namespace. An empty selector matches them all."""
    training: Training | None = None
    """In place of selector: the operator runs workers that train one model. Any change to
    this field starts a new run."""
    container: str | None = Field(default=None, pattern=_NAME, max_length=63)
    """The container or sidecar to resize. Left out, the one named by the pod's
    kubectl.kubernetes.io/default-container annotation, else the first that no mesh or agent
    injected."""
    containers: tuple[_ContainerName, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=64,
        json_schema_extra=rules(("size(self) == 1 || !('*' in self)", _STAR_ALONE)),
    )
    """In place of container: several containers or sidecars, each a member of its own. ["*"] is
    all that have a CPU limit. A pod with a pod-level CPU limit is one member, whatever is named."""
    demand: Cpu | None = None
    """CPU that each pod needs. Left out, it is measured. A pod's coschedule.dev/demand annotation
    overrides both. Several containers divide it by their original limits. For a training job it
    is the mean over the workers, who divide the sum by their work; left out, they divide the total
    over the number of jobs."""
    lockstep: bool = Field(default=False, strict=True)
    """The pods wait for each other at every step, as the workers of data-parallel training do.
    They pool their home shares, and divide them in proportion to their measured usage."""
    min: Cpu = Field(default=f"{DEFAULT_MINIMUM}m")  # type: ignore[assignment]
    """Smallest limit of each container. Rounded up to a multiple of 10m, and never below 10m. With
    no totalCPU, 50m or less does not raise one whose original limit is smaller."""
    max: Cpu | None = None
    """Largest limit of each container, rounded down to a multiple of 10m. Left out, only the total
    and the node bound it."""
    # The API server truncates `minimum` when the value is an integer, and so would let 0 through.
    weight: float = Field(
        default=1,
        ge=0.001,
        le=1000,
        strict=True,
        json_schema_extra=rules(("self >= 0.001", "must be at least 0.001")),
    )
    """A heavier job is cut less in a shortage and gets more of any spare CPU."""
    requests: Literal["Floor", "Follow"] = "Floor"
    """For Burstable pods: Floor leaves the request alone and makes it a minimum; Follow keeps its
    original ratio to the limit, unless an HPA reads it. A Guaranteed pod's request always moves
    with its limit, and so does a training worker's."""
    # New fields have no defaults in the CRD: during an upgrade the old operator would refuse them.
    lend_up_to: int | None = Field(default=None, ge=0, le=100, strict=True)
    """The most of its home share that a container lends, in percent. With 0 it only borrows.
    Left out, it is 100."""
    resize_gpu_containers: bool | None = Field(
        default=None, strict=True, alias="resizeGPUContainers"
    )
    """Resize a container that has a GPU, instead of skipping it. Under NVIDIA's legacy runtime
    hook, any update of a container can take its GPU away."""
    add_missing_limit: bool = Field(default=False, strict=True)
    """Give a CPU limit to a container that has none, instead of skipping it. Kubernetes never
    lets a limit be removed from a running pod."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.selector is None) == (self.training is None):
            raise ValueError(_ONE_SOURCE)
        if self.training and self.container:
            raise ValueError(_NO_CONTAINER)
        if self.containers and (self.container or self.training):
            raise ValueError(_CONTAINERS_ALONE)
        if self.containers and ALL_CONTAINERS in self.containers and len(self.containers) > 1:
            raise ValueError(_STAR_ALONE)
        if self.lockstep and (self.training or self.demand is not None):
            raise ValueError(_MEASURED)
        if self.max is not None and self.min > self.max:
            raise ValueError(_ORDERED)
        return self

    @property
    def named_containers(self) -> tuple[str, ...]:
        names = (self.container,) if self.container else self.containers or ()
        return () if ALL_CONTAINERS in names else names


class ClusterJob(Job):
    model_config = ConfigDict(
        json_schema_extra=rules(
            ("!has(self.containers) || !has(self.container)", _CONTAINERS_ALONE),
            ("!self.lockstep || !has(self.demand)", _MEASURED),
            _BOUNDS_ARE_ORDERED,
        )
    )

    selector: Selector = Field(default_factory=Selector)
    """The pods of this job, in each selected namespace. Left out, all of them."""
    training: SkipJsonSchema[None] = None

    @field_validator("training", mode="before")
    @classmethod
    def _has_no_training(cls, training: object) -> None:
        if training is not None:
            raise ValueError(_NO_TRAINING)


class CoScheduleSpec(Model):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "has(self.totalCPU) || !has(self.jobs) || "
                "self.jobs.all(j, !has(j.training) && !j.addMissingLimit)",
                _NEEDS_TOTAL,
            )
        )
    )

    total_cpu: Cpu | None = Field(default=None, alias="totalCPU", json_schema_extra=_POSITIVE)
    """The budget: the sum of the CPU limits of all selected containers. Left out, the pods pool
    their original limits, so it follows scaling and rollouts. Training and addMissingLimit need
    it."""
    burst: Duration | None = Field(
        default=None,
        json_schema_extra=rules(
            ("duration(self) >= duration('1s') && duration(self) <= duration('1m')", _BURST)
        ),
    )
    """From 1s to 1m. CPU that the limits allowed and the pods did not use is saved, up to this
    long times the total. A container that reaches its limit spends savings instead of being
    throttled, and measured demand moves no limit. It needs the chart's burst.enabled. Left out,
    CPU is lent by resizes."""
    mode: Literal["Apply", "Recommend", "Off"] = "Apply"
    """Apply resizes pods. Recommend leaves them as they are, and only reports, in status and
    metrics. Off gives them their original sizes back, and then leaves them alone. In YAML, put
    Off in quotes."""
    objective: Objective = "Quadratic"
    """Quadratic spreads shortage and spare CPU by node capacity. Proportional gives shares in
    proportion to weighted demand. Balanced evens out node utilization and ignores demand."""
    interval: Duration = Field(  # type: ignore[assignment]
        default="15s",
        json_schema_extra=rules(
            ("duration(self) >= duration('1s') && duration(self) <= duration('1h')", _INTERVAL)
        ),
    )
    """Longest time between two readings of usage. More than 1m counts as 1m, since samples would
    expire. Changes to objects are acted on at once."""
    on_delete: OnDelete = "Restore"
    """When the CoSchedule is deleted or a pod stops matching: Restore returns the pod to its
    original size, Keep leaves it as it is."""
    solver: Solver = Field(default_factory=Solver, json_schema_extra={"default": {}})
    """How the shares are computed."""
    jobs: tuple[Job, ...] = Field(
        default_factory=lambda: (Job.model_validate(_ALL_PODS),), json_schema_extra=_JOB_LIST
    )
    """The groups of pods that share the budget. A pod belongs to the first job that matches it; a
    later one gets only the further containers that it names. Left out, there is one job of all
    pods, with containers ["*"] and lendUpTo 50."""

    @model_validator(mode="after")
    def _has_limits_to_pool(self) -> Self:
        if self.total_cpu is None and any(j.training or j.add_missing_limit for j in self.jobs):
            raise ValueError(_NEEDS_TOTAL)
        return self

    @field_validator("total_cpu")
    @classmethod
    def _total_is_positive(cls, total: int | None) -> int | None:
        return _positive(total)

    @field_validator("interval")
    @classmethod
    def _interval_is_in_range(cls, seconds: float) -> float:
        if not 1 <= seconds <= 3600:
            raise ValueError(_INTERVAL)
        return seconds

    @field_validator("burst")
    @classmethod
    def _burst_is_in_range(cls, seconds: float | None) -> float | None:
        if seconds is not None and not SHORTEST_BURST <= seconds <= LONGEST_BURST:
            raise ValueError(_BURST)
        return seconds

    @field_validator("jobs", mode="before")
    @classmethod
    def _jobs_are_bounded(cls, jobs: object) -> object:
        if isinstance(jobs, list | tuple) and not 1 <= len(jobs) <= MAX_JOBS:
            raise ValueError(f"must hold from 1 to {MAX_JOBS} jobs, not {len(jobs)}")
        return jobs

    @field_validator("jobs")
    @classmethod
    def _names_are_unique(cls, jobs: tuple[Job, ...]) -> tuple[Job, ...]:
        for name, count in Counter(job.name for job in jobs).items():
            if count > 1:
                raise ValueError(f"duplicate job name {name!r}")
        return jobs


class ClusterCoScheduleSpec(CoScheduleSpec):
    model_config = ConfigDict(
        json_schema_extra=rules(
            (
                "has(self.totalCPU) || !has(self.jobs) || self.jobs.all(j, !j.addMissingLimit)",
                _NEEDS_TOTAL,
            )
        )
    )

    jobs: tuple[ClusterJob, ...] = Field(
        default_factory=lambda: (ClusterJob.model_validate(_ALL_PODS),), json_schema_extra=_JOB_LIST
    )
    """As in a CoSchedule, but with no training. Left out, there is one job of all pods, with
    containers ["*"] and lendUpTo 50."""
    namespace_selector: Selector | None = None
    """The namespaces, by their labels. Left out, all but kube-* and the operator's own. An empty
    selector matches those too."""
    pool_by: Literal["Workload", "Namespace", "Cluster"] = "Namespace"
    """What shares one total: the pods of one workload, those of one namespace, or all. A totalCPU
    is for each such pool."""

    def selects(self, namespace: str, labels: Mapping[str, str] | None, own: str) -> bool:
        """`labels` are None while they are not known. `own` is the operator's namespace."""
        if self.namespace_selector is None:
            return namespace != own and not namespace.startswith("kube-")
        return labels is not None and self.namespace_selector.matches(labels)


class NodeCapacitySpec(Model):
    node_selector: Selector = Field(default_factory=Selector)
    """The nodes that this applies to. Left out, all of them. Where several objects match a node,
    the strictest value of each field holds."""
    cpu: Cpu | None = Field(default=None, json_schema_extra=_POSITIVE)
    """Capacity of each node. Left out, its allocatable CPU."""
    reserved: Cpu = Field(default="0")  # type: ignore[assignment]
    """Load to assume on each node on top of what is seen."""
    max_utilization: int = Field(default=DEFAULT_UTILIZATION, ge=10, le=80, strict=True)
    """The ceiling, in percent of capacity, on managed containers plus the node's other load."""
    counts: Literal["Limits", "Usage"] | None = None
    """What a managed container counts for against the ceiling. With Limits it is its limit, and
    pods are cut until those fit. With Usage it is what it uses and all that it has borrowed, and
    only that loan is ever cut. Left out, it is Limits, which is the stricter."""

    @field_validator("cpu")
    @classmethod
    def _capacity_is_positive(cls, cpu: int | None) -> int | None:
        return _positive(cpu)


def _positive(millicores: int | None) -> int | None:
    if millicores is not None and millicores <= 0:
        raise ValueError("must be above zero")
    return millicores
