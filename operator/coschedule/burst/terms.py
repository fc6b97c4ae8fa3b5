"""From a plan to what each node's sensor is told."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coschedule.api.spec import Job
from coschedule.members.sizes import highest_limit
from coschedule.model.pods import Container, Pod
from coschedule.plan import PoolPlan
from coschedule.sensor.terms import ContainerTerms, Terms
from coschedule.state import State


class _Entrant(NamedTuple):
    pod: Pod
    container: Container
    job: Job
    home: float


def terms_by_node(state: State, plan: PoolPlan) -> dict[str, Terms]:
    burst = plan.pool.spec.burst
    if burst is None or not plan.pool.applies:
        return {}
    part = _part_earned(plan)
    containers: dict[str, dict[str, ContainerTerms]] = defaultdict(dict)
    for pod, own, job, home in _entrants(plan):
        if own.id and own.limit and pod.node and (node := state.nodes[pod.node].record):
            allowed = highest_limit(pod, own, state.rules_for(pod))
            highest = 0 if pod.ignored else min(job.max or math.inf, allowed, node.capacity)
            containers[node.name][own.id] = ContainerTerms(
                pod=pod.uid,
                limit=own.limit if pod.confirmed(own) else 0,
                earns=min(own.limit, own.in_force) * part,
                highest=max(highest, 0),
                claim=job.weight * max(home, 1),
            )
    return {name: Terms(burst, state.nodes.box(name), own) for name, own in containers.items()}


def _entrants(plan: PoolPlan) -> Iterator[_Entrant]:
    for member, home in zip(plan.members.each, plan.home.tolist(), strict=True):
        yield _Entrant(member.pod, member.container, member.job, home)
    for each in plan.members.skipped:
        if each.container and each.may_burst:
            yield _Entrant(each.pod, each.container, each.job, each.container.in_force)


def _part_earned(plan: PoolPlan) -> float:
    """Limits that pass the total, as in a rollout, save only their part of it."""
    members = plan.members
    held = float(np.maximum(members.asked, members.limit).sum()) + members.skipped_charge
    return math.floor(100 * plan.total / held) / 100 if held > plan.total else 1.0
