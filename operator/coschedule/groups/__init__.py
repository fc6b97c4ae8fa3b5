"""From a snapshot to groups: who belongs where, bounds, home shares, and room on nodes.

Most passes find most objects as they were, so what followed from those is taken from the last.
"""

import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coschedule.groups.group import Group, assemble
from coschedule.groups.member import Member, Skipped
from coschedule.groups.membership import Membership, Placement
from coschedule.groups.nodes import Nodes, sizes, survey
from coschedule.groups.samples import believable
from coschedule.groups.scheduling import Requests
from coschedule.model.faults import Faults
from coschedule.model.records import Pod
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats


@dataclass(frozen=True, slots=True)
class Roster:
    """What follows from a snapshot's objects, whatever the usage."""

    snapshot: Snapshot
    membership: Membership
    sizes: Floats
    placements: Mapping[str, Placement]
    groups: Sequence[Group]
    """Oldest schedule first."""
    released: Sequence[Pod]
    requests: Requests
    complete: bool
    until: float
    """When time alone outdates it."""


@dataclass(frozen=True, slots=True)
class Grouping:
    roster: Roster
    samples: Sequence[Floats]
    """Of each group's managed containers."""
    nodes: Nodes
    """With the schedules in Apply mode as the managed load."""
    imagined_nodes: Nodes
    """As they would be if every schedule were in Apply mode."""


def form_groups(
    snapshot: Snapshot, earlier: Grouping | None, faults: Faults, *, smooth: bool
) -> Grouping:
    roster = _roster(snapshot, earlier.roster if earlier else None, faults)
    samples = []
    for group in roster.groups:
        cores = roster.sizes[0][group.table["node"].astype(np.int64)]
        found, since = snapshot.usage.containers, group.table["since"]
        samples.append(believable(found, group.names, cores, since, snapshot.now))
    everyone = [(group, each[0]) for group, each in zip(roster.groups, samples, strict=True)]
    applying = [tenant for tenant in everyone if tenant[0].applies]
    known = snapshot, roster.sizes, roster.requests.now
    nodes = survey(*known, applying, earlier.nodes if earlier else None, smooth)
    imagined = survey(*known, everyone, None, False) if len(applying) < len(everyone) else nodes
    return Grouping(roster, samples, nodes, imagined)


def _roster(snapshot: Snapshot, last: Roster | None, faults: Faults) -> Roster:
    schedules, now = {each.uid: each for each in snapshot.schedules}, snapshot.now or 0.0
    if last and last.complete and _rules(snapshot) == _rules(last.snapshot):
        # By identity: an equal record may be of a newer version, which a patch must name.
        pods, old = snapshot.pods, last.snapshot
        same = len(pods) == len(old.pods) and all(map(operator.is_, pods, old.pods))
        if same and now < last.until and snapshot.holds == old.holds:
            fresh = [replace(g, schedule=schedules[g.schedule.uid]) for g in last.groups]
            return replace(last, snapshot=snapshot, groups=fresh)
        membership, size, known = last.membership, last.sizes, last.placements
    else:
        membership, size, known = Membership(snapshot), sizes(snapshot), {}

    requests = Requests.of(snapshot)
    overbooked = set(itertools.compress(snapshot.nodes, requests.free < 0))
    placements: dict[str, Placement] = {}
    roles: dict[str, list[Member | Skipped]] = {uid: [] for uid in membership.order}
    released = []
    relevant = [p for p in snapshot.pods if p.namespace in membership.namespaces or p.original]
    for pod in sorted(relevant, key=lambda pod: (pod.namespace, len(pod.name), pod.name)):
        placement = known.get(pod.uid)
        state = snapshot.holds.get(pod.uid), pod.node in overbooked
        if (
            not placement
            or placement.pod is not pod
            or placement.state != state
            or now >= placement.until
        ):
            placement = membership.place(pod, state, placement, now, faults)
        placements[pod.uid] = placement
        for index, role in enumerate(placement.roles):
            roles[placement.matches[index][0].uid].append(role)
        if placement.released:
            released.append(pod)
    groups = []
    for uid in membership.order:
        with faults.of(uid):
            groups.append(assemble(snapshot, schedules[uid], roles[uid], requests))
    until = min((each.until for each in placements.values()), default=math.inf)
    return Roster(
        snapshot, membership, size, placements, groups, released, requests, not faults, until
    )


def _rules(snapshot: Snapshot) -> tuple[object, ...]:
    nodes = list(snapshot.nodes.values())
    return (
        snapshot.schedules,
        snapshot.limit_ranges,
        snapshot.capacities,
        snapshot.autoscalers,
        [replace(quota, counted=(0, 0)) for quota in snapshot.quotas],
        nodes,
    )
