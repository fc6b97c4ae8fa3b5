"""Each node's ceiling, its other load, and so the room that it has for managed limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.api.spec import DEFAULT_UTILIZATION
from coschedule.groups.samples import believable
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Mask, Table, realigned
from coschedule.model.tuning import DEVIATIONS, LOAD_MEMORY, LOAD_NOISE

_UNSEEN = np.full(4, np.nan)


@dataclass(frozen=True, slots=True)
class Nodes:
    """Arrays in the order of the snapshot's nodes."""

    names: Sequence[str]
    capacity: Floats
    ceiling: Floats
    box: Floats
    """The ceiling less `reserved`: what managed limits stay under, whatever the other load."""
    other_load: Floats
    frozen: Floats
    """What is charged beyond the room and stays, because the other load is only assumed."""
    measured: Mask
    contended: Mask
    """Beside its measured load, the original limits could not all be used."""
    charged: Floats
    """The present charges of the managed containers of all schedules."""
    used: Mask
    """It has a managed container."""
    steady: Floats
    """Memory of measured load: its held value, since when and how far it has been lower, and the
    time of the last sample."""

    @property
    def room(self) -> Floats:
        """What plans may give to managed containers."""
        return np.asarray(self.ceiling - self.other_load + self.frozen)


def sizes(snapshot: Snapshot) -> Floats:
    """For each node: cores, allocatable CPU, capacity, ceiling and reserved CPU."""
    policies = [capacity.spec for capacity in snapshot.capacities if capacity.spec]
    rows = []
    for node in snapshot.nodes.values():
        own = [policy for policy in policies if policy.node_selector.matches(node.labels)]
        capacity = min((each.cpu or node.allocatable for each in own), default=node.allocatable)
        percent = min((each.max_utilization for each in own), default=DEFAULT_UTILIZATION)
        reserved = max((each.reserved for each in own), default=0)
        rows.append(
            (node.capacity, node.allocatable, capacity, capacity * percent // 100, reserved)
        )
    return np.array(rows, dtype=np.float64).reshape(-1, 5).T


def survey(
    snapshot: Snapshot,
    size: Floats,
    requested: Floats,
    tenants: Table,
    usage: Floats,
    unsplit: Mask,
    earlier: Nodes | None,
    smooth: bool,
) -> Nodes:
    """The nodes with these containers, which have this usage, as the managed load.

    A container whose usage is unknown or `unsplit` may have caused some of its node's other load.
    """
    names = list(snapshot.nodes)
    cores, allocatable, capacity, ceiling, reserved = size
    sums = np.zeros((len(names), 7))
    charge, unknown = tenants["charge"], np.isnan(usage) | unsplit
    parts = np.ones(usage.size), charge, tenants["request"], np.fmax(usage, 0), charge * unknown
    columns = np.array((*parts, np.isnan(tenants["declared"]), tenants["original"]))
    np.add.at(sums, tenants["node"].astype(np.int64), columns.T)
    count, charged, own_request, own_usage, doubt, undeclared, originals = sums.T
    usage, time, *_ = believable(snapshot.usage.nodes, names, cores, 0 * cores - 1, snapshot.now)
    load, measured = np.maximum(usage - own_usage, 0), ~np.isnan(usage)
    steady = np.tile(_UNSEEN, (len(names), 1))
    if earlier:
        steady = realigned(earlier.steady, earlier.names, names, _UNSEEN)
    if smooth and measured.any():
        latest = _steadied(steady, np.maximum(load - doubt, 0), load, time, allocatable)
        steady = np.where(measured[:, None], latest, steady)
        steady[count == 0] = _UNSEEN
        load = np.where(count > 0, steady[:, 0], load)
    box, last_known = ceiling - reserved, steady[:, 0]
    load = np.ceil(np.where(measured, load, np.fmax(requested - own_request, last_known)) - 1e-6)
    # Where usage should be known and is not, requests stop growth but cut nobody.
    lost = ~measured & smooth & ((undeclared > 0) | ~np.isnan(last_known))
    beyond = np.minimum(charged, box - np.nan_to_num(last_known)) - (box - load)
    contended = measured & (load + originals > cores)
    loads = box, load + reserved, np.maximum(beyond, 0) * lost
    return Nodes(names, capacity, ceiling, *loads, measured, contended, charged, count > 0, steady)


def _steadied(steady: Floats, least: Floats, most: Floats, time: Floats, size: Floats) -> Floats:
    """Load rises at once and falls late. `least` is under `most` while some usage is unknown."""
    held, since, peak, seen = steady.T
    # `least` rises with every cut of an unknown container, which an old sample cannot justify.
    least = np.where((time <= seen) & (least < most), 0, least)
    load = np.fmin(np.maximum(held, least), most)
    lower = load < held - DEVIATIONS * LOAD_NOISE * size
    since = np.where(lower, np.fmin(since, time), np.nan)
    peak = np.where(lower, np.fmax(peak, load), np.nan)
    moves = ~(load <= held) | (time - since >= LOAD_MEMORY)
    moved = np.fmax(peak, load) + LOAD_NOISE * size
    reset = moved * np.nan
    return np.where(moves, (moved, reset, reset, time), (held, since, peak, time)).T
