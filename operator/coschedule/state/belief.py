"""Which of a pod's records count in a pool that spans namespaces.

A tenant can write any annotation, or remove ours. In such a pool that would change the total, or
another tenant's home share. So there the records are kept in the pod's status.
"""

from dataclasses import replace

from coschedule.api.annotations import Original
from coschedule.api.status import Skip
from coschedule.members.sizes import original_size
from coschedule.model.pods import Container, Pod


def believed(pod: Pod, before: Pod | None, *, admitted_by_us: bool) -> Pod:
    """Until its status has them, a pod keeps the records that were proven `before` it joined.

    `admitted_by_us` says that they are those which our webhook has just written.
    """
    if not pod.records_in_status:
        originals = pod.originals if admitted_by_us else _kept(pod, before)
        unreadable = pod.obstacle is Skip.UNREADABLE
        pod = replace(
            pod,
            originals=originals,
            originals_are_stored=not originals,
            doubted=not originals and (unreadable or _says_it_was_resized(pod)),
            grants=tuple(each for each in pod.grants if each not in pod.annotated_grants),
            annotated_grants=(),
            ticket=pod.ticket if originals else None,
            obstacle=None if unreadable else pod.obstacle,
        )
    # Or a tenant could move a large container out of the total, and a small one into it.
    return replace(pod, default_container=None) if pod.default_container else pod


def is_proven(pod: Pod, before: Pod | None) -> bool:
    """Its records name only sizes that it has, or had `before`, when it was proven."""

    def had(each: Container) -> bool:
        size, earlier = original_size(pod, each), before and before.container(each.name)
        is_as_before = before and earlier and size == original_size(before, earlier)
        return size == (each.limit, each.request) or bool(is_as_before)

    return pod.records_in_status or not pod.originals or all(map(had, pod.units))


def _kept(pod: Pod, before: Pod | None) -> tuple[Original, ...]:
    """None once they are released: we took them out of its status, or they have done their work."""
    if before is None or before.records_in_status:
        return ()
    is_home = not _says_it_was_resized(replace(pod, originals=before.originals))
    return () if is_home and not pod.originals else before.originals


def _says_it_was_resized(pod: Pod) -> bool:
    return any(original_size(pod, each) != (each.limit, each.request) for each in pod.units)
