"""Sizes that a pod could not reach, and the holds that keep plans away from them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from coschedule.api.quantity import format_cpu
from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.member import Member
from coschedule.groups.quotas import largest_admitted
from coschedule.model.grid import STEP, round_down
from coschedule.model.snapshot import Hold
from coschedule.plan import Plan


@dataclass(frozen=True, slots=True)
class Barrier:
    """A size that could not be reached from `kept`."""

    reason: Skip
    message: str
    kept: int
    refused: int
    until: float
    schedule_generation: int
    both_ways: bool
    """The other direction was refused just before, or would be."""
    node_was_full: bool = False
    """The requests that we see explain the refusal, so they also tell how much fits now."""

    def stands(self, now: float, schedule_generation: int) -> bool:
        paused = now < self.until and schedule_generation == self.schedule_generation
        return paused or self.reason is Skip.INFEASIBLE


def holds_behind(
    barred: Sequence[tuple[Member, Barrier]], plan: Plan, now: float
) -> Iterator[tuple[str, Hold]]:
    """A pod that lacked room on its node or in a quota may grow by what is free there now.

    Those of one node share it. It is counted as if they were at the sizes that they kept, so their
    own moves do not change it.
    """
    requested = requests_by_node(plan)
    taken = defaultdict(list)
    for member, barrier in barred:
        if barrier.reason is Skip.DEFERRED:
            more = member.container.held_request - member.bounds.request_for(barrier.kept)
            taken[member.node.name].append(more)
    for member, barrier in barred:
        node, ratio, fits = member.node, member.bounds.request_ratio, 0
        if barrier.reason is Skip.DEFERRED and barrier.node_was_full and ratio:
            free = node.allocatable - requested[node.name] + sum(taken[node.name])
            fits = barrier.kept + int(free / len(taken[node.name]) / ratio)
        elif barrier.reason is Skip.QUOTA:
            fits = largest_admitted(plan.grouping.roster.snapshot, member)
        yield member.pod.uid, _hold(barrier, now, fits)


def requests_by_node(plan: Plan) -> dict[str, float]:
    roster = plan.grouping.roster
    return dict(zip(roster.snapshot.nodes, roster.requests.now.tolist(), strict=True))


def has_lent(member: Member) -> bool:
    original = original_size(member.pod, member.container)[0]
    return member.container.in_force < round_down(original or 0)


def no_borrowing(plan: Plan, nodes: Collection[str]) -> dict[str, Hold]:
    message = "a pod on its node needs a request back that it had lent"
    return {
        each.pod.uid: Hold(Skip.DEFERRED, message, at_most=limit, else_skip=False)
        for group in plan.grouping.roster.groups
        for each in group.managed
        if each.node.name in nodes and each.bounds.request_ratio
        if (limit := original_size(each.pod, each.container)[0])
    }


def _hold(barrier: Barrier, now: float, fits: int) -> Hold:
    paused = now < barrier.until
    # More room must never give a lower edge, or the plan would flip with its own resizes.
    edge = max(barrier.kept, min(fits, barrier.refused))
    if not paused:
        # It was infeasible here, so only half of the way is ever tried again.
        edge = (barrier.kept + barrier.refused) // 2
    message = f"{format_cpu(barrier.refused)} was refused: {barrier.message}"
    if paused and barrier.both_ways:
        return Hold(barrier.reason, message)
    # Rounding up to the grid would be an increase, which a pause is not to risk.
    shrank = barrier.refused < barrier.kept and not (paused and edge % STEP)
    grew = barrier.refused > barrier.kept
    return Hold(barrier.reason, message, edge if shrank else None, edge if grew else None, paused)
