"""Small builders of Kubernetes objects. CPU is in millicores."""

from tests.e2e.client import BUSYBOX

IDLE = "trap exit TERM; sleep 1000000 & wait"

# Scripts count their own CPU time, so they cost the same on a machine of any speed.
BURN = """
burn() {
  read now rest </proc/self/schedstat; end=$((now + $1 * 1000000))
  while [ $now -lt $end ]; do read now rest </proc/self/schedstat; done
}
trap exit TERM
"""
PORT = 8080


def working(millicores):
    """A script that wants about this much CPU, or what is written to /tmp/load.

    It sleeps only for what is left of each 200 ms, so waiting for a busy core lowers no demand.
    """
    return f"""{BURN}
clock() {{ read up rest </proc/uptime; ticks=$((${{up%.*}} * 100 + 1${{up#*.}} - 100)); }}
echo {millicores} >/tmp/load
clock; due=$ticks
while true; do
  read load </tmp/load; burn $((load / 5)); clock; due=$((due + 20))
  if [ $due -gt $ticks ]; then usleep $(((due - ticks) * 10000)); else due=$ticks; fi
done
"""


def starting(work):
    """A script that opens PORT after `work` millicore-seconds, and fails once /tmp/crash exists."""
    return f"""{BURN}
burn {work}; httpd -p {PORT}; echo started
until [ -e /tmp/crash ]; do sleep 1; done; exit 1
"""


def probe(period=1, failures=3):
    """It asks the kernel, and so takes none of the container's CPU."""
    return {"tcpSocket": {"port": PORT}, "periodSeconds": period, "failureThreshold": failures}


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


def guaranteed(cpu, **fields):
    amounts = {"cpu": f"{cpu}m", "memory": "64Mi"}
    return container(resources={"requests": amounts, "limits": amounts}, **fields)


def template(*containers, app="work", **spec):
    return {"metadata": {"labels": {"app": app}}, "spec": pod(app, *containers, **spec)["spec"]}


def replicated(kind, replicas, pods, **spec):
    """A Deployment or a StatefulSet, named after the `app` of the template `pods`."""
    labels = pods["metadata"]["labels"]
    return {
        "apiVersion": "apps/v1",
        "kind": kind,
        "metadata": {"name": labels["app"]},
        "spec": {"replicas": replicas, "selector": {"matchLabels": labels}, "template": pods}
        | spec,
    }


def deployment(replicas, pods):
    """It rolls one pod at a time, and starts the new one first."""
    strategy = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}}
    return replicated("Deployment", replicas, pods, strategy=strategy)


def daemon_set(app, *containers):
    body = replicated("DaemonSet", 1, template(*containers, app=app))
    del body["spec"]["replicas"]
    return body


def cron_job(app, *containers):
    """It is suspended, so that nobody waits for the next minute."""
    jobs = {"spec": {"template": template(*containers, app=app, restartPolicy="Never")}}
    spec = {"schedule": "* * * * *", "suspend": True, "concurrencyPolicy": "Forbid"}
    return {
        "apiVersion": "batch/v1",
        "kind": "CronJob",
        "metadata": {"name": app},
        "spec": spec | {"jobTemplate": jobs},
    }


def autoscaler(utilization, least, most, target="work"):
    goal = {"type": "Utilization", "averageUtilization": utilization}
    return {
        "apiVersion": "autoscaling/v2",
        "kind": "HorizontalPodAutoscaler",
        "metadata": {"name": target},
        "spec": {
            "scaleTargetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": target},
            "minReplicas": least,
            "maxReplicas": most,
            "metrics": [{"type": "Resource", "resource": {"name": "cpu", "target": goal}}],
        },
    }


def policy(kind, **spec):
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": "policy"}, "spec": spec}


def job(app="work", **fields):
    return {"name": app, "selector": {"matchLabels": {"app": app}}, **fields}


def schedule(total, *jobs, name="budget", **spec):
    """With a total of None, the pods pool what they have."""
    budget = {} if total is None else {"totalCPU": f"{total}m"}
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": "CoSchedule",
        "metadata": {"name": name},
        "spec": {**budget, "jobs": list(jobs) or [job()], **spec},
    }


def cluster_schedule(name="everything", **spec):
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": "ClusterCoSchedule",
        "metadata": {"name": name},
        "spec": spec,
    }


def node_capacity(name, **spec):
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": "NodeCapacity",
        "metadata": {"name": name},
        "spec": {"nodeSelector": {}, **spec},
    }
