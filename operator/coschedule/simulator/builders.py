"""Nodes and pods as JSON, from a few words. CPU is in millicores."""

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
