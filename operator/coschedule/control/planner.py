"""The one planner, behind `run`, `demo`, `plan` and `replay`: a snapshot in, a plan out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from coschedule import allocation
from coschedule.control.demand import Demand, DemandMemory, claim, estimate
from coschedule.control.problems import Claim, Posed, budget_of, pose, tight_nodes, with_estimates
from coschedule.control.soft_bounds import narrow
from coschedule.groups.membership import Member, assign
from coschedule.groups.nodes import SteadyLoads, survey
from coschedule.model.snapshot import Snapshot
from coschedule.plan import Costs, GroupPlan, Plan, Share
from coschedule.resize.setbacks import Setbacks


@dataclass(slots=True)
class Memory:
    """What one pass hands to the next. No promise depends on it."""

    setbacks: Setbacks = field(default_factory=Setbacks)
    loads: SteadyLoads = field(default_factory=SteadyLoads)
    demands: dict[str, DemandMemory] = field(default_factory=dict)
    heading_for: dict[str, int] = field(default_factory=dict)
    """By pod UID, the shares of the groups that are in mid-transfer."""


def plan(snapshot: Snapshot, memory: Memory | None = None, *, trace: bool = False) -> Plan:
    """Without memory this is the settled target, with no smoothing and no deadband."""
    groups, released = assign(snapshot)
    applying = [group for group in groups if group.applies]
    if memory:
        for group in applying:
            memory.setbacks.restrain(group, snapshot.now or 0.0)
        managed = {pod.uid for group in applying for pod, _ in group.managed()}
        memory.setbacks.keep_only(managed.union(pod.uid for pod in released))
        uids = [group.schedule.uid for group in groups]
        memory.demands = {uid: memory.demands.get(uid) or DemandMemory() for uid in uids}
    remembered = memory.demands if memory else {}

    claims = []
    for group in groups:
        budget = budget_of(snapshot, group)
        demands = claim(snapshot, group, budget, remembered.get(group.schedule.uid))
        claims.append(Claim(group, budget, demands))

    nodes = imagined_nodes = survey(snapshot, applying, memory.loads if memory else None)
    posed = pose([each for each in claims if each.group.applies], nodes)
    if len(applying) < len(groups):
        # A recommendation shows what applying would do, but takes no room from those that apply.
        imagined_nodes = survey(snapshot, groups, None)
        real, imagined = iter(posed), pose(claims, imagined_nodes)
        posed = [next(real) if g.applies else p for g, p in zip(groups, imagined, strict=True)]

    heading_for = memory.heading_for if memory else {}
    plans = [
        _solve(each, problem, remembered.get(each.group.schedule.uid), heading_for, trace)
        for each, problem in zip(claims, posed, strict=True)
    ]
    if memory:
        moving = (p for p in plans if p.group.applies and not all(s.reached for s in p.shares))
        memory.heading_for = {s.member.pod.uid: s.limit for p in moving for s in p.shares}
    return Plan(plans, nodes, released, imagined_nodes)


def _solve(
    claimed: Claim,
    posed: Posed,
    memory: DemandMemory | None,
    heading_for: Mapping[str, int],
    trace: bool,
) -> GroupPlan:
    group, demands, problem = claimed.group, claimed.demands, posed.problem
    members, solver = group.members, group.spec.solver
    optimum = allocation.solve_exact(problem)
    if any(demand.observation for demand in demands):
        tight = tight_nodes(claimed, problem, optimum.shares)
        estimate(members, demands, optimum.shares.tolist(), tight, memory)
        problem = with_estimates(claimed, posed)
        optimum = allocation.solve_exact(problem)
    narrowed = narrow(problem, demands)
    if solver.method == "Exact":
        result = optimum if narrowed is problem else allocation.solve_exact(narrowed)
        result = replace(result, trace=[result.shares] if trace else [])
    else:
        # Starting afresh from a half-done transfer would break ties anew, and waste resizes.
        start = [heading_for.get(each.pod.uid, each.container.limit or 0) for each in members]
        result = allocation.solve_exchange(
            narrowed,
            np.array(start, dtype=np.int64),
            topology=solver.topology,
            quantization=solver.quantization,
            max_rounds=solver.max_rounds,
            trace=trace,
        )
    bindings = allocation.binding(narrowed, result.shares)
    in_force = np.array([member.container.in_force for member in members], dtype=np.int64)
    skipped_charge = sum(skipped.charge for skipped in group.skipped)
    return GroupPlan(
        group=group,
        shares=list(map(_share, members, demands, result.shares.tolist(), bindings)),
        costs=Costs(
            in_force=allocation.cost(problem, in_force),
            planned=allocation.cost(problem, result.shares),
            optimal=allocation.cost(problem, optimum.shares),
            equal_split=allocation.cost(problem, allocation.equal_split(problem)),
        ),
        rounds=result.rounds,
        converged=result.converged,
        trace=[iterate.tolist() for iterate in result.trace],
        quota_bound=problem.total < group.spec.total_cpu - skipped_charge,
        crowded=posed.crowded,
    )


def _share(member: Member, demand: Demand, limit: int, binding: str | None) -> Share:
    bounds, bound_by = member.bounds, binding
    if binding in ("Minimum", "Maximum"):
        if limit == bounds.high and (limit > bounds.low or demand.millicores > limit):
            bound_by = bounds.high_by
        elif limit == bounds.low:
            bound_by = bounds.low_by
        else:
            bound_by = "Measurement" if demand.source == "Measured" else "UnknownUsage"
    request = bounds.request_for(limit, member.container.request)
    return Share(member, demand, limit, request, bound_by)
