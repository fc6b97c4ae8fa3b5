"""What one workload asks for: which pod, and how many of it."""

from collections.abc import Iterable, Mapping

from coschedule.api.selector import Selector
from coschedule.kube.protocol import Json

WORKLOADS = {
    "DaemonSet": "apps/v1",
    "StatefulSet": "apps/v1",
    "Deployment": "apps/v1",
    "ReplicaSet": "apps/v1",
    "ReplicationController": "v1",
    "Job": "batch/v1",
    "CronJob": "batch/v1",
    "Rollout": "argoproj.io/v1alpha1",
    "DeploymentConfig": "apps.openshift.io/v1",
}
"""With their apiVersion. Pods are made in this order: those with a fixed node or name first."""


def _spec(workload: Json) -> Json:
    spec: Json = workload["spec"]
    return spec["jobTemplate"]["spec"] if workload["kind"] == "CronJob" else spec


def pod_template(workload: Json) -> Json:
    template: Json = _spec(workload)["template"]
    return template


def is_partial(raw: Json) -> bool:
    """Whether it is a workload without what each must have, as a patch is."""
    if raw["kind"] not in WORKLOADS:
        return False
    no_selector = WORKLOADS[raw["kind"]] == "apps/v1" and not raw["spec"].get("selector")
    return no_selector or not all(c.get("image") for c in pod_template(raw)["spec"]["containers"])


def selects(workload: Json, labels: Mapping[str, str]) -> bool:
    """With no selector it takes the labels of its template, as a ReplicationController does."""
    own = pod_template(workload).get("metadata", {}).get("labels")
    stated = _spec(workload).get("selector") or own or {}
    if not stated.keys() <= {"matchLabels", "matchExpressions"}:
        stated = {"matchLabels": stated}
    try:
        return bool(stated) and Selector.model_validate(stated).matches(labels)
    except ValueError:
        return False


def replicas(workload: Json, autoscaler: Json | None) -> int:
    """How many of its pods run at once. For a DaemonSet, on each node."""
    kind, spec, status = workload["kind"], _spec(workload), workload.get("status", {})
    if workload["metadata"].get("deletionTimestamp") or workload["spec"].get("suspend"):
        return 0
    if kind == "CronJob" and status.get("lastScheduleTime") and not status.get("active"):
        return 0
    if kind in ("Job", "CronJob"):
        met = {each.get("type") for each in status.get("conditions", ()) if _is_true(each)}
        parallel: int = 0 if met & {"Complete", "Failed"} else spec.get("parallelism", 1)
        if "completions" in spec:
            return min(parallel, int(max(spec["completions"] - status.get("succeeded", 0), 0)))
        return parallel
    count: int = spec.get("replicas", 1)
    if autoscaler and count:
        least, most = autoscaler.get("minReplicas") or 1, autoscaler.get("maxReplicas")
        return int(max(least, min(count, most or count)))
    return count


def _is_true(condition: Json) -> bool:
    return condition.get("status") in ("True", True)


def pod_of(workload: Json, name: str, ordinal: int, limit_ranges: Iterable[Json]) -> Json:
    """As its controller and admission would make it."""
    kind, own, template = workload["kind"], workload["metadata"], pod_template(workload)
    meta, spec = template.get("metadata", {}), dict(template["spec"])
    added = {
        "StatefulSet": {
            "statefulset.kubernetes.io/pod-name": name,
            "apps.kubernetes.io/pod-index": str(ordinal),
        },
        "Job": dict.fromkeys(("job-name", "batch.kubernetes.io/job-name"), own["name"]),
    }
    limits, requests = _defaults(limit_ranges)
    for key in "containers", "initContainers":
        spec[key] = [_defaulted(each, limits, requests) for each in spec.get(key, ())]
    return {
        "metadata": {
            "name": name,
            "namespace": own["namespace"],
            "labels": meta.get("labels", {}) | added.get(kind, {}),
            "annotations": meta.get("annotations"),
            "ownerReferences": [{"kind": kind, "name": own["name"], "controller": True}],
        },
        "spec": spec,
    }


def _defaults(limit_ranges: Iterable[Json]) -> tuple[Json, Json]:
    """The limits and requests of a container that states none."""
    limits: Json = {}
    requests: Json = {}
    for limit_range in limit_ranges:
        for entry in (limit_range.get("spec") or {}).get("limits") or ():
            if entry.get("type") == "Container":
                most, default = entry.get("max") or {}, entry.get("default") or {}
                least, request = entry.get("min") or {}, entry.get("defaultRequest") or {}
                limits = most | default | limits
                requests = least | most | default | request | requests
    return limits, requests


def _defaulted(container: Json, limits: Json, requests: Json) -> Json:
    own = container.get("resources", {})
    stated = own.get("limits", {})
    sizes = {"limits": limits | stated, "requests": requests | stated | own.get("requests", {})}
    return container | {"resources": sizes}
