"""The auditor of every cluster test: no resize may pass a schedule's total or a node's ceiling.

It works from the documented rules alone and must never import the operator, whose mistakes it
would then share. A node's measured load cannot be known afterwards, so only `reserved` counts.
"""

import json
from collections import Counter
from datetime import datetime
from typing import NamedTuple

from tests.e2e.client import FIELD_MANAGER, millicores
from tests.e2e.history import COLLECTIONS, History

# A patch that is already on its way cannot know of an outside change this many seconds old.
IN_FLIGHT = 5
# Seconds after it got its node for which a pod that has not started is charged.
PATIENCE = 60
# A sensor confirms a shrink by the kernel's quota. The pod's status must then agree this soon.
STATUS_LAG = 2
SENSORS = {"matchLabels": {"app.kubernetes.io/name": "coschedule-sensor"}}
PROXIES = {"istio-proxy", "linkerd-proxy"}
ON_ITS_WAY = {"ContainerCreating", "PodInitializing"}


class Overdraft(NamedTuple):
    """CPU that an outside change, such as a new pod or a lowered total, put on an account."""

    revision: int
    seen: float
    account: str
    amount: int


def matches(selector, body):
    labels = body["metadata"].get("labels", {})
    rules = [(key, "In", [value]) for key, value in selector.get("matchLabels", {}).items()]
    for rule in selector.get("matchExpressions", []):
        rules.append((rule["key"], rule["operator"], rule.get("values", [])))
    return all(
        {
            "In": labels.get(key) in values,
            "NotIn": labels.get(key) not in values,
            "Exists": key in labels,
            "DoesNotExist": key not in labels,
        }.get(operator, False)
        for key, operator, values in rules
    )


def named(name, holder, *lists):
    return next((c for key in lists for c in holder.get(key, []) if c["name"] == name), {})


def container_spec(pod, name):
    return named(name, pod["spec"], "containers", "initContainers")


def container_status(pod, name):
    return named(name, pod.get("status", {}), "containerStatuses", "initContainerStatuses")


def cpu_limit(container):
    return millicores(container.get("resources", {}).get("limits", {}).get("cpu", 0))


def charge(pod, name):
    """The largest of the desired, allocated and actual values; nothing without a limit."""
    desired, status = cpu_limit(container_spec(pod, name)), container_status(pod, name)
    if not desired:
        return 0
    allocated = millicores(status.get("allocatedResources", {}).get("cpu", 0))
    return max(desired, allocated, cpu_limit(status))


def generation(pod):
    return pod["metadata"]["uid"], pod["metadata"].get("generation")


def is_confirmed(pod):
    return all(charge(pod, each["name"]) == cpu_limit(each) for each in pod["spec"]["containers"])


def original_limit(pod, name):
    record = json.loads(pod["metadata"].get("annotations", {}).get("coschedule.dev/original", "{}"))
    if (record.get("podUID"), record.get("container")) == (pod["metadata"]["uid"], name):
        return record["limitMillicores"] or 0
    return cpu_limit(container_spec(pod, name))


def condition(body, kind):
    found = body.get("status", {}).get("conditions", [])
    return next((each for each in found if each["type"] == kind), {})


def moment(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def cannot_start(pod, now):
    status = pod.get("status", {})
    containers = status.get("initContainerStatuses", []) + status.get("containerStatuses", [])
    states = [each.get("state", {}) for each in containers]
    if status.get("phase") != "Pending" or any("running" in state for state in states):
        return False
    reasons = {state["waiting"].get("reason") for state in states if "waiting" in state}
    placed = condition(pod, "PodScheduled").get("lastTransitionTime")
    since = moment(placed or pod["metadata"]["creationTimestamp"])
    return bool(reasons - ON_ITS_WAY) or now >= since + PATIENCE


def writers(pod, name):
    """Each field manager of this container, with the fields that it owns."""
    for entry in pod["metadata"].get("managedFields", []):
        for containers in ("f:containers", "f:initContainers"):
            fields = entry["fieldsV1"].get("f:spec", {}).get(containers, {})
            if owned := fields.get(f'k:{{"name":"{name}"}}'):
                yield entry["manager"], owned


def written_by_test(pod, name):
    for manager, owned in writers(pod, name):
        if "f:cpu" in owned.get("f:resources", {}).get("f:limits", {}):
            return manager.startswith((FIELD_MANAGER, "kubectl"))
    return False


def application(pod):
    """The first container that was not injected. What admission adds has no field manager."""
    names = [each["name"] for each in pod["spec"]["containers"]]
    own = (
        name
        for name in names
        if name not in PROXIES and any("f:name" in owned for _, owned in writers(pod, name))
    )
    return next(own, names[0])


def schedule_account(schedule):
    return "the total of {namespace}/{name}".format(**schedule["metadata"])


def node_account(name):
    return f"the ceiling of {name}"


class Books:
    """The cluster at one revision."""

    def __init__(self, changes=()):
        """`changes` is the whole history, with what is yet to come."""
        self._confirmed = {}
        for change in changes:
            if change.kind == "Pod" and (pod := change.body) and is_confirmed(pod):
                self._confirmed.setdefault(generation(pod), change.seen)
        self.objects = {kind: {} for kind in COLLECTIONS}
        self.now = float("-inf")

    def enter(self, change):
        self.now = max(self.now, change.seen)
        self.objects[change.kind].pop(change.uid, None)
        if change.body is not None:
            self.objects[change.kind][change.uid] = change.body

    def schedules(self):
        live = [s for s in self.objects["CoSchedule"].values() if "spec" in s]
        return sorted(
            (s for s in live if "deletionTimestamp" not in s["metadata"]),
            key=lambda s: (s["metadata"]["creationTimestamp"], s["metadata"]["name"]),
        )

    def owner(self, pod):
        """The pod's schedule and the name of the managed container, or two Nones."""
        metadata = pod["metadata"]
        default = metadata.get("annotations", {}).get("kubectl.kubernetes.io/default-container")
        for schedule in self.schedules():
            if schedule["metadata"]["namespace"] != metadata["namespace"]:
                continue
            for job in schedule["spec"]["jobs"]:
                workers = {
                    "coschedule.dev/schedule": schedule["metadata"]["name"],
                    "coschedule.dev/job": job["name"],
                }
                if matches(job.get("selector", {"matchLabels": workers}), pod):
                    return schedule, job.get("container") or default or application(pod)
        return None, None

    def can_use_cpu(self, pod):
        node, deadline = pod["spec"].get("nodeName"), pod["metadata"].get("deletionTimestamp")
        if not node or pod.get("status", {}).get("phase") in ("Succeeded", "Failed"):
            return False
        if deadline and self.now >= moment(deadline):
            return any(
                each["metadata"]["name"] == node
                and condition(each, "Ready").get("status") == "True"
                for each in self.objects["Node"].values()
            )
        return not cannot_start(pod, self.now)

    def charge(self, pod, name):
        ended = "terminated" in container_status(pod, name).get("state", {})
        if ended and pod["spec"].get("restartPolicy") == "Never":
            return 0
        soon = self._confirmed.get(generation(pod), float("inf")) <= self.now + STATUS_LAG
        desired, charged = cpu_limit(container_spec(pod, name)), charge(pod, name)
        sensors = (each for each in self.objects["Pod"].values() if matches(SENSORS, each))
        sensed = (each["spec"].get("nodeName") == pod["spec"]["nodeName"] for each in sensors)
        return desired if soon and desired < charged and any(sensed) else charged

    def ceiling(self, node):
        rules = [each.get("spec", {}) for each in self.objects["NodeCapacity"].values()]
        rules = [rule for rule in rules if matches(rule.get("nodeSelector", {}), node)] or [{}]
        allocatable = node.get("status", {}).get("allocatable", {}).get("cpu", 0)
        capacity = min(millicores(rule.get("cpu", allocatable)) for rule in rules)
        percent = min(rule.get("maxUtilization", 75) for rule in rules)
        reserved = max(millicores(rule.get("reserved", 0)) for rule in rules)
        return capacity * percent // 100 - reserved

    def excess(self):
        """Millicores by which each total and ceiling is passed; negative where there is room."""
        excess = Counter()
        for schedule in self.schedules():
            excess[schedule_account(schedule)] -= millicores(schedule["spec"].get("totalCPU", 0))
        for node in self.objects["Node"].values():
            excess[node_account(node["metadata"]["name"])] -= self.ceiling(node)
        for pod in self.objects["Pod"].values():
            schedule, name = self.owner(pod)
            if schedule is None or not self.can_use_cpu(pod):
                continue
            if "totalCPU" not in schedule["spec"]:
                excess[schedule_account(schedule)] -= original_limit(pod, name)
            excess[schedule_account(schedule)] += self.charge(pod, name)
            # A pod that is left alone weighs on its node by its usage, not by its limit.
            policy = container_spec(pod, name).get("resizePolicy", [])
            restarts = {"resourceName": "cpu", "restartPolicy": "RestartContainer"} in policy
            if schedule["spec"].get("mode") != "Recommend" and not restarts:
                excess[node_account(pod["spec"]["nodeName"])] += self.charge(pod, name)
        return excess


def audit(changes):
    """The resizes that broke a promise, as (revision, description)."""
    books, born, overdrafts, excess = Books(changes), {}, [], Counter()
    for change in changes:
        old, pod = books.objects["Pod"].get(change.uid), change.body
        born.setdefault(change.uid, change.revision)
        books.enter(change)
        before, excess = excess, books.excess()
        schedule, name = books.owner(pod) if old and pod else (None, None)
        was, now = (cpu_limit(container_spec(p, name)) if schedule else 0 for p in (old, pod))
        if was == now or written_by_test(pod, name):
            overdrafts += [
                Overdraft(change.revision, change.seen, account, amount - before[account])
                for account, amount in excess.items()
                if amount > before[account]
            ]
            continue
        if not was:  # A first limit can only take CPU away.
            continue
        known = max(born[change.uid], born[schedule["metadata"]["uid"]])
        for account in schedule_account(schedule), node_account(pod["spec"].get("nodeName")):
            unknown = sum(
                each.amount
                for each in overdrafts
                if each.account == account
                and each.revision > known
                and each.seen > change.seen - IN_FLIGHT
            )
            if excess[account] > max(before[account], unknown):
                resize = f"{pod['metadata']['name']} from {was}m to {now}m"
                yield change.revision, f"resizing {resize} passed {account} by {excess[account]}m"


class Observer:
    def __init__(self, kube):
        self.history = History(kube)
        self.checked = self.history.start

    def check(self):
        """Fail on any violation since the last check."""
        changes = self.history.changes()
        found = [text for revision, text in audit(changes) if revision > self.checked]
        self.checked = changes[-1].revision if changes else self.checked
        assert not found, "\n".join(found)
