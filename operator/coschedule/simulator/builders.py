"""Nodes, pods and workloads as JSON, from a few words. CPU is in millicores."""

from collections.abc import Mapping
from typing import Any

from coschedule.api.quantity import format_cpu
from coschedule.kube.protocol import Json


def node(name: str, cpu: int = 8000, labels: Mapping[str, str] | None = None) -> Json:
    amounts = {"cpu": format_cpu(cpu), "memory": "64Gi"}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": {"kubernetes.io/hostname": name, **(labels or {})}},
        "status": {
            "capacity": amounts,
            "allocatable": amounts,
            "conditions": [{"type": "Ready", "status": "True"}],
        },
    }


def container(
    limit: int | None = 500,
    request: int | None = 10,
    *,
    name: str = "main",
    guaranteed: bool = False,
    **fields: Any,
) -> Json:
    """`guaranteed` makes the request equal to the limit, and adds memory on both sides."""
    amounts = {"limits": limit, "requests": limit if guaranteed else request}
    memory = {"memory": "64Mi"} if guaranteed else {}
    resources = {side: {"cpu": format_cpu(cpu), **memory} for side, cpu in amounts.items() if cpu}
    return {"name": name, "image": "busybox", "resources": resources, **fields}


def pod(
    name: str,
    *containers: Json,
    node: str | None = None,
    namespace: str = "default",
    labels: Mapping[str, str] | None = None,
    annotations: Mapping[str, str] | None = None,
    **spec: Any,
) -> Json:
    metadata = {"labels": labels, "annotations": annotations}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name, "namespace": namespace}
        | {field: dict(entries) for field, entries in metadata.items() if entries},
        "spec": {"containers": list(containers or [container()]), **spec}
        | ({"nodeName": node} if node else {}),
    }


def workload(kind: str, template: Json, **spec: Any) -> Json:
    """A Deployment, StatefulSet or Job with the name, namespace and labels of a `pod`."""
    metadata = dict(template["metadata"])
    identity = {field: metadata.pop(field) for field in ("name", "namespace")}
    labels = metadata.setdefault("labels", {"app": identity["name"]})
    job = kind == "Job"
    pod_spec = ({"restartPolicy": "Never"} if job else {}) | template["spec"]
    return {
        "apiVersion": "batch/v1" if job else "apps/v1",
        "kind": kind,
        "metadata": identity,
        "spec": ({} if job else {"selector": {"matchLabels": labels}})
        | {"template": {"metadata": metadata, "spec": pod_spec}, **spec},
    }


def autoscaler(target: Json, utilization: int, least: int, most: int, **spec: Any) -> Json:
    """An HPA that holds a workload's CPU usage at `utilization` percent of its requests."""
    metadata = {field: target["metadata"][field] for field in ("name", "namespace")}
    reference = {"apiVersion": "apps/v1", "kind": target["kind"], "name": metadata["name"]}
    cpu = {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": utilization}}
    return {
        "apiVersion": "autoscaling/v2",
        "kind": "HorizontalPodAutoscaler",
        "metadata": metadata,
        "spec": {
            "scaleTargetRef": reference,
            "minReplicas": least,
            "maxReplicas": most,
            "metrics": [{"type": "Resource", "resource": cpu}],
            **spec,
        },
    }
