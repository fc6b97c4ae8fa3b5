"""The room that new pods get: their template's size if idle CPU pays for it, else home shares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coschedule.accounts.pool import home_shares
from coschedule.admission.newcomer import Newcomer
from coschedule.api.status import Skip
from coschedule.members.member import Skipped
from coschedule.members.sizes import original_size
from coschedule.model.grid import rounded_up
from coschedule.model.tables import Floats
from coschedule.plan import PoolPlan


@dataclass(frozen=True, slots=True)
class Offer:
    room: int
    least: int
    """What it gets if time runs out: its home share, as far as that can be moved now."""
    home: int
    """What it keeps of `room` once it runs."""


def _starts_first(plan: PoolPlan, newcomers: Sequence[Newcomer], left: int) -> list[Newcomer]:
    """A start that a probe could kill needs its template's size, if its turn has come.

    It also does if the total could never pay for it, and is then admitted unchanged. `left` is
    what the members and these may have.
    """
    if not any(each.has_deadly_probe for each in newcomers):
        return list(newcomers)
    lows = sum(each.low for each in newcomers)
    spare = left - plan.beside_new_pods.sum() - lows
    at_best = plan.total - _lasting_charge(plan) - sum(m.sizes.low for m in plan.members.each)
    found = []
    for each in newcomers:
        more = max(min(each.high, each.template) - each.low, 0)
        first = each.has_deadly_probe and (more <= spare or each.high > at_best)
        spare -= more * first
        found.append(replace(each, low=each.low + more * first))
    return found


def offers(
    plan: PoolPlan, admitted: Sequence[tuple[Newcomer, int]], coming: Sequence[Newcomer]
) -> list[Offer]:
    """For the first of `coming`, as many as have their minimums in the total.

    The plan does not show the `admitted` yet, each of which has so much room.
    """
    members, free = plan.members, plan.total - plan.members.skipped_charge
    low, high = plan.beside_new_pods, plan.bounds.high
    left = free - sum(room for _, room in admitted)
    coming = _starts_first(plan, coming, left)
    lows = np.cumsum([each.low for each in coming]) + low.sum()
    coming = coming[: int(lows.searchsorted(left, "right"))]
    if not coming:
        return []
    new, own = _terms(coming), slice(len(members), len(members) + len(coming))
    movable = np.hstack(([members.weight * members.original, low, high], new))
    # Pods that are on their way cannot be resized yet, and may have more than their part.
    pending = [each for each in plan.members.skipped if each.about_to_start]
    everyone = np.hstack((movable, _pending_terms(pending), _terms([n for n, _ in admitted])))
    home = _shares(everyone, free + sum(each.charge for each in pending))
    least = np.minimum(_shares(movable, left)[own], home[own])

    room = least.copy()
    idle = left - _in_use(plan, home[: len(members)]).sum() - room.sum()
    templates = np.minimum([each.template for each in coming], new[2])
    for wanted in home[own], templates:
        for index, more in enumerate((wanted - room).tolist()):
            if 0 < more <= idle:
                room[index] += more
                idle -= more
    columns = np.array((room, least, np.minimum(home[own], room)), np.int64)
    return [Offer(*each) for each in columns.T.tolist()]


def can_ever_fit(plan: PoolPlan, newcomers: Sequence[Newcomer]) -> bool:
    """Their minimums fit once pending pods have shrunk, and terminating ones are gone."""
    pending = _pending_terms([each for each in plan.members.skipped if each.about_to_start])
    least = _starts_first(plan, newcomers, left=0)
    lows = plan.beside_new_pods.sum() + pending[1].sum() + sum(each.low for each in least)
    return bool(lows + _lasting_charge(plan) <= plan.total)


def _lasting_charge(plan: PoolPlan) -> int:
    staying = (each for each in plan.members.skipped if each.reason is not Skip.TERMINATING)
    return sum(each.charge for each in staying if not each.about_to_start)


def _shares(terms: Floats, budget: float) -> Floats:
    """`terms` has a row of claims, one of lows and one of highs."""
    return home_shares(terms[0], terms[1], terms[2], budget)


def _terms(newcomers: Sequence[Newcomer]) -> Floats:
    return np.array([(n.claim, n.low, n.high) for n in newcomers], np.float64).reshape(-1, 3).T


def _pending_terms(pending: Sequence[Skipped]) -> Floats:
    found = []
    for each in pending:
        assert each.container
        original = original_size(each.pod, each.container)[0] or each.charge
        found.append((each.job.weight * original, min(each.job.min, each.charge), original))
    return np.array(found, np.float64).reshape(-1, 3).T


def _in_use(plan: PoolPlan, home: Floats) -> Floats:
    """What each member does not leave idle, given these home shares."""
    known, floor = plan.demand.declared | plan.demand.measured, plan.floor
    need = np.where(known, plan.needs, plan.members.asked * (floor == 0))
    need = rounded_up(np.maximum(need, np.minimum(floor, home)))
    return np.asarray(np.clip(need, plan.beside_new_pods, plan.bounds.high))
