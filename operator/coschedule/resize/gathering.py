"""Gathers the changes to containers into one write for each pod."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from coschedule.model.writes import Change, Write


def by_pod(
    changes: Iterable[Change],
    refusals: Callable[[Change], int] = lambda _: 0,
    *,
    in_status: bool = False,
) -> list[Write]:
    """In the order of each pod's first. What is left out is decided again after that write.

    `refusals` says how often in a row a container's changes were refused.
    """
    pods: dict[str, list[Change]] = defaultdict(list)
    for change in changes:
        pods[change.pod.uid].append(change)
    return [
        Write(own[0].pod, _together(own, refusals), in_status or own[0].pod.records_in_status)
        for own in pods.values()
    ]


def _together(changes: list[Change], refusals: Callable[[Change], int]) -> list[Change]:
    if len(changes) == 1:
        return changes
    # A refusal is of the whole patch. One by one, it is found whose it is, and the others go on.
    if any(each.objection or refusals(each) for each in changes):
        return [min(changes, key=refusals)]
    # A resize would outdate a sibling's new grant. It waits a moment, and goes with the increase.
    if any(each.is_grant for each in changes):
        return [each for each in changes if each.size is None]
    return changes
