"""Transfers under a tight ResourceQuota, which must see as little of them as can be.

Between a shrink and the increase that it pays for, the quota has more room than it should. A pod
that it was refusing could take that for good. Until it has recounted, it has less room than it
should, and could refuse a pod that fits.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coschedule.groups.group import Group
from coschedule.model.grid import STEP, round_up
from coschedule.model.records import Quota
from coschedule.model.writes import Write
from coschedule.plan import GroupPlan, Share

_SMALLEST_SLICE = 1 / 8
"""Of a pod. Smaller ones would take too many resizes."""


def awaits_recount(group: Group, quotas: Mapping[str, Quota]) -> bool:
    """Some tight quota still counts CPU that has been given up. `quotas` is by UID."""
    rows = group.rows
    granted = rows["charge"] - np.maximum(rows["asked"], rows["limit"])
    return any(
        quotas[cap.quota].counted[cap.side] > cap.used - (0 if cap.side else cap.rate @ granted)
        for cap in group.caps
        if cap.tight
    )


def in_slices(
    plan: GroupPlan, shares: Sequence[Share], under_way: Mapping[str, Write]
) -> list[Share]:
    """The same shares, with shrinks cut short so that no quota gains room for another pod."""
    group = plan.group
    caps = [cap for cap in group.caps if cap.next_pod < np.inf]
    if not caps:
        return list(shares)
    asked = group.rows["asked"].copy()
    for share in shares:
        if (write := under_way.get(share.member.pod.uid)) and write.size:
            asked[share.index] = min(asked[share.index], write.size.limit)
    rooms = []
    for cap in caps:
        free = cap.hard - (cap.used - cap.own) - cap.rate @ asked
        room = cap.next_pod - STEP / 2 - free
        # Where the plan itself frees that much, holding back would only delay it.
        if room - cap.rate @ (asked - plan.limits) >= _SMALLEST_SLICE * cap.next_pod:
            rooms.append((cap.rate, max(room, 0)))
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
