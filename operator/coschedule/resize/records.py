"""The records that go with a change: a container's original size, and its grant."""

from coschedule.api.annotations import Grant, Original, Record, StoppedLending
from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.members.member import Role
from coschedule.members.sizes import original_size
from coschedule.model.pods import Container, Pod
from coschedule.scope import Pool

Records = dict[str, Record | None]


def has_outdated_record(pool: Pool, role: Role) -> bool:
    """It names another schedule or `onDelete`, has no UID yet, or is not stored as it should be."""
    if (original := role.original) is None:
        return role.pod.doubted
    present = pool.schedule.reference, pool.spec.on_delete, None
    recorded = original.schedule, original.on_delete, original.admission
    is_misplaced = pool.keeps_records_in_status and not role.pod.records_in_status
    return recorded != present or is_misplaced or not role.pod.originals_are_stored


def adoption(pool: Pool, role: Role, stop: StoppedLending | None = None) -> Records:
    """The record of the original size, unless the container has an up-to-date one."""
    pod, container = role.pod, role.container
    if container is None or (role.original and not (stop or has_outdated_record(pool, role))):
        return {}
    limit, request = original_size(pod, container)
    record = Original(
        container=container.name,
        pod_uid=pod.uid,
        schedule=pool.schedule.reference,
        on_delete=pool.spec.on_delete,
        limit_millicores=limit,
        request_millicores=request,
        stopped_lending=stop or pod.stop(container),
    )
    return {ORIGINAL_ANNOTATION: record}


def grant(pod: Pod, container: Container, limit: int, *, landed: bool = False) -> Records:
    generation = pod.generation - landed
    record = Grant(container=container.name, limit_millicores=limit, generation=generation)
    return {GRANT_ANNOTATION: record}


def revocation(pod: Pod, container: Container) -> Records:
    """Removing a grant changes the pod's version, so the patch that it announced cannot land."""
    return {GRANT_ANNOTATION: None} if pod.unused_grant(container) else {}


def overwriting(pod: Pod, container: Container) -> Records:
    """What goes before a resize that has no grant of its own."""
    if pod.grows_ungranted(container):
        # Recorded as if it had been granted, it stays charged once it is overwritten.
        return grant(pod, container, pod.charge(container), landed=True)
    return revocation(pod, container)
