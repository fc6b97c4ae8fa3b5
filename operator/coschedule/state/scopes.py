"""Which pools are planned together, what they are planned from, and what a plan leaves behind.

Pools that share no full node cannot take anything from each other, so each is planned alone. A
plan that fills a node is made again, together with the other pools there.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from coschedule.members.member import Member, history_key
from coschedule.model.records import Node
from coschedule.model.samples import Samples
from coschedule.model.steps import Steps
from coschedule.model.tables import Integers
from coschedule.model.tuning import MOST_POOLS_TOGETHER
from coschedule.plan import PoolPlan
from coschedule.planner import Draft
from coschedule.scope import NodeView, Pool, Scope, Source
from coschedule.state import State
from coschedule.state.load import latest_sample, sample_of
from coschedule.state.namespace import Namespace
from coschedule.state.placements import Occupant
from coschedule.state.pools import Claim, PoolEntry


def companions(
    state: State, first: PoolEntry, is_available: Callable[[PoolEntry], bool]
) -> tuple[list[PoolEntry], list[PoolEntry]]:
    """`first` and the pools to plan with it; then those that would be, were they available.

    If there are too many, those come first that hold most idle CPU where it is short.
    """
    chosen, missed, newest = {first: None}, dict[PoolEntry, None](), [first]
    while newest and len(chosen) < MOST_POOLS_TOGETHER:
        idle: dict[PoolEntry, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for node, short in (each for pool in newest for each in pool.contested.items()):
            for each in _movable(state, node):
                if each.pool not in chosen:
                    idle[each.pool][not short] += each.claim.idle + 1
        newest = []
        for pool in sorted(idle, key=idle.__getitem__, reverse=True):
            if len(chosen) == MOST_POOLS_TOGETHER:
                break
            if not (is_available(pool) and is_ready(state, pool)):
                missed[pool] = None
            else:
                chosen[pool] = None
                newest.append(pool)
    return list(chosen), list(missed)


def is_ready(state: State, pool: PoolEntry) -> bool:
    """It still exists, and all its pods have their roles."""
    exists = state.pools.get(pool.uid) is pool and not pool.faults
    return exists and state.is_settled(pool.schedule.namespace)


def survey_nodes(state: State, pool: PoolEntry) -> Steps[None]:
    """In slices, the part of `pool_of` that grows with the other pods on its nodes."""
    for node in _node_records(pool.members.each):
        state.nodes.view(node)
        yield


def pool_of(state: State, entry: PoolEntry, first: PoolEntry) -> Pool:
    """If `first` only recommends, the nodes are as they would be if it applied."""
    members, nodes, now = entry.members, state.nodes, state.now()
    spaces, usage = _spaces(state, entry), nodes.usage
    views: list[NodeView] = [
        nodes.view(node) if first.applies else nodes.imagined_view(node, first)
        for node in _node_records(members.each)
    ]
    sensors = [views[index].sensor for index in members.node.tolist()]
    pairs = list(zip(members.each, sensors, strict=True))
    skipped_usage = {}
    for each in members.skipped:
        sensor = nodes.view(each.aside.node).sensor if each.aside else None
        if each.container and (sample := latest_sample(each.pod, each.container, usage, sensor)):
            skipped_usage[history_key(each.pod, each.container)] = sample.usage
    runs = ((job.name, state.training.get((entry.uid, job.name))) for job in entry.spec.jobs)
    return Pool(
        schedule=entry.schedule,
        spec=entry.spec,
        total=entry.total,
        members=members,
        nodes=views,
        quotas=[share for space in spaces for share in space.quotas.shares(entry)],
        reserved=entry.reserved,
        samples=Samples.of([sample_of(member, usage, sensor, now) for member, sensor in pairs]),
        sensed=np.array([bool(s) and m.sample_key in s.samples for m, s in pairs], np.bool_),
        skipped_usage=skipped_usage,
        source=Source(
            absent=now is None and not usage.containers,
            fault=usage.fault,
            node_advice=usage.node_advice,
        ),
        training={job: run for job, run in runs if run},
        autoscalers=[each for space in spaces for each in space.autoscalers.values()],
    )


def scope_of(state: State, pools: Sequence[Pool], *, trace: bool = False) -> Steps[Scope]:
    inside = defaultdict(list)
    for member in (member for pool in pools for member in pool.members.each):
        inside[member.node.name].append(member.key)
    taken = {}
    for name, keys in inside.items():
        node = state.nodes[name]
        taken[name] = node.claimed - sum(node.claims.get(key, 0) for key in keys)
        yield
    # The order in which they were found must not break ties.
    ordered = sorted(pools, key=lambda pool: (pool.schedule.created, pool.schedule.name, pool.uid))
    return Scope(
        now=state.now(), pools=ordered, taken_outside=taken, remembers=state.remembers, trace=trace
    )


def claim_room(state: State, entry: PoolEntry, draft: Draft, shares: Integers) -> None:
    """From now on, plans of other pools leave this much to it."""
    taken = draft.part.room_taken(shares)
    idle = np.maximum(taken - draft.part.costed.problem.demand, 0)
    claims = map(Claim, taken.tolist(), idle.tolist())
    state.nodes.claim(entry, dict(zip(draft.outlook.members.keys, claims, strict=True)))


def needs_companions(
    state: State, entry: PoolEntry, plan: PoolPlan, together: Sequence[PoolEntry]
) -> bool:
    """Whether to plan again, since a node is newly full or short and other pools use it."""
    if len(together) == MOST_POOLS_TOGETHER and entry is not together[0]:
        return False
    known = entry.contested
    news = {n: short for n, short in plan.full_nodes.items() if short > known.get(n, -1)}
    if any(each.pool not in together for node in news for each in _movable(state, node)):
        entry.contested = {**known, **news}
        return True
    return False


def adopt(state: State, entry: PoolEntry, draft: Draft, plan: PoolPlan) -> None:
    """Makes it the pool's plan, and has the pool told of what could change that."""
    members = plan.members
    claim_room(state, entry, draft, plan.limits)
    entry.contested = plan.full_nodes
    held = [*map(members.each.__getitem__, members.holds), *members.managed[len(members) :]]
    entry.waits = plan.is_moving or bool(held)
    growing = members.node[plan.limits > members.asked].tolist() if plan.is_moving else []
    names = {*plan.full_nodes, *(members.nodes[i] for i in growing), *(m.node.name for m in held)}
    balanced = plan.pool.spec.objective == "Balanced"
    state.nodes.watch(entry, members.nodes if balanced else list(names))
    if entry.waits and plan.pool.quotas:
        for space in _spaces(state, entry):
            space.quotas.watch(entry)


def _spaces(state: State, pool: PoolEntry) -> list[Namespace]:
    """Those in which it has pods."""
    return [state.namespaces[name] for name in sorted(pool.namespaces)]


def _movable(state: State, node: str) -> Iterator[Occupant]:
    return (each for each in state.nodes[node].applied if not each.is_aside)


def _node_records(members: Sequence[Member]) -> list[Node]:
    """In the order of their names."""
    found = {member.node.name: member.node for member in members}
    return [found[name] for name in sorted(found)]
