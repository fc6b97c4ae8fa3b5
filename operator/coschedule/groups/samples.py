"""Which usage samples can be believed. A sample that cannot is unknown, never zero."""

from dataclasses import replace

from coschedule.model.records import Container, Node, Pod
from coschedule.model.snapshot import Sample, Snapshot, Usage

MAX_AGE = 180.0
"""Three scrapes at metrics-server's slowest default."""
_CLOCK_SKEW = 60.0
_MEASURING_ERROR = 1.1


def container_sample(snapshot: Snapshot, pod: Pod, container: Container) -> Sample | None:
    sample = snapshot.usage.containers.get((pod.namespace, pod.name, container.name))
    node = snapshot.nodes.get(pod.node or "")
    # A crashed container is not idle, whatever it uses.
    if sample is None or node is None or not container.running:
        return None
    # Samples carry no UID: an early one is that of a former pod with the same name.
    if snapshot.now is not None and sample.time <= max(pod.created, container.started):
        return None
    return sample if _plausible(sample, node, snapshot.now) else None


def node_sample(snapshot: Snapshot, node: Node) -> Sample | None:
    sample = snapshot.usage.nodes.get(node.name)
    return sample if sample and _plausible(sample, node, snapshot.now) else None


def with_earlier_nodes(usage: Usage, earlier: Usage, now: float) -> Usage:
    """One failed reading must not turn every node's load into requests, which can be far higher."""
    kept = {name: each for name, each in earlier.nodes.items() if now - each.time <= MAX_AGE}
    return replace(usage, nodes=kept | dict(usage.nodes))


def _plausible(sample: Sample, node: Node, now: float | None) -> bool:
    fresh = now is None or -_CLOCK_SKEW <= now - sample.time <= MAX_AGE
    return fresh and 0 <= sample.usage <= node.capacity * _MEASURING_ERROR
