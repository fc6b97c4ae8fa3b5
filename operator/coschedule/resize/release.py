"""Giving back pods that no job selects any more, or whose requests an HPA reads.

The record on the pod drives this, not a finalizer: it works if the CoSchedule was deleted while
the operator was down, and no deletion ever waits for the operator.
"""

from collections.abc import Mapping

from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.api.spec import OnDelete
from coschedule.api.status import Skip
from coschedule.groups.bounds import added_default, highest_limit
from coschedule.model.records import Container, CpuRule, Pod
from coschedule.model.snapshot import Snapshot
from coschedule.model.writes import Size, Write
from coschedule.plan import Plan
from coschedule.resize.setbacks import Setbacks
from coschedule.resize.transfers import grant, revocation

_FORGET = {ORIGINAL_ANNOTATION: None, GRANT_ANNOTATION: None}


def releases(
    snapshot: Snapshot,
    plan: Plan,
    policies: Mapping[tuple[str, str], OnDelete],
    setbacks: Setbacks,
    now: float,
) -> list[Write]:
    """`policies`, by namespace and schedule, are newer than the copies recorded on pods."""
    writes: list[Write] = []
    increases: list[tuple[tuple[str, str], Write]] = []
    shrinking, autoscaled = set(), set[str]()
    for each in plan.groups if plan.released else ():
        group = each.group
        if own := [s.pod.uid for s in group.skipped if s.reason is Skip.AUTOSCALED]:
            autoscaled.update(own)
            if each.charged > each.total and (group.rows["charge"] > each.limits).any():
                shrinking.add((group.schedule.namespace, group.schedule.name))
    for pod in plan.released:
        original = pod.original
        if original is None or pod.obstacle in (Skip.FINISHED, Skip.TERMINATING, Skip.UNREADABLE):
            continue
        owner = pod.namespace, original.schedule
        container = pod.container(original.container)
        keep = policies.get(owner, original.on_delete) == "Keep" and pod.uid not in autoscaled
        if container is None or container.restarts_on_resize or keep:
            writes.append(Write(pod, container or pod.containers[0], _FORGET))
            continue
        limit = original.limit_millicores or _as_good_as_none(snapshot, pod, container)
        size = Size(limit, original.request_millicores) if limit and container.limit else None
        if size is None or size == Size(container.limit or 0, container.request):
            waited = setbacks.waited(pod, container, now)
            if waited is None or waited >= setbacks.timeout:
                writes.append(Write(pod, container, _FORGET))
            elif pod.charge(container) > (container.limit or 0):
                shrinking.add(owner)
        elif objection := added_default(pod, container, _rules(snapshot, pod)):
            writes.append(Write(pod, container, objection=objection))
        elif size.limit <= (container.limit or 0):
            writes.append(Write(pod, container, _with_uid(pod) | revocation(pod, container), size))
            if not setbacks.refusal(pod):
                shrinking.add(owner)
        else:
            announced = _with_uid(pod) | grant(pod, container, size.limit)
            increases.append((owner, Write(pod, container, announced, size, size.limit)))
    writes += (write for owner, write in increases if owner not in shrinking)
    return [write for write in writes if setbacks.may_write(write.pod, now)]


def _with_uid(pod: Pod) -> dict[str, str | None]:
    """Without it, a record from admission would take our resize for that of the owner."""
    if not (pod.original and pod.original.admission):
        return {}
    record = pod.original.model_copy(update={"pod_uid": pod.uid, "admission": None})
    return {ORIGINAL_ANNOTATION: record.dump()}


def _as_good_as_none(snapshot: Snapshot, pod: Pod, container: Container) -> int | None:
    """A limit that we added cannot be removed, so it is raised as far as is allowed."""
    node = snapshot.nodes.get(pod.node or "")
    if node is None:
        return container.limit
    allowed = highest_limit(pod, container, _rules(snapshot, pod))
    return max(min(node.allocatable, allowed), container.request + 1)


def _rules(snapshot: Snapshot, pod: Pod) -> list[CpuRule]:
    ranges = (each for each in snapshot.limit_ranges if each.namespace == pod.namespace)
    return [rule for each in ranges for rule in each.rules]
