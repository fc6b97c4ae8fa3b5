"""The one planner, behind `run`, `demo`, `plan` and `replay`. It is a pure function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from coschedule.allocation import Division, Forecasts, Problem, Request, divide
from coschedule.demand import Demands, forecast_demands
from coschedule.groups import Grouping, form_groups
from coschedule.groups.group import Group
from coschedule.groups.nodes import Nodes
from coschedule.model.faults import Faults
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, realigned
from coschedule.plan import GroupPlan, Plan


@dataclass(frozen=True, slots=True)
class Memory:
    """What one pass hands to the next. Losing it costs some samples, and never overspends."""

    grouping: Grouping | None = None
    demands: Mapping[str, Demands] = field(default_factory=dict)
    targets: Mapping[str, tuple[Sequence[str], Floats]] = field(default_factory=dict)
    """By schedule UID, the keys and shares of a group that is in mid-transfer."""
    divisions: Mapping[str, Division] = field(default_factory=dict)
    """The last, whose bids and asks still hold for pods with no news."""


def plan(
    snapshot: Snapshot, memory: Memory | None = None, *, trace: bool = False
) -> tuple[Plan, Memory]:
    """With no memory this is the optimum for one look at the cluster, as if resizes were free."""
    one_look, memory, faults = memory is None, memory or Memory(), Faults()

    grouping = form_groups(snapshot, memory.grouping, faults, smooth=not one_look)
    groups = {group.schedule.uid: group for group in grouping.roster.groups}

    demands = {}
    for (uid, group), samples in zip(groups.items(), grouping.samples, strict=True):
        with faults.of(uid):
            nodes = grouping.nodes if group.applies else grouping.imagined_nodes
            demands[uid] = forecast_demands(
                snapshot, group, samples, memory.demands.get(uid), nodes
            )

    # A recommendation shows what applying would do, but takes no room from those that apply.
    applying = {uid: group for uid, group in groups.items() if group.applies}
    worlds = [(groups, grouping.imagined_nodes)] * (len(applying) < len(groups))
    divisions: dict[str, Division] = {}
    for tenants, nodes in (*worlds, (applying, grouping.nodes)):
        requests = _requests(tenants, nodes, demands, memory, faults)
        divisions |= divide(requests, faults, free_resizes=one_look, trace=trace)

    plans = {
        u: GroupPlan(g, demands[u], divisions[u]) for u, g in groups.items() if u not in faults
    }
    targets = {
        uid: (each.group.keys, each.limits.astype(np.float64))
        for uid, each in plans.items()
        if each.group.applies and each.unsettled.any()
    }
    planned = Plan(list(plans.values()), grouping, faults)
    return planned, Memory(grouping, demands, targets, divisions)


def _requests(
    groups: Mapping[str, Group],
    nodes: Nodes,
    demands: Mapping[str, Demands],
    memory: Memory,
    faults: Faults,
) -> dict[str, Request]:
    aside, requests = np.zeros(len(nodes.names)), {}
    for uid, group in groups.items():
        # What is set aside keeps its room, and so does all of a schedule that cannot be planned.
        rows = group.table[0 if uid in faults else len(group.members) :]
        np.add.at(aside, rows["node"].astype(np.int64), rows["charge"])
    rooms = np.array([nodes.ceiling - nodes.other_load + nodes.frozen, nodes.box])
    room, box = (rooms - aside).astype(np.int64)
    for uid, group in groups.items():
        if uid in faults:
            continue
        rows, own, solver = group.rows, demands[uid], group.spec.solver
        everyone = group.table["node"].astype(np.int64)
        node, forecasts, high = everyone[: rows.size], None, rows["high"]
        sharing = np.bincount(everyone)[node]
        if group.spec.objective != "Balanced" and (own.claims.starting | ~own.declared).any():
            kinds = ~np.isnan(own.usage), own.declared
            forecasts = Forecasts(
                *own.forecasts(group), *kinds, own.claims.floor, group.home, own.margin
            )
            high = np.where(own.claims.pinned, group.home, high)
        elif own.claims.starting.any():
            # Balanced knows no demand, so the others are taken to need what they have.
            none, floor = np.zeros_like(own.claims.starting), own.claims.floor * own.claims.starting
            forecasts = Forecasts(*own.forecasts(group), none, none, floor, group.home, own.margin)
        unmoved = np.clip(
            np.maximum(rows["asked"] // STEP * STEP, own.claims.kept), rows["low"], high
        )
        high = np.where(nodes.frozen[node] > 0, unmoved, high)
        problem = Problem(
            objective=group.spec.objective,
            total=group.budget,
            demand=own.millicores,
            weight=rows["weight"].copy(),
            capacity=np.maximum(nodes.capacity[node], 1) / sharing,
            other_load=nodes.other_load[node] / sharing,
            minimum=rows["low"].astype(np.int64),
            maximum=high.astype(np.int64),
            node=node,
            room=room,
        )
        held = rows["asked"].copy()
        if group.applies and uid in memory.targets:
            # Starting afresh from a half-done transfer would break ties anew, and waste resizes.
            keys, targets = memory.targets[uid]
            target = realigned(targets, keys, group.keys, np.array(np.nan))
            held = np.where(np.isnan(target), held, target)
        earlier = memory.divisions[uid].thresholds if uid in memory.divisions else None
        topology = solver.topology if solver.method == "Exchange" else None
        options = topology, solver.quantization, solver.max_rounds, earlier, box, own.claims.kept
        requests[uid] = Request(problem, forecasts, rows["asked"], held, *options)
    return requests
