"""The JSON of the benchmarks' objects, and where each is served."""

from coschedule.api.names import API_VERSION, DEMAND_ANNOTATION
from coschedule.api.quantity import parse_cpu
from coschedule.kube.protocol import MERGE_PATCH

LIMIT = 500
"""Millicores of every container, as it is created."""
CONTAINERS = "main", "proxy"
CLUSTER_SCHEDULE = "everything"
NAMESPACES, NODES = "/api/v1/namespaces", "/api/v1/nodes"


def pods_in(namespace):
    return f"{NAMESPACES}/{namespace}/pods"


def quotas_in(namespace):
    return f"{NAMESPACES}/{namespace}/resourcequotas"


def schedules_in(namespace):
    return f"/apis/{API_VERSION}/namespaces/{namespace}/coschedules"


async def patch(api, path, **body):
    return await api.request("PATCH", path, body=body, content_type=MERGE_PATCH)


async def declare(api, namespace, name, demand):
    annotations = {DEMAND_ANNOTATION: f"{demand}m" if demand else None}
    await patch(api, f"{pods_in(namespace)}/{name}", metadata={"annotations": annotations})


def pod(name, node, labels, demand=None, containers=1):
    """With settings, probes and volumes, because the operator has to read past those too."""
    probe = {"httpGet": {"path": "/healthz", "port": 8080}}
    volumes = "config", "cache", "tmp"
    container = {
        "image": "none",
        "resources": {
            "limits": {"cpu": f"{LIMIT}m"},
            "requests": {"cpu": "10m", "memory": "16Mi"},
        },
        "env": [{"name": f"SETTING_{n}", "value": f"{name}-{n:032}"} for n in range(20)],
        "livenessProbe": probe,
        "readinessProbe": probe,
        "volumeMounts": [{"name": volume, "mountPath": f"/{volume}"} for volume in volumes],
    }
    return {
        "metadata": {
            "name": name,
            "labels": labels | {"statefulset.kubernetes.io/pod-name": name},
            "annotations": {DEMAND_ANNOTATION: f"{demand}m"} if demand else {},
        },
        "spec": {
            "nodeName": f"node-{node}",
            "containers": [{"name": each} | container for each in CONTAINERS[:containers]],
            "volumes": [{"name": volume, "emptyDir": {}} for volume in volumes],
        },
    }


def confirmed(seen):
    """The status that a kubelet gives a pod whose spec it has applied."""
    meta = seen["metadata"]
    return {
        "phase": "Running",
        "observedGeneration": meta["generation"],
        "containerStatuses": [_running(meta["name"], each) for each in seen["spec"]["containers"]],
    }


def _running(pod_name, container):
    name, resources = container["name"], container["resources"]
    status = {"name": name, "image": "none", "imageID": "", "state": {"running": {}}}
    status |= {"ready": True, "restartCount": 0, "resources": resources}
    status["containerID"] = f"simulated://{pod_name}" + f"-{name}" * (name != CONTAINERS[0])
    return status | {"allocatedResources": resources["requests"]}


def limit_of(seen):
    return sum(parse_cpu(each["resources"]["limits"]["cpu"]) for each in seen["spec"]["containers"])


def node(number, millicores):
    status = {
        "capacity": {"cpu": f"{millicores}m", "memory": "128Gi", "pods": "110"},
        "conditions": [{"type": "Ready", "status": "True"}],
    }
    name = f"node-{number}"
    return {
        "metadata": {"name": name, "labels": {"kubernetes.io/hostname": name}},
        "status": status,
    }


def quota(containers):
    """A fifth more than so many containers have."""
    hard = {"limits.cpu": f"{containers * LIMIT * 6 // 5}m"}
    status = {"hard": hard, "used": {"limits.cpu": f"{containers * LIMIT}m"}}
    return {"metadata": {"name": "cpu"}, "spec": {"hard": hard}, "status": status}


def schedule(name, **spec):
    """Unless `spec` has jobs, it selects the pods whose `app` is its name."""
    spec.setdefault("jobs", [{"name": "main", "selector": {"matchLabels": {"app": name}}}])
    head = {"apiVersion": API_VERSION, "kind": "CoSchedule"}
    return head | {"metadata": {"name": name}, "spec": spec}


def cluster_schedule(pool_by):
    """With the default `poolBy`, its spec is empty."""
    head = {"apiVersion": API_VERSION, "kind": "ClusterCoSchedule"}
    spec = {} if pool_by == "Namespace" else {"poolBy": pool_by}
    return head | {"metadata": {"name": CLUSTER_SCHEDULE}, "spec": spec}
