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
from coschedule.model.tables import Integers

_LARGEST_PART = 10**13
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
    total, parts = sum(seat.planned for seat in seats), _parts(seats)
    by_node = defaultdict(list)
    for index, seat in enumerate(seats):
        by_node[seat.node].append(index)
    maximums: dict[int, int] = {}
    for node, indices in by_node.items():
        here = [seats[index] for index in indices]
        maximums |= zip(indices, _maximums(here, rooms[node], total), strict=True)
    return [
        Terms(total, parts[index], seat.least, maximums[index]) for index, seat in enumerate(seats)
    ]


def _parts(seats: Sequence[Seat]) -> list[int]:
    """A new total scales every share, and so keeps what the trades have found."""
    planned = [seat.planned for seat in seats]
    parts = [seat.told.part if seat.told else 0 for seat in seats]
    if max(map(abs, parts)) > _LARGEST_PART:
        return planned  # Someone else has written these.
    change = sum(planned) - sum(parts)
    sizes = proportional(abs(change), planned, 0, abs(change))
    return [part + (size if change > 0 else -size) for part, size in zip(parts, sizes, strict=True)]


def _maximums(seats: Sequence[Seat], room: int, total: int) -> list[int]:
    """Of one node's workers. Whatever they trade under these, they stay within its room."""
    least, most = np.array([seat.least for seat in seats]), np.array([seat.most for seat in seats])
    room = max(room, sum(seat.planned for seat in seats))
    if room >= min(total, most.sum()):
        return [seat.most for seat in seats]
    wishes = np.array([seat.wish or seat.planned for seat in seats])
    fair = _fair_parts(room, wishes, least, most)
    told = np.clip([seat.told.most if seat.told else 0 for seat in seats], least, most)
    in_use = np.maximum(told, [seat.share or 0 for seat in seats])
    maximums = np.where(fair > in_use, _with_free_room(room, in_use, fair), told)
    if told.sum() > room or (np.minimum(wishes, fair) > _WORTH_MAKING_ROOM * maximums).any():
        maximums = np.minimum(maximums, fair)
    return [int(each) for each in maximums]


def _fair_parts(room: int, wishes: Integers, least: Integers, most: Integers) -> Integers:
    """Each has its wish and an equal part of what is left, or all fall short alike."""
    needs = np.clip(wishes, least, most)
    if (spare := room - int(needs.sum())) > 0:
        return np.array(needs + proportional(spare, np.ones(len(needs)), 0, most - needs))
    return np.array(proportional(room, wishes, least, most))


def _with_free_room(room: int, in_use: Integers, fair: Integers) -> Integers:
    """A maximum rises only by the room that the others are known to have left."""
    lacking = np.maximum(fair - in_use, 0)
    free = min(max(room - int(in_use.sum()), 0), int(lacking.sum()))
    return np.array(in_use + proportional(free, lacking, 0, lacking))
