"""What a nearly full ResourceQuota asks of single members. Its cap on their sum is an account."""

import numpy as np

from coschedule.accounts.quotas import Side
from coschedule.allocation.bounds import AtLeast, AtMost
from coschedule.members.member import Member
from coschedule.model.grid import rounded_down, rounded_up
from coschedule.model.tuning import DEARER
from coschedule.rules.rule import Found, Outlook
from coschedule.scope import Pool


def dearer_member(pool: Pool) -> Found:
    """CPU takes more of a nearly full quota with this pod than with the others, so it stays small.

    That is so if the quota does not cover the others, or if their requests are lower.
    """
    for quota in pool.quotas:
        if quota.tight and (dearer := quota.rate > quota.rate.min() * DEARER).any():
            yield AtMost(rounded_down(pool.members.original + quota.spare / dearer.sum()), dearer)


def no_way_back(outlook: Outlook) -> Found:
    """It lends nothing that a quota would not let it take back. Past the quota, that is all."""
    members = outlook.members
    for quota in (each for each in outlook.pool.quotas if each.tight):
        if quota.is_overdrawn(members):
            stays = rounded_down(members.asked)
        else:
            amounts, taking = np.zeros(len(members)), np.flatnonzero(quota.rate).tolist()
            amounts[taking] = [_freeing_nothing(members.each[i], quota.side) for i in taking]
            stays = rounded_up(amounts / quota.rate.clip(1e-9))
        own = np.minimum(rounded_down(members.original), outlook.home)
        yield AtLeast(np.minimum(stays, own), where=quota.rate > 0)


def _freeing_nothing(member: Member, side: Side) -> int:
    """The amount below which a shrink frees nothing, since an init container counts for more."""
    pod = member.pod
    others = (each for each in pod.units if each is not member.container)
    return pod.init_peak[side] - sum(side.amount(pod, each) for each in others)
