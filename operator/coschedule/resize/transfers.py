"""The writes that are safe to send now: shrinks at once, increases only from confirmed free CPU.

An increase takes two passes. The first records a grant on the pod, from which moment the pod is
charged for it; the second, having seen that nothing is overspent, sends the resize.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from coschedule.api.status import BoundBy
from coschedule.members.member import Member, Skipped, stop_message
from coschedule.model.grid import STEP, round_down
from coschedule.model.writes import Change, Notice, Size, Write
from coschedule.plan import PoolPlan, Share
from coschedule.resize.funds import Funds
from coschedule.resize.gathering import by_pod
from coschedule.resize.pacing import awaits_recount, in_slices
from coschedule.resize.records import adoption, grant, has_outdated_record, overwriting, revocation
from coschedule.resize.setbacks import Setbacks
from coschedule.resize.withdrawals import withdrawal
from coschedule.scope import Pool
from coschedule.state import State

_PATIENCE = 3.0
"""Seconds for which a taker waits for its donors before it accepts a part of its increase."""
_DOUBTED = Notice(
    "RecordNotBelieved",
    "its pool spans namespaces, so its present size is taken as its original one, and not what its "
    "coschedule.dev/original annotation said",
)


@dataclass(frozen=True, slots=True)
class Transfers:
    writes: Sequence[Write] = ()
    """Shrinks first."""
    keep_a_promise: bool = False
    look_again: bool = False
    """Something is waited for that may end with no event."""


@dataclass(frozen=True, slots=True)
class _Waits:
    for_donors: bool
    for_recount: bool


def plan_transfers(
    state: State, plan: PoolPlan, setbacks: Setbacks, unfinished: Mapping[str, Write], now: float
) -> Transfers:
    """`unfinished` are the writes of all pools that are queued or under way, by pod UID."""
    pool = plan.pool
    if not pool.applies:
        return Transfers()
    setbacks.follow(plan)
    funds, to_do = Funds(state, plan, unfinished), _to_do(plan, setbacks)
    # A pod that has changed since is planned for again.
    shares = [share for share in to_do if state.is_current(share.member.pod)]
    recount = setbacks.waits_for(pool.uid, awaits_recount(pool), now)
    if pool.quotas:
        shares = _paced(plan, shares, funds, setbacks, unfinished, now)
    waits = _Waits(_donors_are_giving(state, shares, setbacks, now), recount)
    free = [share for share in shares if share.member.pod.uid not in unfinished]
    changes = list(_member_changes(plan, free, funds, waits, setbacks, now))
    for skipped in plan.members.skipped:
        own, idle = skipped.container, skipped.pod.uid not in unfinished
        if own and idle and setbacks.may_write(skipped.pod, own, now):
            paid = _may_return(state, plan, funds, skipped, setbacks, now)
            changes += filter(None, [withdrawal(pool, skipped, paid=paid)])
    possible = [
        each if setbacks.takes_records(each.pod, each.container) else _without_records(each)
        for each in changes
    ]
    changes = list(filter(None, possible))
    writes = by_pod(changes, setbacks.refusals, in_status=pool.keeps_records_in_status)
    returning = any(
        each.container and each.back_to not in (None, each.container.limit)
        for each in plan.members.skipped
    )
    urgent = returning or any(change.notice for change in changes)
    return Transfers(
        setbacks.admit(writes, unfinished.values(), now),
        keep_a_promise=plan.starves or plan.is_over_budget or pool.reserved.limits > 0 or urgent,
        look_again=bool(writes) or len(free) < len(to_do) or waits.for_donors or recount,
    )


def _may_return(
    state: State, plan: PoolPlan, funds: Funds, skipped: Skipped, setbacks: Setbacks, now: float
) -> bool:
    """It is charged its `back_to` already, so an increase waits only for the others' shrinks."""
    container, limit = skipped.container, skipped.back_to
    if not (container and limit and limit > (container.limit or 0)):
        return False
    if skipped.aside is None:
        return state.pools[plan.pool.uid].account(plan.budget.account).free >= 0
    # Where no shrink is ever reported, the books may never show room for what it is said to have.
    waited = setbacks.waited(skipped.pod, container, now) or 0
    long_unreported = limit <= container.in_force and waited >= 2 * setbacks.timeout
    return long_unreported or funds.free_for(skipped.aside, limit) >= 0


def _to_do(plan: PoolPlan, setbacks: Setbacks) -> list[Share]:
    members = enumerate(zip(plan.members.each, plan.unsettled.tolist(), strict=True))
    return [
        plan.share(index)
        for index, (member, moves) in members
        if moves or has_outdated_record(plan.pool, member) or setbacks.is_troubled(member)
    ]


def _donors_are_giving(
    state: State, shares: Sequence[Share], setbacks: Setbacks, now: float
) -> bool:
    """A donor of another pool may be freeing room on the node of a taker."""

    def gives(member: Member, limit: int) -> bool:
        if member.facts.charge <= limit or setbacks.refusal(member.pod, member.container):
            return False
        return (setbacks.waited(member.pod, member.container, now) or 0) < _PATIENCE

    if any(gives(share.member, share.limit) for share in shares):
        return True
    own = {share.member.key for share in shares}
    nodes = {share.member.node.name for share in shares if share.limit > share.member.facts.asked}
    return any(
        gives(each.member, each.claim.millicores)
        for node in sorted(nodes)
        for each in state.nodes[node].applied
        if not each.is_aside and each.member.key not in own
    )


def _paced(
    plan: PoolPlan,
    shares: list[Share],
    funds: Funds,
    setbacks: Setbacks,
    unfinished: Mapping[str, Write],
    now: float,
) -> list[Share]:
    """In slices, unless that would leave the transfer with no next step."""
    sliced = in_slices(plan, shares, unfinished)
    for share in sliced:
        pod, container = share.member.pod, share.member.container
        more, waited = share.limit - (container.limit or 0), setbacks.waited(pod, container, now)
        grows = more > 0 and (pod.unused_grant(container) or funds.available(share) >= STEP)
        if pod.uid in unfinished or more < 0 or (grows if waited is None else waited < _PATIENCE):
            return sliced
    return shares


def _member_changes(
    plan: PoolPlan, shares: list[Share], funds: Funds, waits: _Waits, setbacks: Setbacks, now: float
) -> Iterator[Change]:
    pool, takers = plan.pool, []
    for share in shares:
        member = share.member
        pod, container, may_write = member.pod, member.container, setbacks.may_write
        sized = (container.limit, container.request) == (share.limit, share.request)
        if (stop := setbacks.unrecorded_stop(member)) and setbacks.takes_records(pod, container):
            if may_write(pod, container, now):
                notice = Notice(BoundBy.STOPPED_LENDING, stop_message(stop))
                yield Change(pod, container, adoption(pool, member, stop), notice=notice)
        elif sized and not pod.unused_grant(container) and not has_outdated_record(pool, member):
            setbacks.forget_refusal(pod, container)
        elif share.limit > (container.limit or 0):
            takers.append(share)
        elif may_write(pod, container, now) and not pod.grows_unseen(container):
            records = adoption(pool, member) | overwriting(pod, container)
            size = None if sized else Size(share.limit, share.request)
            tries = size and setbacks.doubts_way_back(member, now)
            way_back, doubt = _home(share) if tries else None, _DOUBTED if pod.doubted else None
            yield Change(pod, container, records, size, way_back=way_back, notice=doubt)
    # Judged before new grants are spent: is the pool, or the node, over its limit as it stands?
    solvent = [funds.available(share) >= 0 for share in takers]
    for share, within in sorted(zip(takers, solvent, strict=True), key=lambda t: -_shortfall(t[0])):
        if setbacks.may_write(share.member.pod, share.member.container, now) and (
            change := _increase(pool, share, funds, waits, within, setbacks)
        ):
            yield change


def _home(share: Share) -> Size | None:
    """The size that it must be able to return to, if its share is a loan."""
    member, spec = share.member, share.plan.pool.spec
    declared = spec.total_cpu and not math.isnan(member.facts.declared_demand)
    if declared or share.limit >= min(share.home, member.container.limit or 0):
        return None
    return Size(share.home, member.sizes.requests.at(share.home))


def _shortfall(share: Share) -> float:
    return 1 - (share.member.container.limit or 0) / share.limit


def _increase(
    pool: Pool, share: Share, funds: Funds, waits: _Waits, solvent: bool, setbacks: Setbacks
) -> Change | None:
    member = share.member
    pod, container = member.pod, member.container
    granted, least = pod.unused_grant(container), member.sizes.low
    takes_records = setbacks.takes_records(pod, container)
    if granted and takes_records:
        usable = max(least, (container.limit or 0) + 1) <= granted <= share.limit
        # Only a share may be off the grid. A grant that a release left behind may be so too.
        if not (solvent and usable and granted in (share.limit, round_down(granted))):
            return Change(pod, container, revocation(pod, container))
        size = Size(granted, member.sizes.requests.at(granted))
        return Change(pod, container, adoption(pool, member), size)
    if waits.for_recount or not pod.confirmed(container):
        return None
    charge = int(member.facts.charge)
    payable = charge + funds.available(share)
    limit = share.limit if share.limit <= payable else round_down(payable)
    too_little = limit < least or limit <= (container.limit or 0)
    if (
        not solvent
        or too_little
        or (limit < share.limit and waits.for_donors and not share.starting)
    ):
        return None
    funds.spend(member, limit)
    if member.original and pod.originals_are_stored and not takes_records:
        size = Size(limit, member.sizes.requests.at(limit))
        return Change(pod, container, size=size, reserves=limit)
    records = adoption(pool, member) | grant(pod, container, limit)
    return Change(pod, container, records, reserves=limit)


def _without_records(change: Change) -> Change | None:
    """For a pod that refuses all updates but resizes. Its hold keeps it at its home share.

    An increase then has no grant. Only our memory charges it, for as long as it is under way.
    """
    pod = change.pod
    if not (pod.original_of(change.container) and pod.originals_are_stored):
        return change  # Its original size would be lost.
    return replace(change, records={}, way_back=None) if change.size else None
