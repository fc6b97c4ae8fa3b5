"""Which schedules a pass plans. The others keep their last plans, and the room that those take.

Planning a schedule takes a few milliseconds. With hundreds of them, a starved pod would wait a
second for a pass over all.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from coschedule.groups import Grouping
from coschedule.groups.group import Group
from coschedule.groups.nodes import Nodes
from coschedule.model.grid import STEP
from coschedule.model.tables import Mask
from coschedule.plan import GroupPlan

BATCH = 5.0
"""How many small schedules a pass takes on beside those that cannot wait."""
_PODS_PER_SCHEDULE = 200
"""So many pods take as long to plan as one more schedule."""


@dataclass(frozen=True, slots=True)
class Agenda:
    since: float
    """A plan from before this time is due to be made again."""
    urgent: Collection[str] = ()
    """By UID, the schedules that cannot wait although their pods are as they were."""
    news: Collection[str] | None = None
    """In a hurry, the nodes with news. Schedules that compete for any other are then put off."""

    def is_due(self, plan: GroupPlan) -> bool:
        return plan.demands.time < self.since


def is_large(groups: Collection[Group]) -> bool:
    """Otherwise every pass plans them all."""
    return len(groups) > 1 and sum(map(_effort, groups)) > BATCH


def plans_that_can_wait(
    agenda: Agenda, grouping: Grouping, earlier: Grouping, plans: Mapping[str, GroupPlan]
) -> dict[str, GroupPlan]:
    """By schedule UID, for the present groups."""
    roster, last = grouping.roster, earlier.roster
    if (
        grouping.nodes.names != earlier.nodes.names
        or not np.array_equal(roster.sizes, last.sizes)
        or roster.snapshot.training != last.snapshot.training
    ):
        return {}
    kept = {}
    for group in roster.groups:
        uid = group.schedule.uid
        if (old := plans.get(uid)) and uid not in agenda.urgent and group.is_like(old.group):
            kept[uid] = old if old.group is group else GroupPlan(group, old.demands, old.division)
    effort = 0.0
    for due in sorted(filter(agenda.is_due, kept.values()), key=lambda each: each.demands.time):
        if effort >= BATCH:
            break
        effort += _effort(kept.pop(due.group.schedule.uid).group)
    return kept


def full_nodes(plans: Mapping[str, GroupPlan], groups: Mapping[str, Group], nodes: Nodes) -> Mask:
    """A group that has no plan keeps what it is charged."""
    node = [group.table["node"] for group in groups.values()]
    taken = [plans[u].room_taken if u in plans else g.table["charge"] for u, g in groups.items()]
    where = np.concatenate([[], *node]).astype(np.int64)
    load = np.bincount(where, np.concatenate([[], *taken]), len(nodes.names))
    return np.asarray(load + STEP > nodes.room)


def apart_from_full_nodes(
    kept: Mapping[str, GroupPlan], groups: Mapping[str, Group], full: Mask
) -> dict[str, GroupPlan]:
    """Schedules that compete for a node are planned together, so fewer plans may be kept."""
    if not (kept and full.any()):
        return dict(kept)
    nodes = {uid: group.table["node"].astype(np.int64) for uid, group in groups.items()}
    contested = {uid: set(own[full[own]].tolist()) for uid, own in nodes.items()}
    left, joined = dict(kept), [uid for uid in groups if uid not in kept]
    while reached := set().union(*(contested[uid] for uid in joined)):
        joined = [uid for uid in left if not reached.isdisjoint(contested[uid])]
        for uid in joined:
            del left[uid]
    return left


def _effort(group: Group) -> float:
    return 1 + len(group.members) / _PODS_PER_SCHEDULE
