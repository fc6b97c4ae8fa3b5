"""Small builders of Kubernetes objects. CPU is in millicores."""

from tests.e2e.client import BUSYBOX

IDLE = "trap exit TERM; sleep 1000000 & wait"


def container(limit=None, request=10, *, name="main", script=IDLE, **fields):
    amounts = {"limits": limit, "requests": request}
    return {
        "name": name,
        "image": BUSYBOX,
        "imagePullPolicy": "IfNotPresent",
        "command": ["sh", "-c", script],
        "resources": {key: {"cpu": f"{cpu}m"} for key, cpu in amounts.items() if cpu},
        **fields,
    }


def pod(name, *containers, node=None, demand=None, labels=None, **spec):
    annotations = {"coschedule.dev/demand": f"{demand}m"} if demand else {}
    labels = labels or {"app": "work", "name": name}
    if node:
        spec["nodeName"] = node
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name, "labels": labels, "annotations": annotations},
        "spec": {"containers": list(containers), "terminationGracePeriodSeconds": 1, **spec},
    }


def job(app="work", **fields):
    return {"name": app, "selector": {"matchLabels": {"app": app}}, **fields}


def schedule(total, *jobs, name="budget", **spec):
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": "CoSchedule",
        "metadata": {"name": name},
        "spec": {"totalCPU": f"{total}m", "jobs": list(jobs) or [job()], **spec},
    }


def node_capacity(name, **spec):
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": "NodeCapacity",
        "metadata": {"name": name},
        "spec": {"nodeSelector": {}, **spec},
    }
