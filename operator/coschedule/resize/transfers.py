"""The writes that are safe to send now: shrinks at once, increases only from confirmed free CPU.

An increase takes two passes. The first records a grant on the pod, from which moment the pod is
charged for it; the second, having seen that nothing is overspent, sends the resize.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from coschedule.api.annotations import Grant, Original
from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.group import Group
from coschedule.groups.member import Member, Skipped
from coschedule.model.grid import STEP, round_down, round_up
from coschedule.model.records import Container, Pod
from coschedule.model.snapshot import Snapshot
from coschedule.model.writes import Size, Write
from coschedule.plan import GroupPlan, Plan, Share
from coschedule.resize.pacing import awaits_recount, in_slices
from coschedule.resize.setbacks import Setbacks

_LEFT_ALONE = Skip.FINISHED, Skip.TERMINATING, Skip.RELEASING, Skip.AUTOSCALED
_PATIENCE = 3.0
"""Seconds for which a taker waits for its donors before it accepts a part of its increase."""


@dataclass(slots=True)
class _Funds:
    total: int
    nodes: dict[str, int]
    overdrafts: Mapping[str, int]
    patient: bool = False
    recounted: bool = True

    def available(self, share: Share) -> int:
        """A pod that only takes back its own size is not held up by other load."""
        member = share.member
        original, node = original_size(member.pod, member.container)[0], member.node.name
        returns = share.limit <= round_up(original or 0)
        return min(self.total, self.nodes[node] + self.overdrafts.get(node, 0) * returns)

    def spend(self, node: str, millicores: int) -> None:
        self.total -= millicores
        self.nodes[node] -= millicores


def plan_transfers(
    snapshot: Snapshot, plan: Plan, setbacks: Setbacks, under_way: Mapping[str, Write]
) -> list[list[Write]]:
    """The writes of each group, shrinks first. `under_way` is by pod UID."""
    nodes = {name: node.room - node.charged for name, node in plan.nodes.items()}
    now, refused, work = snapshot.now or 0.0, setbacks.refusals, []
    quotas = {quota.uid: quota for quota in snapshot.quotas}
    # A donor in one group may be freeing node room for a taker in another.
    draining: set[str] = set()
    for each in (each for each in plan.groups if each.group.applies):
        with plan.faults.of(each.group.schedule.uid):
            shares = _unfinished(each, refused)
            funds = _funds(each, nodes, plan.overdrafts, under_way)
            if each.group.caps:
                behind = awaits_recount(each.group, quotas)
                funds.recounted = not setbacks.waits_for(each.group.schedule.uid, behind, now)
                shares = _paced(each, shares, funds, setbacks, under_way, now)
            draining.update(s.member.node.name for s in shares if _about_to_give(s, setbacks, now))
            urgent = bool(shares) and (each.starves or each.group.reserved.limits > 0)
            work.append((each.group, shares, funds, urgent))
    batches = []
    for group, shares, funds, urgent in work:
        with plan.faults.of(group.schedule.uid):
            funds.patient = bool(draining) and any(m.node.name in draining for m in group.members)
            free = [share for share in shares if share.member.pod.uid not in under_way]
            writes = list(_group_writes(group, free, funds, setbacks, now))
            for skipped in group.skipped:
                idle = skipped.pod.uid not in under_way and setbacks.may_write(skipped.pod, now)
                if idle and (write := _withdrawal(skipped)):
                    writes.append(write)
            batches.append([replace(write, urgent=urgent) for write in writes])
    return batches


def _unfinished(plan: GroupPlan, refused: Collection[str]) -> list[Share]:
    members = enumerate(plan.group.members if refused else ())
    indices = {*plan.unfinished, *(index for index, each in members if each.pod.uid in refused)}
    return [plan.share(index) for index in sorted(indices)]


def grant(
    pod: Pod, container: Container, limit: int, *, landed: bool = False
) -> dict[str, str | None]:
    generation = pod.generation - landed
    record = Grant(container=container.name, limit_millicores=limit, generation=generation)
    return {GRANT_ANNOTATION: record.dump()}


def revocation(pod: Pod, container: Container) -> dict[str, str | None]:
    """Removing a grant changes the pod's version, so the patch that it announced cannot land."""
    return {GRANT_ANNOTATION: None} if pod.unused_grant(container) else {}


def _overwriting(pod: Pod, container: Container) -> dict[str, str | None]:
    """What goes before a resize that has no grant of its own."""
    if pod.grows_ungranted(container):
        # Recorded as if it had been granted, it stays charged once it is overwritten.
        return grant(pod, container, pod.charge(container), landed=True)
    return revocation(pod, container)


def _funds(
    plan: GroupPlan,
    nodes: dict[str, int],
    overdrafts: Mapping[str, int],
    under_way: Mapping[str, Write],
) -> _Funds:
    funds = _Funds(plan.total - plan.charged - plan.group.reserved.limits, nodes, overdrafts)
    if plan.group.caps:
        funds.total = min(funds.total, plan.group.budget - int(plan.group.rows["charge"].sum()))
    for member in plan.group.managed if under_way else ():
        if write := under_way.get(member.pod.uid):
            more = write.reserves - member.pod.charge(member.container)
            funds.spend(member.node.name, max(more, 0))
    return funds


def _about_to_give(share: Share, setbacks: Setbacks, now: float) -> bool:
    pod, container = share.member.pod, share.member.container
    if pod.charge(container) <= share.limit or setbacks.refusal(pod):
        return False
    return (setbacks.waited(pod, container, now) or 0) < _PATIENCE


def _paced(
    plan: GroupPlan,
    shares: list[Share],
    funds: _Funds,
    setbacks: Setbacks,
    under_way: Mapping[str, Write],
    now: float,
) -> list[Share]:
    """In slices, unless that would leave the transfer with no next step."""
    sliced = in_slices(plan, shares, under_way)
    for share in sliced:
        pod, container = share.member.pod, share.member.container
        more, waited = share.limit - (container.limit or 0), setbacks.waited(pod, container, now)
        grows = more > 0 and (pod.unused_grant(container) or funds.available(share) >= STEP)
        if pod.uid in under_way or more < 0 or (grows if waited is None else waited < _PATIENCE):
            return sliced
    return shares


def _group_writes(
    group: Group, shares: list[Share], funds: _Funds, setbacks: Setbacks, now: float
) -> Iterator[Write]:
    takers = []
    for share in shares:
        pod, container = share.member.pod, share.member.container
        sized = (container.limit, container.request) == (share.limit, share.request)
        if sized and not pod.unused_grant(container) and not group.outdates(share.member):
            setbacks.forget_refusal(pod)
        elif share.limit > (container.limit or 0):
            takers.append(share)
        elif setbacks.may_write(pod, now) and not pod.grows_unseen(container):
            annotations = _adoption(group, share.member) | _overwriting(pod, container)
            yield Write(
                pod, container, annotations, None if sized else Size(share.limit, share.request)
            )
    # Judged before new grants are spent: is the group, or the node, over its limit as it stands?
    solvent = [funds.available(share) >= 0 for share in takers]
    for share, within in sorted(zip(takers, solvent, strict=True), key=lambda t: -_shortfall(t[0])):
        if setbacks.may_write(share.member.pod, now) and (
            write := _increase(group, share, funds, within)
        ):
            yield write


def _shortfall(share: Share) -> float:
    return 1 - (share.member.container.limit or 0) / share.limit


def _increase(group: Group, share: Share, funds: _Funds, solvent: bool) -> Write | None:
    member = share.member
    pod, container, node = member.pod, member.container, member.node.name
    granted = pod.unused_grant(container)
    if granted:
        usable = max(member.bounds.low, (container.limit or 0) + 1) <= granted <= share.limit
        # A grant that a release left behind is for the original size, which may be off the grid.
        if not (solvent and usable and granted == round_down(granted)):
            return Write(pod, container, revocation(pod, container))
        size = Size(granted, member.bounds.request_for(granted))
        return Write(pod, container, _adoption(group, member), size)
    if not (pod.confirmed(container) and funds.recounted):
        return None
    charge = pod.charge(container)
    limit = min(share.limit, round_down(charge + funds.available(share)))
    too_little = limit < member.bounds.low or limit <= (container.limit or 0)
    if not solvent or too_little or (limit < share.limit and funds.patient and not share.starting):
        return None
    funds.spend(node, max(limit - charge, 0))
    annotations = _adoption(group, member) | grant(pod, container, limit)
    return Write(pod, container, annotations, reserves=limit)


def _withdrawal(skipped: Skipped) -> Write | None:
    """Take back an increase that a skipped pod could otherwise receive much later."""
    pod, container = skipped.pod, skipped.container
    if container is None or skipped.reason in _LEFT_ALONE:
        return None
    annotations = revocation(pod, container)
    if pod.verdict and skipped.reason is pod.verdict and container.in_force:
        admitted = container.request if container.allocated is None else container.allocated
        limit = admitted if pod.guaranteed else max(container.in_force, admitted)
        # Going back up to an outdated limit would be an increase that nobody has paid for.
        unsure = pod.applying and limit > (container.limit or 0)
        if (limit, admitted) != (container.limit, container.request) and not unsure:
            # Only a pod with a record is ever released, so on any other a grant would stay.
            annotations = _overwriting(pod, container) if pod.original else annotations
            return Write(pod, container, annotations, Size(limit, admitted))
    return Write(pod, container, annotations) if annotations else None


def _adoption(group: Group, member: Member) -> dict[str, str | None]:
    """The record of the original size, unless the pod has an up-to-date one."""
    if member.pod.original and not group.outdates(member):
        return {}
    limit, request = original_size(member.pod, member.container)
    record = Original(
        container=member.container.name,
        pod_uid=member.pod.uid,
        schedule=group.schedule.name,
        on_delete=group.spec.on_delete,
        limit_millicores=limit,
        request_millicores=request,
    )
    return {ORIGINAL_ANNOTATION: record.dump()}
