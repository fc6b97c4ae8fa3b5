"""How long starved containers wait for a higher limit, from the end of the sample that shows it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from coschedule.plan import GroupPlan, Plan


@dataclass(slots=True)
class Reactions:
    _waiting: Mapping[str, Mapping[str, tuple[float, float]]] = field(default_factory=dict)
    """By schedule UID and member, since when it is starved, and under what limit."""

    def finished(self, plan: Plan, now: float) -> list[float]:
        """The seconds of each wait that this pass found to be over."""
        before, waiting, seconds = self._waiting, {}, []
        for each in plan.groups:
            uid, known = each.group.schedule.uid, before.get(each.group.schedule.uid, {})
            if each.is_moving or known:
                limits = dict(zip(each.group.keys, each.group.rows["limit"], strict=True))
                raised = {key for key, (_, was) in known.items() if limits.get(key, 0) > was}
                seconds += [now - known[key][0] for key in raised]
                waiting[uid] = dict(_waits(each, known, raised))
        self._waiting = waiting
        return seconds


def _waits(
    plan: GroupPlan, known: Mapping[str, tuple[float, float]], raised: set[str]
) -> Iterator[tuple[str, tuple[float, float]]]:
    state, limit = plan.demands.state, plan.group.rows["limit"]
    for index in np.flatnonzero(plan.limits > limit).tolist():
        key = plan.group.keys[index]
        if key in known and key not in raised:
            yield key, known[key]
        elif state["starved_under"][index] == limit[index] > 0:
            yield key, (state["time"][index], limit[index])
