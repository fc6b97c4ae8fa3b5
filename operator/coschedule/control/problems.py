"""Groups as allocation problems, each with its own part of the nodes' room."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coschedule.allocation import STEP, Problem, share_room
from coschedule.api.status import Skip
from coschedule.control.demand import Demand, ration
from coschedule.control.soft_bounds import Shares, protect
from coschedule.control.usage_history import Floats
from coschedule.groups.membership import Group, Member
from coschedule.groups.nodes import NodeRoom
from coschedule.model.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class Claim:
    group: Group
    budget: int
    demands: list[Demand]


@dataclass(frozen=True, slots=True)
class Posed:
    problem: Problem
    """Its minimums are raised to the CPU in use."""
    minimum: Shares
    """The minimums that always hold."""
    crowded: list[str]
    """Nodes whose ceilings those break."""


def budget_of(snapshot: Snapshot, group: Group) -> int:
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


def pose(claims: Sequence[Claim], nodes: Mapping[str, NodeRoom]) -> list[Posed]:
    held: dict[str, int] = defaultdict(int)
    tenants: dict[str, list[tuple[Member, Demand]]] = defaultdict(list)
    for claim in claims:
        for skipped in claim.group.skipped:
            held[skipped.pod.node or ""] += skipped.charge * skipped.held
        for member, demand in zip(claim.group.members, claim.demands, strict=True):
            tenants[member.node.name].append((member, demand))
    index = {name: position for position, name in enumerate(nodes)}
    room = np.array([node.room - held[name] for name, node in nodes.items()], dtype=np.int64)
    crowded = set()
    wishes = [np.array([demand.millicores for demand in claim.demands]) for claim in claims]
    for name, pool in tenants.items():
        available = int(room[index[name]])
        ration(pool, available)
        if sum(member.bounds.low for member, _ in pool) > available:
            crowded.add(name)
    problems = [_problem(claim, nodes, index, room) for claim in claims]
    rationed = [wish > problem.demand for wish, problem in zip(wishes, problems, strict=True)]
    shared = share_room(protect(problems, [claim.demands for claim in claims]), rationed)
    return [
        Posed(
            _fill_own_room(own, wish),
            hard.minimum,
            sorted(crowded & {each.node.name for each in claim.group.members}),
        )
        for claim, hard, own, wish in zip(claims, problems, shared, wishes, strict=True)
    ]


def _fill_own_room(problem: Problem, wishes: Floats) -> Problem:
    """Raise rationed claims by what the schedule's part of each node has left.

    It may have won more than it claimed, which would otherwise be spread over idle pods too.
    """
    weight = problem.weight * (wishes > problem.demand)
    if not weight.any():
        return problem
    nodes = len(problem.room)
    claimed = np.bincount(problem.node, np.maximum(problem.demand, problem.minimum), nodes)
    weights = np.bincount(problem.node, weight, nodes)
    per_weight = np.maximum(problem.room - claimed, 0) / np.where(weights > 0, weights, 1)
    raised = problem.demand + weight * per_weight[problem.node]
    return replace(problem, demand=np.minimum(raised, wishes))


def tight_nodes(claim: Claim, problem: Problem, shares: Shares) -> set[str]:
    """Where the ceiling is in the way: it is passed, or a starved member meets it."""
    members, nodes = claim.group.members, len(problem.room)
    present = np.bincount(problem.node, [demand.basis for demand in claim.demands], nodes)
    starved = np.bincount(problem.node, [demand.starved for demand in claim.demands], nodes) > 0
    full = np.maximum(present, np.bincount(problem.node, shares, nodes)) > problem.room - STEP
    tight = (present > problem.room) | (full & starved)
    return {members[index].node.name for index in np.flatnonzero(tight[problem.node])}


def with_estimates(claim: Claim, posed: Posed) -> Problem:
    demand = np.array([each.millicores for each in claim.demands], dtype=np.float64)
    return replace(posed.problem, demand=demand, minimum=posed.minimum)


def _problem(
    claim: Claim, nodes: Mapping[str, NodeRoom], index: Mapping[str, int], room: Shares
) -> Problem:
    members = claim.group.members
    sharing = Counter(pod.node for pod, _ in claim.group.managed())
    homes = [nodes[member.node.name] for member in members]
    divisor = np.array([sharing[home.name] for home in homes], dtype=np.float64)
    return Problem(
        objective=claim.group.spec.objective,
        total=claim.budget,
        demand=np.array([demand.millicores for demand in claim.demands], dtype=np.float64),
        weight=np.array([member.job.weight for member in members], dtype=np.float64),
        capacity=np.array([max(home.capacity, 1) for home in homes]) / divisor,
        other_load=np.array([home.other_load for home in homes]) / divisor,
        minimum=np.array([member.bounds.low for member in members], dtype=np.int64),
        maximum=np.array([member.bounds.high for member in members], dtype=np.int64),
        node=np.array([index[home.name] for home in homes], dtype=np.int64),
        room=room,
    )
