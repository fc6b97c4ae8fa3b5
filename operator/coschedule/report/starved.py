"""How many pods are waiting for CPU that they lent."""

import numpy as np

from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.member import Skipped
from coschedule.model.grid import round_down
from coschedule.model.snapshot import Snapshot
from coschedule.model.tuning import READING_ERROR
from coschedule.plan import GroupPlan


def starved_below_home(snapshot: Snapshot, plan: GroupPlan) -> int:
    """A pod that is held or skipped has no true home share, so its original limit stands in."""
    group, rows = plan.group, plan.group.rows
    starved = np.flatnonzero((plan.demands.state["starved"] > 0) & plan.demands.claims.measured)
    held = [group.members[index].pod.uid in snapshot.holds for index in starved.tolist()]
    home = np.maximum(group.home[starved], rows["original"][starved] * held)
    members = int((rows["limit"][starved] < home).sum())
    return members + sum(_is_starved_lender(snapshot, each) for each in group.skipped)


def _is_starved_lender(snapshot: Snapshot, skipped: Skipped) -> bool:
    pod, container = skipped.pod, skipped.container
    if not (container and pod.original) or skipped.reason in (Skip.TERMINATING, Skip.FINISHED):
        return False
    limit, original = container.in_force, round_down(original_size(pod, container)[0] or 0)
    sample = snapshot.usage.containers.get((pod.namespace, pod.name, container.name))
    return bool(sample and limit < original and sample.usage >= limit * (1 - READING_ERROR))
