"""The rules for creating, updating and deleting an object, whoever asks and by whichever route."""

import itertools
from dataclasses import dataclass

from coschedule.api.names import API_VERSION
from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator import admission, limit_ranges, pod_level, sizes, validation
from coschedule.simulator.clock import Clock, timestamp
from coschedule.simulator.conditions import condition
from coschedule.simulator.events import EVENTS_KEPT
from coschedule.simulator.managed_fields import with_resizer
from coschedule.simulator.patches import merged
from coschedule.simulator.store import Key, Store, key_of, with_metadata
from coschedule.simulator.webhooks import Webhooks

_OTHER = "kubectl-patch"
"""The field manager of a write that names none."""


@dataclass(frozen=True, slots=True)
class Served:
    api_version: str
    plural: str
    namespaced: bool = True


WORKLOADS = {
    "Deployment": Served("apps/v1", "deployments"),
    "ReplicaSet": Served("apps/v1", "replicasets"),
    "StatefulSet": Served("apps/v1", "statefulsets"),
    "Job": Served("batch/v1", "jobs"),
}
KINDS = WORKLOADS | {
    "Pod": Served("v1", "pods"),
    "Node": Served("v1", "nodes", namespaced=False),
    "Event": Served("v1", "events"),
    "LimitRange": Served("v1", "limitranges"),
    "ResourceQuota": Served("v1", "resourcequotas"),
    "Lease": Served("coordination.k8s.io/v1", "leases"),
    "HorizontalPodAutoscaler": Served("autoscaling/v2", "horizontalpodautoscalers"),
    "VerticalPodAutoscaler": Served("autoscaling.k8s.io/v1", "verticalpodautoscalers"),
    "CoSchedule": Served(API_VERSION, "coschedules"),
    "ClusterCoSchedule": Served(API_VERSION, "clustercoschedules", namespaced=False),
    "CoScheduleReport": Served(API_VERSION, "coschedulereports"),
    "Namespace": Served("v1", "namespaces", namespaced=False),
    "NodeCapacity": Served(API_VERSION, "nodecapacities", namespaced=False),
}


class Registry:
    def __init__(self, store: Store, clock: Clock) -> None:
        self.quotas = admission.Quotas(store, clock)
        self.webhooks = Webhooks(store)
        self._store = store
        self._clock = clock
        self._serials = itertools.count(1)

    def get(self, kind: str, key: Key) -> Json:
        if (body := self._store.objects[kind].get(key)) is None:
            raise ApiError(404, f'{KINDS[kind].plural} "{key[1]}" not found')
        return body

    def create(self, kind: str, namespace: str, body: Json) -> Json:
        serial, given = next(self._serials), body["metadata"]
        name = given.get("name") or f"{given['generateName']}{serial:05x}"
        existing = self._store.objects[kind]
        if (namespace, name) in existing:
            raise ApiError(409, f'{KINDS[kind].plural} "{name}" already exists')
        body = with_metadata(
            body | {"apiVersion": KINDS[kind].api_version, "kind": kind},
            name=name,
            uid=f"00000000-0000-4000-8000-{serial:012x}",
            generation=1,
            creationTimestamp=timestamp(self._clock.now()),
            **({"namespace": namespace} if namespace else {}),
        )
        if kind == "Pod":
            body = limit_ranges.with_defaults(self._store, sizes.defaulted(body))
            body = pod_level.completed(body)
            body["status"] = {"phase": "Pending", "qosClass": sizes.qos_class(body)}
            validation.check_pod(body)
            admission.check_limit_ranges(self._store, body)
            self.webhooks.check(body)
            self.quotas.charge(None, body)
        elif kind == "ResourceQuota":
            body = self.quotas.counted(body)
        elif kind == "LimitRange":
            body = limit_ranges.completed(body)
        elif kind in WORKLOADS:
            body["status"] = {}
        elif kind == "Event" and len(existing) >= EVENTS_KEPT:
            self._store.remove(kind, next(iter(existing)))
        elif kind != "Node":
            body.pop("status", None)
        return self._store.put(body)

    def patch(
        self, kind: str, key: Key, part: str, patch: Json, *, strategic: bool, manager: str = _OTHER
    ) -> Json:
        body = merged(self.get(kind, key), patch, strategic=strategic)
        return self.update(kind, key, part, body, manager)

    def try_patch(self, kind: str, key: Key, part: str, patch: Json, *, strategic: bool) -> Json:
        """A dry run. No quota is asked."""
        before = self.get(kind, key)
        body = merged(before, patch, strategic=strategic)
        _check_preconditions(before, body["metadata"])
        if part == "status":
            return before | {"status": body.get("status", {})}
        return self._resized(before, body) if part == "resize" else _edited(before, body)

    def update(self, kind: str, key: Key, part: str, body: Json, manager: str = _OTHER) -> Json:
        """`part` is the subresource: empty, `status` or `resize`."""
        before = self.get(kind, key)
        _check_preconditions(before, body["metadata"])
        if part == "status":
            return self._store.put(before | {"status": body.get("status", {})})
        after = self._resized(before, body) if part == "resize" else _edited(before, body)
        if part == "resize":
            self.quotas.charge(before, after)
            after = with_resizer(before, after, manager)
        if kind == "LimitRange":
            after = limit_ranges.completed(after)
        if after.get("spec") != before.get("spec"):
            after = with_metadata(after, generation=before["metadata"]["generation"] + 1)
        return self._store.put(self.quotas.counted(after) if kind == "ResourceQuota" else after)

    def delete(self, kind: str, key: Key, *, graceful: bool) -> Json:
        """A pod that is deleted gracefully stays until its kubelet has stopped it."""
        body = self.get(kind, key)
        if not (graceful and kind == "Pod" and _is_with_kubelet(body)):
            return self._store.remove(kind, key)
        if "deletionTimestamp" in body["metadata"]:
            return body
        grace = body["spec"].get("terminationGracePeriodSeconds", 30)
        marked = with_metadata(
            body,
            deletionTimestamp=timestamp(self._clock.now() + grace),
            deletionGracePeriodSeconds=grace,
            generation=body["metadata"]["generation"] + 1,
        )
        return self._store.put(marked)

    def _resized(self, before: Json, patched: Json) -> Json:
        after = limit_ranges.with_defaults(self._store, validation.resized(before, patched))
        validation.check_resize(before, after)
        admission.check_limit_ranges(self._store, after)
        admission.check_node(self._store, after)
        return after


def _is_with_kubelet(pod: Json) -> bool:
    bound = condition(pod, "PodScheduled").get("status") == "True" or "startTime" in pod["status"]
    return bound and not sizes.finished(pod)


def _check_preconditions(stored: Json, given: Json) -> None:
    known = stored["metadata"]
    if given.get("resourceVersion", known["resourceVersion"]) != known["resourceVersion"]:
        raise ApiError(
            409,
            f'Operation cannot be fulfilled on {KINDS[stored["kind"]].plural} "{key_of(stored)[1]}"'
            ": the object has been modified; please apply your changes to the latest version and"
            " try again",
        )
    if given.get("uid", known["uid"]) != known["uid"]:
        fault = f'metadata.uid: Invalid value: "{given["uid"]}": field is immutable'
        raise validation.invalid(stored, fault)


def _edited(before: Json, body: Json) -> Json:
    editable = ("labels", "annotations", "ownerReferences")
    metadata = {field: v for field, v in before["metadata"].items() if field not in editable}
    metadata |= {field: v for field in editable if (v := body["metadata"].get(field))}
    after = body | {field: before[field] for field in ("apiVersion", "kind")}
    after["metadata"] = metadata
    after.pop("status", None)
    if "status" in before:
        after["status"] = before["status"]
    if before["kind"] == "Pod" and after["spec"] != before["spec"]:
        after = sizes.defaulted(after)
        # Setting the node once stands in for a binding.
        bound = {"nodeName": after["spec"].get("nodeName")} | before["spec"]
        if after["spec"] not in (before["spec"], bound):
            fault = "spec: Forbidden: pod updates may not change fields other than the image"
            raise validation.invalid(before, fault)
    return after
