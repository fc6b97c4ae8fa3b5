"""The time of a dump, by which its pods' deadlines have passed or not."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from coschedule.api.annotations import Original
from coschedule.errors import InputError
from coschedule.kube.objects.lifecycle import epoch
from coschedule.kube.protocol import Json
from coschedule.model.pods import Pod
from coschedule.preview.manifests import Note

_PAST = {"creationTimestamp", "lastTransitionTime", "lastHeartbeatTime", "lastUpdateTime"}
_PAST |= {"startTime", "startedAt", "finishedAt", "timestamp", "time"}
_HOLDERS = {"metadata", "managedFields", "status", "conditions", "containerStatuses"}
_HOLDERS |= {"initContainerStatuses", "state", "lastState", "running", "terminated"}


def parse_moment(text: str) -> float:
    try:
        return datetime.now(UTC).timestamp() if text == "now" else epoch(text or "?")
    except (ValueError, OverflowError) as error:
        cause = f"{text[:60]!r} is not a time; write it as 2024-03-01T12:00:00Z, or now"
        raise InputError(f"--at: {cause}") from error


def as_of(now: float | None, pods: list[Pod], objects: Iterable[Json], note: Note) -> list[Pod]:
    """With deadlines that count from `now`: a plan from files is made at the time 0.

    Left out, `now` is the latest time that the objects record.
    """
    if not any(map(_has_deadline, pods)):
        return pods
    if now is None:
        if not (now := max((time for each in objects for time in _times(each)), default=0)):
            return pods
        with suppress(ValueError, OverflowError):
            moment = datetime.fromtimestamp(now, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            note(f"deadlines are judged at {moment}, the latest time in the files; --at sets it")
    return [_counted_from(now, pod) if _has_deadline(pod) else pod for pod in pods]


def _has_deadline(pod: Pod) -> bool:
    times = pod.given_up_at, pod.leaves_quota_at
    stopped = any(record.stopped_lending for record in pod.originals)
    return stopped or any(0 < time < math.inf for time in times)


def _counted_from(now: float, pod: Pod) -> Pod:
    def current(record: Original) -> Original:
        is_over = record.stopped_lending and record.stopped_lending.until <= now
        return record.model_copy(update={"stopped_lending": None}) if is_over else record

    return replace(
        pod,
        given_up_at=pod.given_up_at - now,
        leaves_quota_at=pod.leaves_quota_at - now,
        originals=tuple(map(current, pod.originals)),
    )


def _times(part: Any) -> Iterator[float]:
    if isinstance(part, list):
        for each in part:
            yield from _times(each)
    for key, value in part.items() if isinstance(part, dict) else ():
        with suppress(ValueError, TypeError, OverflowError):
            if key in _HOLDERS:
                yield from _times(value)
            elif key in _PAST:
                yield epoch(value)
            elif key == "deletionTimestamp":  # The end of the grace period, which may lie ahead.
                yield epoch(value) - part.get("deletionGracePeriodSeconds", math.inf)
