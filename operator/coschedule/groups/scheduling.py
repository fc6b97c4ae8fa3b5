"""Requests that move with limits must not change which pods the scheduler can place.

A request that is lent may be given to another pod, and then never comes back. One that is borrowed
may keep a pod from its node.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coschedule.groups.bounds import original_size
from coschedule.groups.member import Member
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Table


@dataclass(frozen=True, slots=True)
class Requests:
    """Arrays are in the order of the snapshot's nodes."""

    now: Floats
    free: Floats
    """What would be left of each node if every pod had its original size."""
    waiting: Floats
    """Of the pods that the scheduler could not place, in rising order."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        now, waiting = dict.fromkeys(snapshot.nodes, 0), set()
        free = {name: node.allocatable for name, node in snapshot.nodes.items()}
        for pod in snapshot.pods:
            if pod.node in now and pod.request:
                now[pod.node] += pod.request
                free[pod.node] -= pod.request
                if pod.original and (own := pod.container(pod.original.container)):
                    held = own.held_request
                    free[pod.node] += held - pod.original.request_millicores
            elif pod.unschedulable and pod.request:
                waiting.add(pod.request)
        columns = list(now.values()), list(free.values()), sorted(waiting)
        return cls(*(np.array(each, dtype=np.float64) for each in columns))

    def allow_the_same(self, other: Self) -> bool:
        return np.array_equal(self.free, other.free) and np.array_equal(self.waiting, other.waiting)


def leave_room(requests: Requests, members: Sequence[Member], rows: Table) -> None:
    """In place: marks the members that lend nothing, and lowers some maximums."""
    ratio = rows["ratio"]
    if not (follows := ratio > 0).any():
        return
    node = rows["node"].astype(np.int64)
    own = np.array([original_size(each.pod, each.container)[1] for each in members]) * follows
    free, waiting = requests.free[node], np.concatenate(([0], requests.waiting, [np.inf]))
    position = np.maximum(waiting.searchsorted(free, "right"), 1)
    fitting, too_large = waiting[position - 1], waiting[position]
    # Between pods of one node, what one lends another borrows, and the scheduler sees no change.
    stays = follows.all() and (node == node[0]).all()
    tempting = too_large <= free + np.bincount(node, own)[node]
    keeps = follows & (tempting | ((free < own) & (not stays)))
    rows["keeps"][keeps] = rows["original"][keeps] // STEP * STEP
    rows["yields"] = yields = follows & (fitting > 0)
    spare = (free - fitting)[yields] / np.bincount(node, follows)[node][yields] / ratio[yields]
    high = (rows["original"][yields] + spare) // STEP * STEP
    rows["high"][yields] = np.clip(high, rows["low"][yields], rows["high"][yields])
