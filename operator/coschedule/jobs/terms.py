"""The terms on which a run's workers trade: the job's real total, their bounds and their nodes.

Neighbours trade with no word from here. Only a node's room, which its workers must share, is
divided for them, because they need not be neighbours.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.learning.shares import proportional
from coschedule.learning.trading import Terms

_WORTH_MAKING_ROOM = 1.02
"""Maximums are lowered for a worker only if it could use this many times its own."""


@dataclass(frozen=True, kw_only=True)
class Seat:
    """One worker as the operator sees it, in millicores."""

    node: str
    planned: int
    least: int
    most: int
    told: Terms | None
    share: int | None = None
    wish: int | None = None


def next_terms(seats: Sequence[Seat], rooms: Mapping[str, int]) -> list[Terms]:
    """For workers that have all taken up what they were told. `rooms` are by node."""
    planned = [seat.planned for seat in seats]
    total, parts = sum(planned), [seat.told.part if seat.told else 0 for seat in seats]
    # A new total scales every share, and so keeps what the trades have found.
    change = total - sum(parts)
    changes = proportional(abs(change), planned, 0, abs(change))
    by_node = defaultdict(list)
    for index, seat in enumerate(seats):
        by_node[seat.node].append(index)
    maximums: dict[int, int] = {}
    for node, indices in by_node.items():
        here = [seats[index] for index in indices]
        maximums |= zip(indices, _maximums(here, rooms[node], total), strict=True)
    sign = 1 if change > 0 else -1
    return [
        Terms(total, parts[index] + sign * changes[index], seat.least, maximums[index])
        for index, seat in enumerate(seats)
    ]


def _maximums(seats: Sequence[Seat], room: int, total: int) -> list[int]:
    """Of one node's workers. Whatever they trade under these, they stay within its room."""
    least, most = np.array([seat.least for seat in seats]), np.array([seat.most for seat in seats])
    room = max(room, sum(seat.planned for seat in seats))
    if room >= min(total, most.sum()):
        return [seat.most for seat in seats]
    wishes = [seat.wish or seat.planned for seat in seats]
    needs = np.clip(wishes, least, most)
    if (spare := room - int(needs.sum())) > 0:
        fair = needs + proportional(spare, np.ones(len(seats)), 0, most - needs)
    else:
        fair = np.array(proportional(room, wishes, least, most))
    told = np.clip([seat.told.most if seat.told else 0 for seat in seats], least, most)
    taken = np.maximum(told, [seat.share or 0 for seat in seats])
    # A maximum rises only by the room that the others are known to have left.
    lacking = np.maximum(fair - taken, 0)
    free = min(max(room - int(taken.sum()), 0), int(lacking.sum()))
    raised = np.where(lacking, taken + proportional(free, lacking, 0, lacking), told)
    if told.sum() > room or (np.minimum(needs, fair) > _WORTH_MAKING_ROOM * raised).any():
        raised = np.minimum(raised, fair)
    return [int(each) for each in np.minimum(raised, most)]
