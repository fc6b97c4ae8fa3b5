"""The last resizes of each pod, and why each was made."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from coschedule.api.status import Skip
from coschedule.members.member import Skipped
from coschedule.model.tables import Floats
from coschedule.model.writes import Change
from coschedule.plan import PoolPlan, Share
from coschedule.report.reasons import why
from coschedule.state.releases import Release, Terms

CHANGES_OF_A_POD, PODS_REMEMBERED = 5, 10_000
_PARTNERS_NAMED = 3


class Resize(NamedTuple):
    time: float
    container: str
    before: int
    after: int
    reason: str


class Changes:
    """Of the pods that were resized most recently."""

    def __init__(self) -> None:
        self._by_pod: OrderedDict[str, tuple[Resize, ...]] = OrderedDict()

    def add(self, pod_uid: str, resize: Resize) -> None:
        self._by_pod[pod_uid] = (*self._by_pod.pop(pod_uid, ()), resize)[-CHANGES_OF_A_POD:]
        if len(self._by_pod) > PODS_REMEMBERED:
            self._by_pod.popitem(last=False)

    def of(self, pod_uid: str) -> Sequence[Resize]:
        return self._by_pod.get(pod_uid, ())


def reason_for_resize(plan: PoolPlan, change: Change) -> str:
    """Why the plan resizes that container, and who is on the other side."""
    if (share := plan.share_of(change.pod, change.container)) is None:
        skipped = (each for each in plan.members.skipped if each.container is change.container)
        return next((each.message for each in skipped), "")
    bound = f" ({share.bound_by})" if share.bound_by else ""
    partial = change.size and change.size.limit != share.limit
    way = f"on its way to {share.limit}m" if partial else ""
    return "; ".join(filter(None, (why(share) + bound, way, _partners(share))))


def reason_for_release(release: Release) -> str:
    role = release.placement.role(release.original.container)
    if isinstance(role, Skipped) and role.reason in (Skip.OFF, Skip.IGNORED, Skip.AUTOSCALED):
        cause = role.message
    elif release.terms is Terms.ON_DELETE:
        cause = "no CoSchedule manages it any more"
    else:
        cause = "it is to be left alone"
    return f"it is restored: {cause}"


def _partners(share: Share) -> str:
    plan = share.plan
    if share.limit > share.member.facts.asked:
        # An increase is sent once its donors have shrunk, so they are known by their loans.
        lenders = _largest(plan, plan.home - plan.limits, but=share.index)
        return f"lent by {lenders}" if lenders and share.limit > share.home else ""
    if takers := _largest(plan, plan.limits - plan.members.asked, but=share.index):
        return f"for {takers}"
    if plan.pool.reserved.limits:
        return "for new pods"
    return "to keep the total" if plan.is_over_budget else ""


def _largest(plan: PoolPlan, amounts: Floats, *, but: int) -> str:
    """Names the members with the largest positive amounts."""
    amounts = amounts.astype(float)
    amounts[but] = 0
    count = int((amounts > 0).sum())
    first = (-amounts).argsort(kind="stable")[: min(count, _PARTNERS_NAMED)].tolist()
    own, partners = plan.members.each[but].pod, map(plan.members.each.__getitem__, first)
    names = ", ".join(
        each.name if each.pod.namespace == own.namespace else f"{each.pod.namespace}/{each.name}"
        for each in partners
    )
    return f"{names} and {count - _PARTNERS_NAMED} more" if count > _PARTNERS_NAMED else names
