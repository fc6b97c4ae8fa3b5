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
from coschedule.groups.member import ROW, Member, Skipped
from coschedule.groups.membership import Membership, Placement
from coschedule.groups.nodes import Nodes, sizes, survey
from coschedule.groups.quotas import Tallies
from coschedule.groups.samples import believable
from coschedule.groups.scheduling import Requests
from coschedule.model.faults import Faults
from coschedule.model.records import Pod
from coschedule.model.snapshot import Reserved, Snapshot
from coschedule.model.tables import Floats, Table


@dataclass(frozen=True, slots=True)
class Roster:
    """What follows from a snapshot's objects, whatever the usage."""

    snapshot: Snapshot
    membership: Membership
    sizes: Floats
    placements: Mapping[str, Placement]
    groups: Sequence[Group]
    """Oldest schedule first."""
    table: Table
    names: Sequence[tuple[str, str, str]]
    """The groups' tables and names, end to end."""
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
    table, groups = roster.table, roster.groups
    cores, found = roster.sizes[0][table["node"].astype(np.int64)], snapshot.usage.containers
    samples = believable(found, roster.names, cores, table["since"], snapshot.now)
    counts = [len(group.managed) for group in groups]
    applying = np.repeat(np.array([group.applies for group in groups], np.bool_), counts)
    known, last = (snapshot, roster.sizes, roster.requests.now), earlier.nodes if earlier else None
    unsplit = np.zeros(table.size, np.bool_)
    if snapshot.usage.unsplit:
        unsplit[:] = [name in snapshot.usage.unsplit for name in roster.names]
    tenants = table[applying], samples[0, applying], unsplit[applying]
    imagined = nodes = survey(*known, *tenants, last, smooth)
    if not all(group.applies for group in groups):
        imagined = survey(*known, table, samples[0], unsplit, None, False)
    edges = itertools.pairwise(itertools.accumulate(counts, initial=0))
    return Grouping(roster, [samples[:, start:end] for start, end in edges], nodes, imagined)


def _roster(snapshot: Snapshot, last: Roster | None, faults: Faults) -> Roster:
    schedules, now = {each.uid: each for each in snapshot.schedules}, snapshot.now or 0.0
    if last and last.complete and _rules(snapshot) == _rules(last.snapshot):
        # By identity: an equal record may be of a newer version, which a patch must name.
        pods, old = snapshot.pods, last.snapshot
        same = len(pods) == len(old.pods) and all(map(operator.is_, pods, old.pods))
        same = same and (snapshot.holds, snapshot.reserved) == (old.holds, old.reserved)
        if same and now < last.until:
            fresh = [group.under(schedules[group.schedule.uid]) for group in last.groups]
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
    groups, tallies = [], Tallies(snapshot)
    before = {group.schedule.uid: group for group in last.groups} if last and known else {}
    same_requests = last is not None and requests.allow_the_same(last.requests)
    for uid in membership.order:
        schedule, old_group = schedules[uid], before.get(uid)
        with faults.of(uid):
            if (
                old_group
                and old_group.has_roles(roles[uid])
                and old_group.reserved == snapshot.reserved.get(uid, Reserved())
                and (same_requests or not old_group.rows["ratio"].any())
                and schedule.namespace not in tallies.namespaces
            ):
                groups.append(old_group.under(schedule))
            else:
                groups.append(assemble(tallies, schedule, roles[uid], requests))
    table = np.frombuffer(b"".join([group.table.data for group in groups]), ROW)
    names = list(itertools.chain.from_iterable(group.names for group in groups))
    until = min((each.until for each in placements.values()), default=math.inf)
    found = placements, groups, table, names, released, requests
    return Roster(snapshot, membership, size, *found, not faults, until)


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
