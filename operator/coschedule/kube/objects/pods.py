"""A Pod's JSON, reduced to the small record that the operator keeps."""

import math
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from coschedule.api import names
from coschedule.api.status import Skip
from coschedule.kube.objects.amounts import Amounts, cpu_in
from coschedule.kube.objects.devices import has_gpu
from coschedule.kube.objects.injection import injected
from coschedule.kube.objects.lifecycle import (
    condition,
    epoch,
    exec_probe_pace,
    given_up_at,
    grace_ends,
    is_looping,
    probation,
)
from coschedule.kube.objects.metadata import identity, labels_of
from coschedule.kube.objects.originals import resizers
from coschedule.kube.objects.pod_level import is_guaranteed, pod_level_of
from coschedule.kube.objects.pod_records import records_of
from coschedule.kube.objects.windows import is_windows
from coschedule.kube.objects.workers import worker_of
from coschedule.kube.protocol import Json
from coschedule.model.pods import WORKER_CONTAINER, Container, Pod

_DEFAULT_CONTAINER = "kubectl.kubernetes.io/default-container"
_PENDING, _IN_PROGRESS = "PodResizePending", "PodResizeInProgress"
_SYSTEM_CRITICAL = 2_000_000_000
_TEMPLATE_HASHES = {"Deployment": "pod-template-hash", "Rollout": "rollouts-pod-template-hash"}
_NOTHING: Mapping[str, Any] = {}


def parse_pod(raw: Json) -> Pod:
    meta, spec, status = raw["metadata"], raw["spec"], raw.get("status") or _NOTHING
    annotations = meta.get("annotations") or _NOTHING
    inits = spec.get("initContainers") or ()
    sizes = {each["name"]: Amounts.of(each) for each in (*spec["containers"], *inits)}
    states = {
        each["name"]: each
        for key in ("containerStatuses", "initContainerStatuses")
        for each in status.get(key) or ()
    }
    sidecars = [each for each in inits if each.get("restartPolicy") == "Always"]
    ready, added = condition(status, "Ready").get("status") != "False", injected(raw)
    containers = {
        each["name"]: _container(each, meta, sizes[each["name"]], states, sidecar, ready, added)
        for sidecar, listed in ((False, spec["containers"]), (True, sidecars))
        for each in listed
    }
    best_effort = not any(size.sized for size in sizes.values())
    generation = meta.get("generation") or 0
    conditions, verdict, message = _resize_state(status, generation)
    own = Amounts.of(spec) if any((spec.get("resources") or _NOTHING).values()) else None
    listed = list(containers.values())
    pod_level = pod_level_of(raw, own, listed, bool(conditions)) if own else None
    whole = pod_level.whole if pod_level else None
    records = records_of(raw, containers | {whole.name: whole} if whole else containers)
    obstacle = _obstacle(raw, best_effort and not own) or records.obstacle
    deciding = [own] if own else list(sizes.values())
    inits_are_even = bool(own) or all(s.even for n, s in sizes.items() if n not in containers)
    overhead = cpu_in(spec.get("overhead")) or 0
    init_peak = _init_peak(inits, sizes)
    request = whole.held_request if whole else _effective_request(spec, containers, init_peak[1])
    by_inits = [sizes[each["name"]].stated for each in inits if each["name"] not in containers]
    labels, owner = labels_of(raw), controller_of(meta)
    worker = worker_of(raw, states) if names.JOB_LABEL in labels else None
    # A sidecar can keep the pod running, but the worker will never use CPU again.
    worker_ended = worker and "terminated" in (states.get(WORKER_CONTAINER, {}).get("state") or ())
    return Pod(
        **identity(raw),
        containers=tuple(containers.values()),
        labels=labels,
        node=sys.intern(spec["nodeName"]) if spec.get("nodeName") else None,
        created=epoch(meta.get("creationTimestamp")),
        generation=generation,
        observed_generation=status.get("observedGeneration"),
        pod_level=pod_level,
        guaranteed=is_guaranteed(own, listed) if own else all(each.even for each in deciding),
        cpu_decides_qos=inits_are_even and all(each.memory_even for each in deciding),
        obstacle=Skip.FINISHED if worker_ended else obstacle,
        critical=(spec.get("priority") or 0) >= _SYSTEM_CRITICAL,
        unschedulable=condition(status, "PodScheduled").get("reason") == "Unschedulable",
        pending=status.get("phase") == "Pending",
        leaves_quota_at=grace_ends(meta) + (meta.get("deletionGracePeriodSeconds") or 0),
        given_up_at=given_up_at(raw, states.values()),
        priority_class=sys.intern(spec.get("priorityClassName") or ""),
        has_deadline=spec.get("activeDeadlineSeconds") is not None,
        init_peak=init_peak,
        stated_by_inits=frozenset.intersection(*by_inits) if by_inits else None,
        request=0 if obstacle is Skip.FINISHED else request + overhead,
        overhead=overhead,
        resizing=bool(conditions),
        applying=_IN_PROGRESS in conditions,
        applying_generation=conditions.get(_IN_PROGRESS),
        verdict=verdict,
        resize_message=message,
        default_container=WORKER_CONTAINER if worker else annotations.get(_DEFAULT_CONTAINER),
        demand=annotations.get(names.DEMAND_ANNOTATION),
        ignored=annotations.get(names.IGNORE_ANNOTATION) == "true",
        originals=records.originals,
        originals_are_stored=records.are_stored,
        records_in_status=records.in_status,
        grants=records.grants,
        annotated_grants=records.annotated_grants,
        workload=_workload(owner, labels),
        ticket=records.ticket,
        owner=sys.intern(owner.get("uid") or ""),
        worker=worker,
    )


def controller_of(meta: Json) -> Json:
    return next((each for each in meta.get("ownerReferences") or () if each.get("controller")), {})


def _container(
    raw: Json,
    meta: Json,
    size: Amounts,
    states: Mapping[str, Json],
    sidecar: bool,
    pod_ready: bool,
    added: set[str],
) -> Container:
    name = raw["name"]
    status = states.get(name, _NOTHING)
    state = status.get("state") or {"running": None}
    return Container(
        name=sys.intern(name),
        limit=size.limit,
        request=size.request,
        allocated=cpu_in(status.get("allocatedResources")),
        actual=cpu_in((status.get("resources") or _NOTHING).get("limits")) or None,
        id=str(status.get("containerID", "")).rpartition("/")[2] if "running" in state else "",
        sidecar=sidecar,
        running="running" in state,
        started=epoch((state.get("running") or _NOTHING).get("startedAt")),
        restarts=status.get("restartCount") or 0,
        probation=probation(raw) if status.get("ready", pod_ready) else math.inf,
        exec_probe_pace=exec_probe_pace(raw),
        has_deadly_probe=bool(raw.get("startupProbe") or raw.get("livenessProbe")),
        looping=is_looping(status),
        injected=name in added,
        stated=size.stated,
        owner_set=resizers(meta, name).owner,
        has_gpu=has_gpu(raw, size.stated),
        restarts_on_resize=any(
            (policy.get("resourceName"), policy.get("restartPolicy")) == ("cpu", "RestartContainer")
            for policy in raw.get("resizePolicy") or ()
        ),
    )


def _obstacle(raw: Json, best_effort: bool) -> Skip | None:
    meta, spec = raw["metadata"], raw["spec"]
    # A manifest that was never applied has no phase, and is planned as if it ran.
    phase = (raw.get("status") or _NOTHING).get("phase") or "Running"
    if phase in ("Succeeded", "Failed"):
        return Skip.FINISHED
    if meta.get("deletionTimestamp"):
        return Skip.TERMINATING
    if "kubernetes.io/config.mirror" in (meta.get("annotations") or _NOTHING):
        return Skip.STATIC
    if is_windows(spec):
        return Skip.WINDOWS
    if best_effort:
        return Skip.BEST_EFFORT
    if not spec.get("nodeName"):
        return Skip.UNSCHEDULED
    return None if phase == "Running" else Skip.STARTING


def _init_peak(inits: Sequence[Json], sizes: Mapping[str, Amounts]) -> tuple[int, int]:
    """Limit and request. Each init container runs beside the sidecars that come before it."""
    peak = sidecars = 0, 0
    for init in inits:
        size = sizes[init["name"]]
        limit, request = sidecars[0] + (size.limit or 0), sidecars[1] + size.request
        if init.get("restartPolicy") == "Always":
            sidecars = limit, request
        else:
            peak = max(peak[0], limit), max(peak[1], request)
    return peak


def _effective_request(spec: Json, containers: Mapping[str, Container], init_peak: int) -> int:
    own = cpu_in((spec.get("resources") or _NOTHING).get("requests")) or 0
    return max(sum(c.held_request for c in containers.values()), init_peak, own)


def _resize_state(
    status: Mapping[str, Any], generation: int
) -> tuple[dict[str, int | None], Skip | None, str]:
    """The generation that each resize condition is about, the verdict, and the message."""
    kinds, verdict, message = {}, None, ""
    for each in status.get("conditions") or ():
        kind = each.get("type")
        if kind not in (_PENDING, _IN_PROGRESS):
            continue
        kinds[kind] = each.get("observedGeneration")
        message = each.get("message") or message
        # A verdict from an older generation is about an earlier patch.
        current = (each.get("observedGeneration") or generation) >= generation
        if kind == _PENDING and current:
            verdict = Skip.INFEASIBLE if each.get("reason") == "Infeasible" else Skip.DEFERRED
    return kinds, verdict, message


def _workload(owner: Json, labels: Mapping[str, str]) -> tuple[str, str] | None:
    if not owner:
        return None
    kind, name = owner["kind"], owner["name"]
    for above, label in _TEMPLATE_HASHES.items():
        if kind == "ReplicaSet" and name.endswith(suffix := f"-{labels.get(label)}"):
            kind, name = above, name.removesuffix(suffix)
    return _shared_pair(kind, name)


@lru_cache(maxsize=4096)
def _shared_pair(kind: str, name: str) -> tuple[str, str]:
    return sys.intern(kind), sys.intern(name)
