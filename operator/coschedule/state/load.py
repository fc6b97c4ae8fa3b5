"""One node's load, from the samples of the slow source and of its sensor."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from coschedule.accounts.nodes import Ceiling, NodeLoad, Resident, Steady, node_load
from coschedule.api.names import WHOLE_POD
from coschedule.members.member import Member
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node
from coschedule.model.samples import believed
from coschedule.model.snapshot import Sample, SampleKey, Sensed, Usage
from coschedule.model.tuning import MAX_SAMPLE_AGE


class Survey(NamedTuple):
    load: NodeLoad
    sampled: bool
    until: float
    """When a sample that it rests on is outdated."""


def sample_of(
    member: Member, usage: Usage, sensed: Sensed | None, now: float | None
) -> Sample | None:
    """The sensor's comes first."""
    if sensed and member.sample_key in sensed.awaited:
        return None
    sample = latest_sample(member.pod, member.container, usage, sensed)
    return believed(sample, member.node.capacity, member.facts.since, now)


def latest_sample(
    pod: Pod, container: Container, usage: Usage, sensed: Sensed | None
) -> Sample | None:
    key = pod.namespace, pod.name, container.name
    if sample := (sensed.samples.get(key) if sensed else None) or usage.containers.get(key):
        return sample
    return _of_whole_pod(pod, usage) if container.name == WHOLE_POD else None


def _of_whole_pod(pod: Pod, usage: Usage) -> Sample | None:
    """The sum of its containers'. Their throttling says little, as the pod's cgroup may take it."""
    keys = [(pod.namespace, pod.name, each.name) for each in pod.containers if each.running]
    samples = [usage.containers[key] for key in keys if key in usage.containers]
    if not keys or len(samples) < len(keys):
        return None
    time, window = min(each.time for each in samples), max(each.window for each in samples)
    return Sample(sum(each.usage for each in samples), time, window)


def survey(
    node: Node,
    ceiling: Ceiling,
    members: Sequence[tuple[Member, int]],
    *,
    requested: int,
    usage: Usage,
    sensed: Sensed | None,
    steady: Steady,
    now: float | None,
    remembers: bool,
) -> Survey:
    """Each member comes with the part of its limit that is uncounted."""
    found, unsplit = _node_sample(node, [member for member, _ in members], usage, sensed)
    whole = believed(found, node.capacity, -math.inf, now)
    residents, oldest = [], whole.time if whole else math.inf
    for member, uncounted in members:
        if own := sample_of(member, usage, sensed, now):
            oldest = min(oldest, own.time)
        in_doubt = own is None or (bool(unsplit) and member.sample_key in unsplit)
        residents.append(
            Resident(
                member=member,
                usage=own.usage if own else 0,
                in_doubt=in_doubt,
                uncounted=uncounted,
                sampled_at=own.time if own else None,
            )
        )
    load = node_load(node, ceiling, requested, residents, whole, steady, remembers=remembers)
    until = min(oldest + MAX_SAMPLE_AGE, sensed.until if sensed else math.inf)
    return Survey(load, found is not None, until)


def _node_sample(
    node: Node, members: Sequence[Member], usage: Usage, sensed: Sensed | None
) -> tuple[Sample | None, Collection[SampleKey]]:
    """Its other load plus the sensed containers' latest samples, whatever their windows.

    Also the sensed containers that the slow source has no sample of. What they used is still in
    the other load that it shows.
    """
    slow = usage.nodes.get(node.name)
    if sensed is None or sensed.fault:
        return slow, ()
    other, unsplit = sensed.other_load, set()
    if other is None and slow:
        wholes = {each.sample_key: each.pod for each in members if each.pod.whole}
        own = 0.0
        for key in sensed.samples:
            pod = wholes.get(key)
            if sample := _of_whole_pod(pod, usage) if pod else usage.containers.get(key):
                own += sample.usage
            else:
                unsplit.add(key)
        other = slow._replace(usage=max(slow.usage - own, 0))
    if other is None:
        return None, ()
    own = sum(sample.usage for sample in sensed.samples.values())
    return Sample(other.usage + own, other.time, other.window), unsplit
