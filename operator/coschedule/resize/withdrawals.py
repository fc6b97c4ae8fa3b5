"""Changes to skipped containers: they take back what could land late, and return loans."""

from coschedule.api.names import ORIGINAL_ANNOTATION
from coschedule.api.quantity import format_cpu
from coschedule.api.status import Skip
from coschedule.members.member import Skipped
from coschedule.members.sizes import original_size
from coschedule.model.grid import round_up
from coschedule.model.pods import Container, Pod
from coschedule.model.writes import Change, Notice, Size
from coschedule.resize.records import adoption, grant, overwriting, revocation
from coschedule.scope import Pool

_LEFT_ALONE = Skip.FINISHED, Skip.TERMINATING, Skip.RELEASING, Skip.AUTOSCALED, Skip.IGNORED


def withdrawal(pool: Pool, skipped: Skipped, *, paid: bool) -> Change | None:
    """`paid` says that an increase to its `back_to` may be sent."""
    pod, container = skipped.pod, skipped.container
    if container is None or skipped.reason in _LEFT_ALONE:
        return None
    if skipped.back_to and (change := _way_home(pool, skipped, container, skipped.back_to, paid)):
        return change
    records = revocation(pod, container)
    if pool.keeps_records_in_status and skipped.original and not pod.records_in_status:
        # Only this leader can know that the record is ours, until it is in the pod's status.
        records[ORIGINAL_ANNOTATION] = skipped.original
    # In a pool, a size that its owner chose takes nothing from the others.
    owners = pool.spec.total_cpu is None and _is_owners(pod, container)
    if pod.verdict and skipped.reason is pod.verdict and container.in_force and not owners:
        admitted = container.request if container.allocated is None else container.allocated
        limit = admitted if pod.guaranteed else max(container.in_force, admitted)
        if (original := original_size(pod, container)[0]) and limit == round_up(original):
            limit = max(original, admitted)  # The runtime rounded it up.
        # Going back up to an outdated limit would be an increase that nobody has paid for.
        unsure = pod.applying and limit > (container.limit or 0)
        if (limit, admitted) != (container.limit, container.request) and not unsure:
            records = adoption(pool, skipped) | overwriting(pod, container)
            return Change(pod, container, records, Size(limit, admitted))
    return Change(pod, container, records) if records else None


def _is_owners(pod: Pod, container: Container) -> bool:
    """The resize that is under way."""
    new_request = "requests" in container.owner_set and container.request != container.allocated
    untouched = pod.original_of(container) is None
    return untouched or "limits" in container.owner_set or new_request


def _way_home(
    pool: Pool, skipped: Skipped, container: Container, limit: int, paid: bool
) -> Change | None:
    pod, aside = skipped.pod, skipped.aside
    original, request = original_size(pod, container)
    if limit == container.limit or pod.grows_unseen(container):
        return None
    if aside and limit != original:
        request = aside.sizes.requests.at(limit)
    size, records = Size(limit, request), adoption(pool, skipped)
    notice = Notice("ResizeTakenBack", f"it returns to {format_cpu(limit)}: {skipped.message}")
    if limit < (container.limit or 0):
        return Change(pod, container, records | overwriting(pod, container), size, notice=notice)
    if pod.unused_grant(container) or not paid:
        return None
    records |= grant(pod, container, max(limit, pod.charge(container, exact=original)))
    return Change(pod, container, records, size, reserves=limit, notice=notice)
