"""Giving pods their original sizes back.

The record on the pod drives this, not a finalizer: it works if the CoSchedule was deleted while
the operator was down, and no deletion ever waits for the operator.
"""

from collections.abc import Mapping, Sequence

from coschedule.api.annotations import Original
from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.api.status import Skip
from coschedule.members.sizes import added_default, highest_limit
from coschedule.model.pods import Container, Pod
from coschedule.model.records import CpuRule, Node
from coschedule.model.steps import Steps
from coschedule.model.writes import Change, Size, Write
from coschedule.plan import PoolPlan
from coschedule.resize.gathering import by_pod
from coschedule.resize.records import Records, grant, revocation
from coschedule.resize.setbacks import Setbacks
from coschedule.state import State
from coschedule.state.pools import PoolEntry
from coschedule.state.releases import ENDED, Release, Terms

_FORGET = {ORIGINAL_ANNOTATION: None, GRANT_ANNOTATION: None}


def releases(
    state: State, lane: str, plans: Mapping[str, PoolPlan], setbacks: Setbacks, now: float
) -> Steps[list[Write]]:
    """The containers of one schedule that are to shrink do so before any of its others grows."""
    changes: list[Change] = []
    increases: list[tuple[str, Change]] = []
    shrinking: set[str] = set()
    for release in [each for own in state.releases.in_lane(lane).values() for each in own]:
        yield
        placement, original, terms = release
        pod, owner = placement.pod, original.schedule
        if not state.is_current(pod):
            # What it is now is not known here, so it may be about to shrink.
            shrinking.add(owner)
            continue
        pool = placement.pools[0] if terms is Terms.WITHIN_TOTAL else None
        if pool and _must_make_room(pool, plans.get(pool.uid)):
            shrinking.add(pool.schedule.reference)
        if pod.obstacle in (*ENDED, Skip.UNREADABLE):
            continue
        if terms is Terms.ON_DELETE and state.releases.on_delete(release) == "Keep":
            changes.append(_forgetting(pod, original))
            continue
        entry, rules = state.nodes.entries.get(pod.node or ""), state.rules_for(pod)
        change = way_back(pod, original, entry.record if entry else None, rules)
        container = change.container
        if change.reserves:
            increases.append((owner, change))
        elif change.size or change.objection:
            changes.append(change)
            if change.size and not setbacks.refusal(pod, container):
                shrinking.add(owner)
        elif (waited := setbacks.waited(pod, container, now)) is None or waited >= setbacks.timeout:
            changes += [] if _awaits_node(release) else [change]
        elif pod.charge(container) > (container.limit or 0):
            shrinking.add(owner)
    changes += (change for owner, change in increases if owner not in shrinking)
    due = (each for each in changes if setbacks.may_write(each.pod, each.container, now))
    return by_pod(due, setbacks.refusals)


def way_back(pod: Pod, original: Original, node: Node | None, rules: Sequence[CpuRule]) -> Change:
    """The resize to its original size or, once its spec has that, the removal of its records.

    Only an increase `reserves` anything.
    """
    container = pod.container(original.container)
    if container is None or container.restarts_on_resize or not container.limit:
        return _forgetting(pod, original)
    limit = original.limit_millicores or _as_good_as_none(pod, container, node, rules)
    size = Size(limit, original.request_millicores)
    if size == Size(container.limit, container.request):
        return _forgetting(pod, original)
    if objection := added_default(pod, container, rules):
        return Change(pod, container, objection=objection)
    records = _with_uid(pod, original)
    if limit <= container.limit:
        return Change(pod, container, records | revocation(pod, container), size)
    return Change(pod, container, records | grant(pod, container, limit), size, reserves=limit)


def _forgetting(pod: Pod, original: Original) -> Change:
    name = original.container
    return Change(pod, pod.container(name) or Container(name=name, limit=None), _FORGET)


def _awaits_node(release: Release) -> bool:
    """Until then its record holds the room that admission made, or says that we added its limit."""
    if release.placement.pod.node or release.terms is Terms.ON_DELETE:
        return False
    return release.terms is Terms.WITHIN_TOTAL or release.original.limit_millicores is None


def _must_make_room(pool: PoolEntry, plan: PoolPlan | None) -> bool:
    """Its members have yet to give back what a released pod had lent them."""
    if plan is None:
        return True
    if pool.charged <= pool.total:
        return False
    return plan.members is not pool.members or bool((plan.members.charge > plan.limits).any())


def _with_uid(pod: Pod, original: Original) -> Records:
    """Without it, a record from admission would take our resize for that of the owner."""
    if not original.admission:
        return {}
    return {
        ORIGINAL_ANNOTATION: original.model_copy(update={"pod_uid": pod.uid, "admission": None})
    }


def _as_good_as_none(
    pod: Pod, container: Container, node: Node | None, rules: Sequence[CpuRule]
) -> int:
    """A limit that we added cannot be removed, so it is raised as far as is allowed."""
    if node is None:
        return container.limit or 0
    return max(min(node.allocatable, highest_limit(pod, container, rules)), container.request + 1)
