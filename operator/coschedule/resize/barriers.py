"""Sizes that a pod could not reach, and the holds that keep plans away from them."""

from collections.abc import Callable
from dataclasses import dataclass

from coschedule.accounts.quotas import largest_admitted
from coschedule.api.quantity import format_cpu
from coschedule.api.status import Skip
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.grid import STEP, round_down
from coschedule.model.pods import Container, Pod
from coschedule.model.snapshot import Hold
from coschedule.state import State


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


def hold_behind(
    state: State,
    member: Member,
    barrier: Barrier,
    barrier_of: Callable[[Member], Barrier | None],
    now: float,
) -> Hold:
    """A pod that lacked room on its node or in a quota may grow by what is free there now.

    Those of one node share it. It is counted as if they were at the sizes that they kept, so their
    own moves do not change it.
    """
    ratio, fits = member.facts.request_ratio, 0
    if barrier.reason is Skip.DEFERRED and barrier.node_was_full and ratio:
        node = state.nodes[member.node.name]
        grown = [
            each.container.held_request - each.sizes.requests.at(own.kept)
            for each in node.members
            if (own := barrier_of(each)) and own.reason is Skip.DEFERRED
        ]
        free = member.node.allocatable - node.requested + sum(grown)
        fits = barrier.kept + int(free / len(grown) / ratio)
    elif barrier.reason is Skip.QUOTA:
        quotas = state.namespaces[member.pod.namespace].quotas
        fits = largest_admitted(quotas.tallies.values(), member)
    return _hold(barrier, now, fits)


def has_lent(pod: Pod, container: Container) -> bool:
    return container.in_force < round_down(original_size(pod, container)[0] or 0)


def _hold(barrier: Barrier, now: float, fits: int) -> Hold:
    paused = now < barrier.until
    # More room must never give a lower edge, or the plan would flip with its own resizes.
    edge = max(barrier.kept, min(fits, barrier.refused))
    if not paused:
        # It was infeasible here, so only half of the way is ever tried again.
        edge = (barrier.kept + barrier.refused) // 2
    message = f"{format_cpu(barrier.refused)} was refused: {barrier.message}"
    if paused and barrier.both_ways:
        return Hold(barrier.reason, message, keeps_loan=True)
    # Rounding up to the grid would be an increase, which a pause is not to risk.
    shrank = barrier.refused < barrier.kept and not (paused and edge % STEP)
    grew = barrier.refused > barrier.kept
    at_least, at_most = edge if shrank else None, edge if grew else None
    return Hold(barrier.reason, message, at_least, at_most, paused, keeps_loan=paused and not grew)
