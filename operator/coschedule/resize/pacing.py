"""Transfers under a tight ResourceQuota, which must see as little of them as can be.

Between a shrink and the increase that it pays for, the quota has more room than it should. A pod
that it was refusing could take that for good. Until it has recounted, it has less room than it
should, and could refuse a pod that fits.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coschedule.accounts.quotas import Side
from coschedule.model.grid import STEP, round_up
from coschedule.model.writes import Write
from coschedule.plan import PoolPlan, Share
from coschedule.scope import Pool

_SMALLEST_SLICE = 1 / 8
"""Of a pod. Smaller ones would take too many resizes."""


def awaits_recount(pool: Pool) -> bool:
    """Some tight quota still counts CPU that has been given up."""
    members = pool.members
    granted = members.charge - np.maximum(members.asked, members.limit)
    return any(
        quota.counted
        > quota.account.charged - (quota.rate @ granted if quota.side is Side.LIMITS else 0)
        for quota in pool.quotas
        if quota.tight
    )


def in_slices(
    plan: PoolPlan, shares: Sequence[Share], under_way: Mapping[str, Write]
) -> list[Share]:
    """The same shares, with shrinks cut short so that no quota gains room for another pod."""
    quotas = [quota for quota in plan.pool.quotas if quota.next_pod < np.inf]
    if not quotas:
        return list(shares)
    asked = plan.members.asked.copy()
    for share in shares:
        write = under_way.get(share.member.pod.uid)
        if write and (size := write.sizes.get(share.member.container.name)):
            asked[share.index] = min(asked[share.index], size.limit)
    rooms = []
    for quota in quotas:
        free = quota.account.free + quota.own - quota.rate @ asked
        room = quota.next_pod - STEP / 2 - free
        # Where the plan itself frees that much, holding back would only delay it.
        if room - quota.rate @ (asked - plan.limits) >= _SMALLEST_SLICE * quota.next_pod:
            rooms.append((quota.rate, max(room, 0)))
    # A taker may need the room on its node that a donor there frees.
    taking = {share.member.node.name for share in shares if share.limit > asked[share.index]}
    sliced = []
    for share in sorted(shares, key=lambda share: share.member.node.name not in taking):
        i = share.index
        if (cut := asked[i] - share.limit) > 0:
            most = min((room / rate[i] for rate, room in rooms if rate[i]), default=cut)
            if most < cut:
                cut = max(asked[i] - round_up(math.ceil(asked[i] - most)), 0)
            rooms = [(rate, max(room - rate[i] * cut, 0)) for rate, room in rooms]
            share = replace(share, limit=int(asked[i] - cut))
        sliced.append(share)
    return sliced
