"""The parts of Kubernetes' own kinds that are read, checked as the API server would have."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from coschedule.api.fields import Cpu, Duration
from coschedule.api.quantity import parse_quantity
from coschedule.kube.objects.lifecycle import epoch

_Quantity = Annotated[object, BeforeValidator(parse_quantity)]
_Time = Annotated[str, AfterValidator(epoch)]
Int32 = Annotated[int, Field(ge=0, lt=2**31)]
_Name = Annotated[str, Field(min_length=1, max_length=253)]


class Shape(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, strict=True)


class Owner(Shape):
    kind: str
    name: str


class _OwnedSpec(Shape):
    containers: dict[str, dict[str, object] | None] | None = Field(None, alias="f:containers")


class _Owned(Shape):
    spec: _OwnedSpec | None = Field(None, alias="f:spec")


class _Manager(Shape):
    fields_v1: _Owned | None = None


class _Tagged(Shape):
    labels: dict[str, str] | None = None
    annotations: dict[str, str] | None = None


class _Metadata(_Tagged):
    name: _Name
    namespace: str | None = None
    uid: str | None = None
    generation: int | None = None
    creation_timestamp: _Time | None = None
    deletion_timestamp: _Time | None = None
    deletion_grace_period_seconds: Int32 | None = None
    managed_fields: list[_Manager] | None = None
    owner_references: list[Owner] | None = None


class Named(Shape):
    metadata: _Metadata


class _Amounts(Shape):
    cpu: Cpu | None = None
    memory: _Quantity = None


class _Resources(Shape):
    limits: _Amounts | None = None
    requests: _Amounts | None = None


class _Probe(Shape):
    initial_delay_seconds: Int32 | None = None
    period_seconds: Int32 | None = None
    failure_threshold: Int32 | None = None


class _Container(Shape):
    name: _Name
    resources: _Resources | None = None
    liveness_probe: _Probe | None = None
    resize_policy: list[dict[str, str]] | None = None


class _PodSpec(Shape):
    containers: list[_Container] = Field(min_length=1)
    init_containers: list[_Container] | None = None
    node_name: str | None = None
    priority: int | None = None
    priority_class_name: str | None = None
    overhead: _Amounts | None = None
    resources: _Resources | None = None
    os: dict[str, str] | None = None


class _Running(Shape):
    started_at: _Time | None = None


class _Stopped(_Running):
    finished_at: _Time | None = None
    message: str | None = None


class _State(Shape):
    running: _Running | None = None
    waiting: _Stopped | None = None
    terminated: _Stopped | None = None


class _ContainerStatus(Shape):
    name: _Name
    state: _State | None = None
    last_state: _State | None = None
    restart_count: int | None = None
    resources: _Resources | None = None
    allocated_resources: _Amounts | None = None


class _Condition(Shape):
    message: str | None = None
    observed_generation: int | None = None
    last_transition_time: _Time | None = None


class _PodStatus(Shape):
    phase: str | None = None
    observed_generation: int | None = None
    conditions: list[_Condition] | None = None
    container_statuses: list[_ContainerStatus] | None = None
    init_container_statuses: list[_ContainerStatus] | None = None


class Pod(Named):
    spec: _PodSpec
    status: _PodStatus | None = None


class _NodeStatus(Shape):
    allocatable: _Amounts | None = None
    capacity: _Amounts | None = None
    conditions: list[_Condition] | None = None


class _Taint(Shape):
    key: str


class _NodeSpec(Shape):
    taints: list[_Taint] | None = None


class Node(Named):
    spec: _NodeSpec | None = None
    status: _NodeStatus | None = None


class _Limit(Shape):
    min: _Amounts | None = None
    max: _Amounts | None = None
    default: _Amounts | None = None
    default_request: _Amounts | None = None
    max_limit_request_ratio: _Amounts | None = None


class _Limits(Shape):
    limits: list[_Limit] | None = None


class LimitRange(Named):
    spec: _Limits | None = None


class _Scope(Shape):
    scope_name: str
    operator: str
    values: list[str] | None = None


class _ScopeSelector(Shape):
    match_expressions: list[_Scope] | None = None


class _QuotaSpec(Shape):
    hard: dict[str, _Quantity] | None = None
    scopes: list[str] | None = None
    scope_selector: _ScopeSelector | None = None


class ResourceQuota(Named):
    spec: _QuotaSpec | None = None


class _Used(Shape):
    cpu: _Quantity = None


class _Measured(Named):
    timestamp: _Time | None = None
    window: Duration = 0


class NodeMetrics(_Measured):
    usage: _Used | None = None


class _ContainerUsage(Shape):
    name: _Name
    usage: _Used | None = None


class PodMetrics(_Measured):
    containers: list[_ContainerUsage] | None = None


class _NodeRule(Shape):
    key: str
    operator: str
    values: list[str] | None = None


class _NodeTerm(Shape):
    match_expressions: list[_NodeRule] | None = None
    match_fields: list[_NodeRule] | None = None


class _NodeTerms(Shape):
    node_selector_terms: list[_NodeTerm] | None = None


class _NodeAffinity(Shape):
    required_during_scheduling_ignored_during_execution: _NodeTerms | None = None


class _Affinity(Shape):
    node_affinity: _NodeAffinity | None = None


class _UnplacedSpec(_PodSpec):
    node_selector: dict[str, str] | None = None
    tolerations: list[dict[str, object]] | None = None
    affinity: _Affinity | None = None


class _Template(Shape):
    metadata: _Tagged | None = None
    spec: _UnplacedSpec


class _WorkloadSpec(Shape):
    template: _Template
    selector: dict[str, object] | None = None
    replicas: Int32 | None = None
    parallelism: Int32 | None = None
    completions: Int32 | None = None
    ordinals: dict[str, Int32] | None = None


class _WorkloadCondition(Shape):
    type: str


class _WorkloadStatus(Shape):
    succeeded: Int32 | None = None
    conditions: list[_WorkloadCondition] | None = None


class Workload(Named):
    spec: _WorkloadSpec
    status: _WorkloadStatus | None = None


class _JobTemplate(Shape):
    spec: _WorkloadSpec


class _CronJobSpec(Shape):
    job_template: _JobTemplate


class CronJob(Named):
    spec: _CronJobSpec
    status: _WorkloadStatus | None = None
