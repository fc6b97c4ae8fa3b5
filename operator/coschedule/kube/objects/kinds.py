"""The kinds that the operator reads: where each is served, and how its JSON becomes a record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from coschedule.api.fields import Model
from coschedule.api.names import API_VERSION
from coschedule.api.quantity import parse_quantity
from coschedule.api.spec import ClusterCoScheduleSpec, CoScheduleSpec, NodeCapacitySpec
from coschedule.kube.objects.amounts import amounts, cpu_in
from coschedule.kube.objects.lifecycle import epoch
from coschedule.kube.objects.metadata import identity, labels_of
from coschedule.kube.objects.pods import parse_pod
from coschedule.kube.objects.specs import validate_ahead, validated
from coschedule.kube.protocol import Json
from coschedule.model.records import (
    Autoscaler,
    Capacity,
    ClusterSchedule,
    CpuRule,
    LimitRange,
    NamespaceLabels,
    Node,
    Object,
    Quota,
    Schedule,
    ScheduleReport,
    Scope,
)

T_co = TypeVar("T_co", bound=Object, covariant=True)

_POD_LEVEL_RESIZE = "InPlacePodLevelResourcesVerticalScaling"


@dataclass(frozen=True)
class Kind(Generic[T_co]):
    api_version: str
    name: str
    plural: str
    parse: Callable[[Json], T_co]
    namespaced: bool = True

    def path(self, namespace: str | None = None, name: str | None = None) -> str:
        root = "/api/v1" if self.api_version == "v1" else f"/apis/{self.api_version}"
        scope = f"/namespaces/{namespace}" if namespace and self.namespaced else ""
        return f"{root}{scope}/{self.plural}" + (f"/{name}" if name else "")

    async def parse_in_turns(self, raw: Json) -> T_co:
        """Like `parse`, but other tasks run while a long spec is validated."""
        _held = await validate_ahead(raw, CoScheduleSpec) if self.parse is _schedule else None
        return self.parse(raw)


def _resource(raw: Json, model: type[Model]) -> dict[str, Any]:
    spec, fault = validated(raw, model)
    return identity(raw) | {
        "generation": raw["metadata"].get("generation") or 0,
        "created": epoch(raw["metadata"].get("creationTimestamp")),
        "spec": spec,
        "fault": fault,
        "status": raw.get("status") or {},
    }


def _schedule(raw: Json) -> Schedule:
    deleting = bool(raw["metadata"].get("deletionTimestamp"))
    return Schedule(**_resource(raw, CoScheduleSpec), deleting=deleting)


def _cluster_schedule(raw: Json) -> ClusterSchedule:
    deleting = bool(raw["metadata"].get("deletionTimestamp"))
    return ClusterSchedule(**_resource(raw, ClusterCoScheduleSpec), deleting=deleting)


def _report(raw: Json) -> ScheduleReport:
    return ScheduleReport(**identity(raw), status=ScheduleReport.as_kept(raw.get("status") or {}))


def _namespace(raw: Json) -> NamespaceLabels:
    """The API server gives each this label, and a manifest need not."""
    own = {"kubernetes.io/metadata.name": raw["metadata"]["name"]}
    return NamespaceLabels(**identity(raw), labels={**labels_of(raw), **own})


def _capacity(raw: Json) -> Capacity:
    return Capacity(**_resource(raw, NodeCapacitySpec))


def _node(raw: Json) -> Node:
    spec, status = raw.get("spec") or {}, raw.get("status") or {}
    capacity = cpu_in(status.get("capacity")) or 0
    allocatable = cpu_in(status.get("allocatable")) or capacity
    return Node(
        **identity(raw),
        allocatable=allocatable,
        capacity=max(capacity, allocatable),
        labels=labels_of(raw),
        ready=all(
            condition.get("status") in ("True", True)
            for condition in status.get("conditions") or ()
            if condition.get("type") == "Ready"
        ),
        cordoned=bool(spec.get("unschedulable")),
        tainted=any(each.get("effect") != "PreferNoSchedule" for each in spec.get("taints") or ()),
        resizes_pod_level=_POD_LEVEL_RESIZE in (status.get("declaredFeatures") or ())
        or not (status.get("nodeInfo") or {}).get("kubeletVersion"),  # One written by hand.
    )


def _limit_range(raw: Json) -> LimitRange:
    rules = []
    for entry in (raw.get("spec") or {}).get("limits") or ():
        ratio = (entry.get("maxLimitRequestRatio") or {}).get("cpu")
        # The API server takes a missing default from the maximum, or a request's from the minimum.
        limits = *(entry.get("default") or ()), *(entry.get("max") or ())
        requests = *limits, *(entry.get("defaultRequest") or ()), *(entry.get("min") or ())
        rule = CpuRule(
            whole_pod=entry.get("type") == "Pod",
            minimum=cpu_in(entry.get("min")),
            maximum=cpu_in(entry.get("max")),
            ratio=None if ratio is None else max(float(parse_quantity(ratio)), 1.0),
            defaults=frozenset() if entry.get("type") == "Pod" else amounts(limits, requests),
        )
        if entry.get("type") in ("Pod", "Container"):
            rules.append(rule)
    return LimitRange(**identity(raw), rules=tuple(rules))


def _quota(raw: Json) -> Quota:
    spec = raw.get("spec") or {}
    hard, selector = spec.get("hard"), spec.get("scopeSelector") or {}
    scopes = [Scope(name=name) for name in spec.get("scopes") or ()] + [
        Scope(
            name=each["scopeName"],
            operator=each["operator"],
            values=tuple(each.get("values") or ()),
        )
        for each in selector.get("matchExpressions") or ()
    ]
    requests = [cap for key in ("requests.cpu", "cpu") if (cap := cpu_in(hard, key)) is not None]
    used = (raw.get("status") or {}).get("used")
    return Quota(
        **identity(raw),
        limits=cpu_in(hard, "limits.cpu"),
        requests=min(requests, default=None),
        scopes=tuple(scopes),
        counted=(
            cpu_in(used, "limits.cpu") or 0,
            cpu_in(used, "requests.cpu") or cpu_in(used, "cpu") or 0,
        ),
    )


def _autoscaler(raw: Json, kind: str, reference: str, acts_on_cpu: bool) -> Autoscaler:
    target = (raw.get("spec") or {}).get(reference) or {}
    workload = (target.get("kind", ""), target.get("name", "")) if acts_on_cpu else None
    return Autoscaler(**identity(raw), kind=kind, workload=workload)


def _horizontal(raw: Json) -> Autoscaler:
    metrics = (raw.get("spec") or {}).get("metrics") or ()
    sources = [each.get("resource") or each.get("containerResource") or {} for each in metrics]
    on_utilization = not metrics or any(
        source.get("name") == "cpu" and (source.get("target") or {}).get("type") == "Utilization"
        for source in sources
    )
    return _autoscaler(raw, "HorizontalPodAutoscaler", "scaleTargetRef", on_utilization)


def _vertical(raw: Json) -> Autoscaler:
    spec = raw.get("spec") or {}
    policies = (spec.get("resourcePolicy") or {}).get("containerPolicies") or [{}]
    acts = (spec.get("updatePolicy") or {}).get("updateMode") != "Off" and any(
        policy.get("mode") != "Off" and "cpu" in policy.get("controlledResources", ["cpu"])
        for policy in policies
    )
    return _autoscaler(raw, "VerticalPodAutoscaler", "targetRef", acts)


SCHEDULE = Kind(API_VERSION, "CoSchedule", "coschedules", _schedule)
CLUSTER_SCHEDULE = Kind(
    API_VERSION, "ClusterCoSchedule", "clustercoschedules", _cluster_schedule, namespaced=False
)
REPORT = Kind(API_VERSION, "CoScheduleReport", "coschedulereports", _report)
NAMESPACE = Kind("v1", "Namespace", "namespaces", _namespace, namespaced=False)
CAPACITY = Kind(API_VERSION, "NodeCapacity", "nodecapacities", _capacity, namespaced=False)
POD = Kind("v1", "Pod", "pods", parse_pod)
NODE = Kind("v1", "Node", "nodes", _node, namespaced=False)
LIMIT_RANGE = Kind("v1", "LimitRange", "limitranges", _limit_range)
QUOTA = Kind("v1", "ResourceQuota", "resourcequotas", _quota)
HORIZONTAL = Kind(
    "autoscaling/v2", "HorizontalPodAutoscaler", "horizontalpodautoscalers", _horizontal
)
VERTICAL = Kind(
    "autoscaling.k8s.io/v1", "VerticalPodAutoscaler", "verticalpodautoscalers", _vertical
)
