"""The one planner, behind `run`, `demo`, `plan` and `replay`: a snapshot in, a plan out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from coschedule import allocation
from coschedule.allocation import Problem
from coschedule.api.status import Skip
from coschedule.control.demand import Demand, DemandMemory, find_demands
from coschedule.control.membership import Group, Member, assign
from coschedule.control.nodes import NodeRoom, SteadyLoads, survey
from coschedule.control.plan import Costs, GroupPlan, Plan, Share
from coschedule.control.setbacks import Setbacks
from coschedule.control.snapshot import Snapshot
from coschedule.control.soft_bounds import narrow


@dataclass(slots=True)
class Memory:
    """What one pass hands to the next. No promise depends on it."""

    setbacks: Setbacks = field(default_factory=Setbacks)
    loads: SteadyLoads = field(default_factory=SteadyLoads)
    demands: dict[str, DemandMemory] = field(default_factory=dict)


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

    nodes = survey(snapshot, applying, memory.loads if memory else None)
    # A recommendation shows what applying would do, but takes no room from those that apply.
    imagined = survey(snapshot, groups, None) if len(applying) < len(groups) else nodes
    demands = [
        _demands(snapshot, group, nodes if group.applies else imagined, memory) for group in groups
    ]
    everyone = list(zip(groups, demands, strict=True))
    real = iter(_pose(snapshot, [pair for pair in everyone if pair[0].applies], nodes))
    posed = _pose(snapshot, everyone, imagined) if len(applying) < len(groups) else None
    plans = [
        _solve(group, wanted, *(next(real) if group.applies or not posed else posed[i]), trace)
        for i, (group, wanted) in enumerate(everyone)
    ]
    return Plan(plans, nodes, released)


def _demands(
    snapshot: Snapshot, group: Group, nodes: Mapping[str, NodeRoom], memory: Memory | None
) -> list[Demand]:
    budget = _budget(snapshot, group)

    def divide(demands: Sequence[float]) -> Sequence[int]:
        own = {member.node.name: nodes[member.node.name] for member in group.members}
        index = {name: position for position, name in enumerate(own)}
        room = np.array([node.room for node in own.values()], dtype=np.int64)
        problem = _problem(group, demands, budget, nodes, index, room)
        return [int(share) for share in allocation.solve_exact(problem).shares]

    remembered = memory.demands[group.schedule.uid] if memory else None
    return find_demands(snapshot, group.members, budget, remembered, divide)


def _budget(snapshot: Snapshot, group: Group) -> int:
    """What the members may have together."""
    budget = group.spec.total_cpu - sum(skipped.charge for skipped in group.skipped)
    namespace = group.schedule.namespace
    caps = [q.limits for q in snapshot.quotas if q.namespace == namespace and q.limits is not None]
    if not caps:
        return budget
    # Counted from the pods: the quota's own count lags a shrink, and would cut a donor twice.
    own = {id(member.container) for member in group.members}
    others = sum(
        pod.overhead + sum(pod.charge(each) for each in pod.containers if id(each) not in own)
        for pod in snapshot.pods
        if pod.namespace == namespace and pod.obstacle is not Skip.FINISHED
    )
    return min(budget, min(caps) - others)


def _pose(
    snapshot: Snapshot,
    groups: Sequence[tuple[Group, list[Demand]]],
    nodes: Mapping[str, NodeRoom],
) -> list[tuple[Problem, list[str]]]:
    """Each group's problem, with its part of the room, and the nodes that minimums crowd."""
    held: dict[str, int] = defaultdict(int)
    least: dict[str, int] = defaultdict(int)
    for group, _ in groups:
        for skipped in group.skipped:
            held[skipped.pod.node or ""] += skipped.charge * skipped.held
        for member in group.members:
            least[member.node.name] += member.bounds.low
    index = {name: position for position, name in enumerate(nodes)}
    room = np.array([node.room - held[name] for name, node in nodes.items()], dtype=np.int64)
    crowded = {name for name, needed in least.items() if needed > room[index[name]]}
    problems = [
        _problem(
            group, [d.millicores for d in demands], _budget(snapshot, group), nodes, index, room
        )
        for group, demands in groups
    ]
    return [
        (problem, sorted(crowded.intersection(member.node.name for member in group.members)))
        for problem, (group, _) in zip(allocation.share_room(problems), groups, strict=True)
    ]


def _problem(
    group: Group,
    demands: Sequence[float],
    budget: int,
    nodes: Mapping[str, NodeRoom],
    index: Mapping[str, int],
    room: np.typing.NDArray[np.int64],
) -> Problem:
    members = group.members
    sharing = Counter(pod.node for pod, _ in group.managed())
    homes = [nodes[member.node.name] for member in members]
    divisor = np.array([sharing[home.name] for home in homes], dtype=np.float64)
    return Problem(
        objective=group.spec.objective,
        total=budget,
        demand=np.array(demands, dtype=np.float64),
        weight=np.array([member.job.weight for member in members], dtype=np.float64),
        capacity=np.array([max(home.capacity, 1) for home in homes]) / divisor,
        other_load=np.array([home.other_load for home in homes]) / divisor,
        minimum=np.array([member.bounds.low for member in members], dtype=np.int64),
        maximum=np.array([member.bounds.high for member in members], dtype=np.int64),
        node=np.array([index[home.name] for home in homes], dtype=np.int64),
        room=room,
    )


def _solve(
    group: Group, demands: Sequence[Demand], problem: Problem, crowded: list[str], trace: bool
) -> GroupPlan:
    members, solver = group.members, group.spec.solver
    narrowed = narrow(problem, demands)
    optimum = allocation.solve_exact(problem)
    if solver.method == "Exact":
        result = optimum if narrowed is problem else allocation.solve_exact(narrowed)
        result = replace(result, trace=[result.shares] if trace else [])
    else:
        result = allocation.solve_exchange(
            narrowed,
            np.array([member.container.limit or 0 for member in members], dtype=np.int64),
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
        crowded=crowded,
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
