"""The fields that a plan reads, by kind. The models give their types; this adds only bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter

from coschedule.api.fields import Cpu, Duration
from coschedule.preview import shapes
from coschedule.preview.templates import WORKLOADS


@dataclass(frozen=True, slots=True)
class Need:
    """Of a field, or of each item if that is a list."""

    parts: Mapping[str, "Need"] | None = None
    """Those that are read, with `*` for any key. None for all."""
    own_type: TypeAdapter[Any] | None = None
    """It holds in place of the model's."""
    required: bool = False
    dispensable: bool = False
    """It only refines a plan, which does without a faulty value in it."""


def _of(**parts: Need) -> Need:
    return Need(parts)


def _as(annotation: Any) -> Need:
    return Need(own_type=TypeAdapter(annotation))


def _required(need: Need) -> Need:
    return replace(need, required=True)


def _dispensable(need: Need) -> Need:
    return replace(need, dispensable=True)


_ALL = Need()
_MAPPING = _of()
_GIVEN = _required(_ALL)
_NAME = _required(_as(shapes.Name))
_COUNT = _as(shapes.Count | None)
_TIME = _as(shapes.Time | None)
_AMOUNTS = _of(cpu=_as(Cpu | None), memory=_as(shapes.Quantity))
_RESOURCES = _of(limits=_AMOUNTS, requests=_AMOUNTS)

_OWNED_SIZE = {"f:resources": _dispensable(_ALL)}
_OWNED_SPEC = _OWNED_SIZE | {
    "f:containers": Need({"*": Need(_OWNED_SIZE)}),
    "f:initContainers": _dispensable(_ALL),
}
_OWNED = replace(_as(shapes.OwnedFields | None), parts={"f:spec": Need(_OWNED_SPEC)})
_METADATA = _of(
    name=_NAME,
    namespace=_ALL,
    uid=_ALL,
    generation=_ALL,
    labels=_ALL,
    annotations=_ALL,
    creationTimestamp=_TIME,
    deletionTimestamp=_TIME,
    deletionGracePeriodSeconds=_COUNT,
    managedFields=_of(fieldsV1=_OWNED),
    ownerReferences=_of(kind=_GIVEN, name=_GIVEN, uid=_dispensable(_ALL)),
)


def _object(**parts: Need) -> Need:
    return _of(metadata=_required(_METADATA), **parts)


_CONTAINER = _of(
    name=_NAME,
    resources=_RESOURCES,
    resizePolicy=_ALL,
    env=_dispensable(_MAPPING),
    livenessProbe=_of(
        initialDelaySeconds=_COUNT,
        periodSeconds=_COUNT,
        failureThreshold=_COUNT,
        timeoutSeconds=_dispensable(_COUNT),
    ),
    readinessProbe=_dispensable(_of(periodSeconds=_COUNT, timeoutSeconds=_COUNT)),
)


def _pod_spec(**parts: Need) -> Need:
    return _of(
        containers=_required(_CONTAINER),
        initContainers=_CONTAINER,
        nodeName=_ALL,
        priority=_ALL,
        priorityClassName=_ALL,
        overhead=_AMOUNTS,
        resources=_RESOURCES,
        os=_ALL,
        **parts,
    )


_CONDITION = _of(message=_ALL, observedGeneration=_ALL, lastTransitionTime=_TIME)
_RUN = _of(startedAt=_TIME, finishedAt=_TIME, message=_ALL, reason=_dispensable(_ALL))
_STATE = _of(running=_RUN, waiting=_RUN, terminated=_RUN)
_CONTAINER_STATUS = _of(
    name=_NAME,
    state=_STATE,
    lastState=_STATE,
    restartCount=_ALL,
    containerID=_dispensable(_as(shapes.Identifier | None)),
    resources=_RESOURCES,
    allocatedResources=_AMOUNTS,
)
_POD = _object(
    spec=_required(_pod_spec(nodeSelector=_dispensable(_MAPPING))),
    status=_of(
        phase=_ALL,
        observedGeneration=_ALL,
        conditions=_CONDITION,
        containerStatuses=_CONTAINER_STATUS,
        initContainerStatuses=_CONTAINER_STATUS,
        resources=_dispensable(_of(limits=_MAPPING)),
        allocatedResources=_dispensable(_MAPPING),
    ),
)

_NODE_RULE = _of(key=_GIVEN, operator=_GIVEN, values=_ALL)
_NODE_TERMS = _of(nodeSelectorTerms=_of(matchExpressions=_NODE_RULE, matchFields=_NODE_RULE))
_UNPLACED = _pod_spec(
    nodeSelector=_ALL,
    tolerations=_MAPPING,
    affinity=_of(nodeAffinity=_of(requiredDuringSchedulingIgnoredDuringExecution=_NODE_TERMS)),
)
_TEMPLATE = _of(metadata=_of(labels=_ALL, annotations=_ALL), spec=_required(_UNPLACED))
# These are read of every workload, also where its model lacks them.
_WORKLOAD_SPEC = _of(
    template=_required(_TEMPLATE),
    selector=_as(dict[str, object]),
    replicas=_COUNT,
    parallelism=_COUNT,
    completions=_COUNT,
    ordinals=_as(dict[str, shapes.Count]),
)
_WORKLOAD_STATUS = _of(succeeded=_COUNT, conditions=_as(list[shapes.Condition]))
_CRON_JOB_SPEC = _of(jobTemplate=_required(_of(spec=_required(_WORKLOAD_SPEC))))

_NODE_STATUS = _of(
    allocatable=_AMOUNTS,
    capacity=_AMOUNTS,
    conditions=_CONDITION,
    declaredFeatures=_dispensable(_ALL),
    nodeInfo=_dispensable(_MAPPING),
)
_LIMIT = Need(
    dict.fromkeys(("min", "max", "default", "defaultRequest", "maxLimitRequestRatio"), _AMOUNTS)
)
_QUOTA_SPEC = _of(
    hard=_as(dict[str, shapes.Quantity] | None),
    scopes=_ALL,
    scopeSelector=_of(matchExpressions=_of(scopeName=_GIVEN, operator=_GIVEN, values=_ALL)),
)
_SOURCE = _of(target=_MAPPING)
_AUTOSCALER_SPEC = _of(
    scaleTargetRef=_required(_of(kind=_GIVEN, name=_GIVEN)),
    minReplicas=_COUNT,
    maxReplicas=_COUNT,
    metrics=_of(resource=_SOURCE, containerResource=_SOURCE),
)
_MEASURED = {"timestamp": _TIME, "window": _as(Duration)}

_NAMED = _object()
_NEEDS = {
    **dict.fromkeys(WORKLOADS, _object(spec=_required(_WORKLOAD_SPEC), status=_WORKLOAD_STATUS)),
    "CronJob": _object(spec=_required(_CRON_JOB_SPEC), status=_WORKLOAD_STATUS),
    "Pod": _POD,
    "Node": _object(spec=_of(taints=_of(key=_GIVEN)), status=_NODE_STATUS),
    "LimitRange": _object(spec=_of(limits=_LIMIT)),
    "ResourceQuota": _object(spec=_QUOTA_SPEC, status=_dispensable(_of(used=_MAPPING))),
    "HorizontalPodAutoscaler": _object(spec=_required(_AUTOSCALER_SPEC)),
    "ScaledObject": _object(spec=_required(_as(shapes.ScaledSpec))),
    "PodMetrics": _object(containers=_as(list[shapes.ContainerUsage] | None), **_MEASURED),
    "NodeMetrics": _object(usage=_as(shapes.Usage | None), **_MEASURED),
}


def needs_of(kind: str) -> Need:
    return _NEEDS.get(kind, _NAMED)
