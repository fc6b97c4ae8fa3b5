"""Nodes for pods that have none: a guess at the scheduler's choice, or ample ones."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from coschedule.api.status import Skip
from coschedule.kube.protocol import Json
from coschedule.model.pods import Pod
from coschedule.model.records import Capacity, Node, Schedule

ANY_NODE = "(any)"

_AMPLE = 10**6


class Placement:
    """Spreads pods over the given nodes that suit them. Affinity between pods is not read."""

    def __init__(self, nodes: Sequence[tuple[Node, Json]], pods: Sequence[Pod]) -> None:
        self._nodes = nodes
        self._requested: Counter[str] = Counter()
        for pod in pods:
            if pod.node:
                self._requested[pod.node] += pod.request

    def without_daemon(self, spec: Json, own: Sequence[Pod]) -> list[str]:
        """The nodes that still lack a DaemonSet's pod."""
        if not self._nodes:
            return [] if own else list(self._requested) or [ANY_NODE]
        served = {pod.node for pod in own}
        suited = (node for node, raw in self._nodes if _suits(node, raw, spec, daemon=True))
        return [node.name for node in suited if node.name not in served]

    def place(self, pods: Sequence[Pod], spec: Json, hosts: Sequence[str] | None) -> list[Pod]:
        """Copies of one template, on `hosts` or spread. One that fits nowhere stays unscheduled."""
        if hosts is None and pods and not pods[0].node:
            hosts = self._spread(len(pods), pods[0].request, spec)
        placed = [*map(_on, pods, hosts or ()), *pods[len(hosts or ()) :]]
        for pod in placed:
            if pod.node:
                self._requested[pod.node] += pod.request
        return placed

    def _spread(self, count: int, request: int, spec: Json) -> list[str]:
        """Each goes where the fewest of them are, and of those nodes to the emptiest."""
        queue = [
            (0, self._requested[node.name] - node.allocatable, node.name)
            for node, raw in self._nodes
            if node.ready and _suits(node, raw, spec, daemon=False)
        ]
        heapq.heapify(queue)
        hosts: list[str] = []
        while queue and len(hosts) < count:
            copies, excess, name = heapq.heappop(queue)
            if excess + request <= 0:
                hosts.append(name)
                heapq.heappush(queue, (copies + 1, excess + request, name))
        return hosts


def on_ample_nodes(
    pods: Sequence[Pod], schedules: Sequence[Schedule], capacities: Sequence[Capacity]
) -> tuple[list[Pod], dict[str, Node]]:
    """Pods with no node share one, unless a NodeCapacity may make that a small one."""
    apart = any(each.spec and each.spec.cpu for each in capacities)
    placed = [
        _on(pod, f"(any {index})" if apart else ANY_NODE)
        if pod.obstacle is Skip.UNSCHEDULED
        else pod
        for index, pod in enumerate(pods)
    ]
    held = sum(max(pod.request, sum(each.limit or 0 for each in pod.containers)) for pod in pods)
    totals = sum(each.spec.total_cpu or 0 for each in schedules if each.spec)
    size = max(_AMPLE, 2 * (held + totals))
    names = {pod.node for pod in placed if pod.node}
    return placed, {name: Node(name=name, allocatable=size, capacity=size) for name in names}


def _on(pod: Pod, node: str) -> Pod:
    obstacle = None if pod.obstacle is Skip.UNSCHEDULED else pod.obstacle
    return replace(pod, node=node, obstacle=obstacle)


def _suits(node: Node, raw: Json, spec: Json, *, daemon: bool) -> bool:
    own = raw.get("spec") or {}
    taints = [each for each in own.get("taints") or () if each.get("effect") != "PreferNoSchedule"]
    if daemon:  # Its controller adds tolerations for the taints that Kubernetes itself sets.
        taints = [each for each in taints if not each["key"].startswith("node.kubernetes.io/")]
    affinity = spec.get("affinity", {}).get("nodeAffinity", {})
    required = affinity.get("requiredDuringSchedulingIgnoredDuringExecution", {})
    return (
        (daemon or not own.get("unschedulable"))
        and spec.get("nodeSelector", {}).items() <= node.labels.items()
        and all(any(_tolerates(t, taint) for t in spec.get("tolerations", ())) for taint in taints)
        and any(
            all(_holds(rule, node.labels) for rule in term.get("matchExpressions", ()))
            and all(_holds(r, {"metadata.name": node.name}) for r in term.get("matchFields", ()))
            for term in required.get("nodeSelectorTerms", [{}])
        )
    )


def _tolerates(toleration: Json, taint: Json) -> bool:
    same = all(toleration.get(key) in (None, "", taint.get(key)) for key in ("key", "effect"))
    any_value = toleration.get("operator") == "Exists"
    return same and (any_value or toleration.get("value", "") == (taint.get("value") or ""))


def _holds(rule: Json, labels: Mapping[str, str]) -> bool:
    operator, value, values = rule["operator"], labels.get(rule["key"]), rule.get("values", ())
    if operator in ("Gt", "Lt"):
        try:
            difference = int(value or "") - int(values[0])
        except (ValueError, IndexError):
            return False
        return difference > 0 if operator == "Gt" else difference < 0
    found = value in values if operator in ("In", "NotIn") else value is not None
    return found == (operator in ("In", "Exists"))
