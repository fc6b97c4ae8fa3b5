"""The room that new pods get: their template's size if idle CPU pays for it, else home shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.admission.newcomer import Newcomer
from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.group import home_shares
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats
from coschedule.plan import GroupPlan


@dataclass(frozen=True, slots=True)
class Offer:
    room: int
    least: int
    """What it is admitted with if time runs out: its part of the CPU that can be moved now."""
    home: int
    """What it keeps of `room` once it runs."""


def offers(plan: GroupPlan, taken: int, coming: Sequence[Newcomer]) -> list[Offer]:
    """For the first of `coming`, as many as have their minimums in the total.

    `taken` is the room of pods that were admitted, and that the plan does not show yet.
    """
    rows, left = plan.group.rows, plan.total - plan.skipped_charge - taken
    lows = np.cumsum([each.low for each in coming]) + rows["low"].sum()
    coming = coming[: int(lows.searchsorted(left, "right"))]
    if not coming:
        return []
    new = np.array([(each.claim, each.low, each.high) for each in coming], np.float64).T
    terms = np.hstack(([rows["weight"] * rows["original"], rows["low"], rows["high"]], new))
    own = slice(rows.size, terms.shape[1])
    least = home_shares(terms[0], terms[1], terms[2], left)
    # Pods that are about to start cannot be resized yet, and may have more than their part.
    pending = _pending(plan)
    everyone = np.hstack((terms, pending))
    home = home_shares(everyone[0], everyone[1], everyone[2], left + pending[2].sum())

    room = least[own].copy()
    idle = left - _in_use(plan, home[: rows.size]).sum() - room.sum()
    templates = np.minimum([each.template for each in coming], new[2])
    for wanted in home[own], templates:
        for index, more in enumerate((wanted - room).tolist()):
            if 0 < more <= idle:
                room[index] += more
                idle -= more
    columns = np.array((room, least[own], np.minimum(home[own], room)), np.int64)
    return [Offer(*each) for each in columns.T.tolist()]


def can_ever_fit(plan: GroupPlan, newcomers: Sequence[Newcomer]) -> bool:
    """Their minimums fit once pending pods have shrunk, and terminating ones are gone."""
    passing = Skip.TERMINATING, Skip.STARTING, Skip.UNSCHEDULED
    lasting = sum(each.charge for each in plan.group.skipped if each.reason not in passing)
    lows = plan.group.rows["low"].sum() + _pending(plan, at_minimum=True)[2].sum()
    return bool(lows + lasting + sum(each.low for each in newcomers) <= plan.total)


def _pending(plan: GroupPlan, *, at_minimum: bool = False) -> Floats:
    """Rows of claims, lows and highs."""
    found = []
    for each in plan.group.skipped:
        if each.about_to_start and each.container:
            original = original_size(each.pod, each.container)[0] or each.charge
            low = min(max(each.job.min, STEP), each.charge)
            found.append((each.job.weight * original, low, low if at_minimum else each.charge))
    return np.array(found, np.float64).reshape(-1, 3).T


def _in_use(plan: GroupPlan, home: Floats) -> Floats:
    """What each member does not leave idle, given these home shares."""
    demands, rows = plan.demands, plan.group.rows
    known, floor = demands.declared | demands.claims.measured, demands.claims.floor
    need = np.where(known, demands.millicores, rows["asked"] * (floor == 0))
    need = np.ceil(np.maximum(need, np.minimum(floor, home)) / STEP) * STEP
    return np.asarray(np.clip(need, rows["low"], rows["high"]))
