"""Each node's ceiling, its other load, and so the room that it has for managed limits."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from coschedule.api.spec import DEFAULT_UTILIZATION, NodeCapacitySpec
from coschedule.groups.membership import Group
from coschedule.groups.samples import container_sample, node_sample
from coschedule.model.records import Container, Node, Pod
from coschedule.model.snapshot import Snapshot

_MARGIN = 0.01
_DEADBAND = 0.04
_PEAK_SECONDS = 60.0


@dataclass(frozen=True, slots=True)
class NodeRoom:
    name: str
    capacity: int
    ceiling: int
    other_load: int
    measured: bool
    charged: int
    """The present charges of the managed containers of all schedules."""

    @property
    def room(self) -> int:
        return self.ceiling - self.other_load


class SteadyLoads:
    """Measured load that rises at once and falls late, so that its noise resizes nothing."""

    def __init__(self) -> None:
        self._held: dict[str, float] = {}
        self._recent: dict[str, deque[tuple[float, float]]] = {}

    def keep_only(self, nodes: Iterable[str]) -> None:
        for name in self._held.keys() - set(nodes):
            del self._held[name], self._recent[name]

    def update(self, node: Node, time: float, least: float, most: float) -> float:
        """`least` and `most` differ while some managed container's usage is unknown."""
        held = self._held.get(node.name)
        load = most if held is None else min(max(held, least), most)
        recent = self._recent.setdefault(node.name, deque())
        if not recent or recent[-1][0] < time:
            recent.append((time, load))
        while recent[0][0] < time - _PEAK_SECONDS:
            recent.popleft()
        peak = max(load, *(seen for _, seen in recent))
        if held is None or load > held or peak < held - _DEADBAND * node.allocatable:
            held = self._held[node.name] = peak + _MARGIN * node.allocatable
        return held


def survey(
    snapshot: Snapshot, groups: Sequence[Group], steady: SteadyLoads | None
) -> dict[str, NodeRoom]:
    """The nodes on which these groups have managed containers, with all else as other load."""
    managed: dict[str, list[tuple[Pod, Container]]] = defaultdict(list)
    for group in groups:
        for pod, container in group.managed():
            managed[pod.node or ""].append((pod, container))
    requested = dict.fromkeys(managed, 0)
    for pod in snapshot.pods:
        if pod.node in requested:
            requested[pod.node] += pod.request
    policies = [capacity.spec for capacity in snapshot.capacities if capacity.spec]
    if steady:
        steady.keep_only(managed)

    rooms = {}
    for name in sorted(managed):
        node, here = snapshot.nodes[name], managed[name]
        capacity, reserved, percent = _strictest(node, policies)
        load = _measured_load(snapshot, node, here, steady)
        measured = load is not None
        if load is None:
            load = requested[name] + sum(_beside(pod, own) - pod.request for pod, own in here)
        rooms[name] = NodeRoom(
            name=name,
            capacity=capacity,
            ceiling=capacity * percent // 100,
            other_load=math.ceil(load - 1e-6) + reserved,
            measured=measured,
            charged=sum(pod.charge(container) for pod, container in here),
        )
    return rooms


def _strictest(node: Node, policies: Sequence[NodeCapacitySpec]) -> tuple[int, int, int]:
    matching = [policy for policy in policies if policy.node_selector.matches(node.labels)]
    if not matching:
        return node.allocatable, 0, DEFAULT_UTILIZATION
    return (
        min(policy.cpu or node.allocatable for policy in matching),
        max(policy.reserved for policy in matching),
        min(policy.max_utilization for policy in matching),
    )


def _beside(pod: Pod, managed: Container) -> int:
    """What a managed pod requests for everything but its managed container."""
    return pod.overhead + sum(
        max(other.request, other.allocated or 0) for other in pod.containers if other is not managed
    )


def _measured_load(
    snapshot: Snapshot,
    node: Node,
    managed: Sequence[tuple[Pod, Container]],
    steady: SteadyLoads | None,
) -> float | None:
    sample = node_sample(snapshot, node)
    if sample is None:
        return None
    most, doubt = sample.usage, 0
    for pod, container in managed:
        if own := container_sample(snapshot, pod, container):
            most -= own.usage
        else:
            doubt += pod.charge(container)
    most = max(most, 0)
    return steady.update(node, sample.time, max(most - doubt, 0), most) if steady else most
