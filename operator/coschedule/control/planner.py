"""The one planner, behind `run`, `demo`, `plan` and `replay`. It is a pure function."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from coschedule.allocation import Division, Forecasts, Problem, Request, divide
from coschedule.control.agenda import (
    Agenda,
    apart_from_full_nodes,
    full_nodes,
    is_large,
    plans_that_can_wait,
)
from coschedule.demand import Demands, forecast_demands
from coschedule.groups import Grouping, form_groups
from coschedule.groups.group import Group
from coschedule.groups.nodes import Nodes
from coschedule.model.faults import Faults
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Mask, realigned
from coschedule.plan import GroupPlan, Plan


@dataclass(frozen=True, slots=True)
class Memory:
    """What one pass hands to the next. Losing it costs some samples, and never overspends."""

    grouping: Grouping | None = None
    demands: Mapping[str, Demands] = field(default_factory=dict)
    plans: Mapping[str, GroupPlan] = field(default_factory=dict)
    """By schedule UID. Their bids and asks still hold for pods with no news."""
    full: Mask | None = None
    """The nodes that those plans fill. None if no pass would leave a schedule out."""
    put_off: Collection[str] = ()
    """By UID, the schedules that a hurried pass left out of the contest for a full node."""


def plan(
    snapshot: Snapshot,
    memory: Memory | None = None,
    *,
    agenda: Agenda | None = None,
    trace: bool = False,
) -> tuple[Plan, Memory]:
    """With no memory this is the optimum for one look at the cluster, as if resizes were free.

    With no agenda, every schedule is planned.
    """
    one_look, memory, faults = memory is None, memory or Memory(), Faults()

    grouping = form_groups(snapshot, memory.grouping, faults, smooth=not one_look)
    groups = {group.schedule.uid: group for group in grouping.roster.groups}
    partial, kept, full = agenda and is_large(groups.values()), {}, None
    hurried = False
    if agenda and partial and memory.grouping and memory.full is not None:
        kept = plans_that_can_wait(agenda, grouping, memory.grouping, memory.plans)
        contested = memory.full
        if hurried := bool(kept) and agenda.news is not None:
            contested = contested & [name in (agenda.news or ()) for name in grouping.nodes.names]
        else:
            kept = {uid: each for uid, each in kept.items() if uid not in memory.put_off}
        kept = apart_from_full_nodes(kept, groups, contested)

    demands: dict[str, Demands] = {}
    while True:
        for (uid, group), samples in zip(groups.items(), grouping.samples, strict=True):
            if uid not in kept and uid not in demands:
                with faults.of(uid):
                    nodes = grouping.nodes if group.applies else grouping.imagined_nodes
                    earlier = memory.demands.get(uid)
                    demands[uid] = forecast_demands(snapshot, group, samples, earlier, nodes)

        # A recommendation shows what applying would do, but takes no room from those that apply.
        applying = {uid: group for uid, group in groups.items() if group.applies}
        worlds = [(groups, grouping.imagined_nodes)] * (len(applying) < len(groups))
        worlds.append((applying, grouping.nodes))
        divisions: dict[str, Division] = {}
        for tenants, nodes in worlds:
            requests = _requests(tenants, kept, nodes, demands, memory.plans, faults)
            divisions |= divide(requests, faults, free_resizes=one_look, trace=trace)

        plans = {
            uid: kept.get(uid) or GroupPlan(group, demands[uid], divisions[uid])
            for uid, group in groups.items()
            if uid not in faults
        }
        if partial:
            full = np.any([full_nodes(plans, *world) for world in worlds], axis=0)
        # These shares may have filled a node that a schedule which was left out could make room on.
        fewer = kept if full is None else apart_from_full_nodes(kept, groups, full)
        # Squeezed schedules would get one answer now and another with those that were put off.
        both = (each.get(uid) for uid in demands for each in (plans, memory.plans))
        hurried = hurried and not any(each and each.division.squeezed for each in both)
        if hurried or len(fewer) == len(kept):
            break
        kept = fewer

    demands |= {uid: each.demands for uid, each in kept.items()}
    planned = Plan(list(plans.values()), grouping, faults, kept.keys())
    put_off = {uid for uid in kept if uid not in fewer or uid in memory.put_off}
    return planned, Memory(grouping, demands, plans, full, put_off)


def _requests(
    groups: Mapping[str, Group],
    kept: Mapping[str, GroupPlan],
    nodes: Nodes,
    demands: Mapping[str, Demands],
    earlier_plans: Mapping[str, GroupPlan],
    faults: Faults,
) -> dict[str, Request]:
    aside, requests = np.zeros(len(nodes.names)), {}
    for uid, group in groups.items():
        # What is set aside keeps its room, and so does all of a schedule that is not planned.
        first = 0 if uid in faults or uid in kept else len(group.members)
        taken = kept[uid].room_taken if uid in kept else group.table["charge"][first:]
        np.add.at(aside, group.table["node"][first:].astype(np.int64), taken)
    room, box = (np.array([nodes.room, nodes.box]) - aside).astype(np.int64)
    for uid, group in groups.items():
        if uid in faults or uid in kept:
            continue
        rows, own, solver = group.rows, demands[uid], group.spec.solver
        everyone = group.table["node"].astype(np.int64)
        node, forecasts, high = everyone[: rows.size], None, rows["high"]
        sharing = np.bincount(everyone)[node]
        if group.spec.objective != "Balanced" and (own.claims.starting | ~own.declared).any():
            kinds = own.claims.measured, own.declared
            forecasts = Forecasts(
                *own.forecasts(group), *kinds, own.claims.floor, group.home, own.margin, own.sensed
            )
            high = np.where(own.claims.pinned, group.home, high)
        elif own.claims.starting.any():
            # Balanced knows no demand, so the others are taken to need what they have.
            none, floor = np.zeros_like(own.claims.starting), own.claims.floor * own.claims.starting
            forecasts = Forecasts(
                *own.forecasts(group), none, none, floor, group.home, own.margin, own.sensed
            )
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
        held, last = rows["asked"].copy(), earlier_plans.get(uid)
        if last and group.applies and last.is_moving:
            # Starting afresh from a half-done transfer would break ties anew, and waste resizes.
            limits = last.limits.astype(np.float64)
            target = realigned(limits, last.group.keys, group.keys, np.array(np.nan))
            held = np.where(np.isnan(target), held, target)
        earlier = last.division.thresholds if last else None
        topology = solver.topology if solver.method == "Exchange" else None
        options = topology, solver.quantization, solver.max_rounds, earlier, box, own.claims.kept
        requests[uid] = Request(problem, forecasts, rows["asked"], held, *options)
    return requests
