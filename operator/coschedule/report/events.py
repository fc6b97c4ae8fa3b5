"""Kubernetes events: one for each change of status that a person should hear of, not repeated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from coschedule.api.status import Skip
from coschedule.model.records import Object, ScheduleReport

_QUIET_SECONDS = 600.0
_SKIPS_PER_STATUS = 5
_PASSING_SKIPS = (
    *(Skip.STARTING, Skip.UNSCHEDULED, Skip.TERMINATING, Skip.FINISHED),
    *(Skip.OFF, Skip.IGNORED),
)
PASSING_REASONS = (
    *("Resizing", "RecommendOnly", "PodsStarting", "AllSkipped", "NoPods"),
    *("Starting", "Running", "Restoring", "PastCeiling"),
)


@dataclass(frozen=True, slots=True)
class Event:
    subject: Object
    reason: str
    message: str
    warning: bool = True


def news(subject: Object, before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Event]:
    known = {(each["type"], each.get("reason")) for each in before.get("conditions", ())}
    # A namespace's part of a pool need not add up, and thousands would say the same.
    is_report = isinstance(subject, ScheduleReport)
    for condition in after["conditions"]:
        kind, reason = condition["type"], condition["reason"]
        if (kind, reason) in known or reason in PASSING_REASONS:
            continue
        if (condition["status"] == "True") == (kind == "Conflict"):
            yield Event(subject, reason, condition["message"])
        elif kind == "Trained":
            yield Event(subject, "Trained", condition["message"], warning=False)
        elif kind == "Converged" and after.get("managedPods") and not is_report:
            message = (
                f"{after['allocated']} of {after['total']} is shared by {after['managedPods']} pods"
            )
            yield Event(subject, reason, message, warning=False)
    old = {(each.get("name"), each.get("reason")) for each in before.get("skipped", ())}
    fresh = [
        each
        for each in after.get("skipped", ())
        if (each["name"], each["reason"]) not in old and each["reason"] not in _PASSING_SKIPS
    ]
    for skipped in fresh[:_SKIPS_PER_STATUS]:
        yield Event(subject, skipped["reason"], f"pod {skipped['name']}: {skipped['message']}")


class RecentEvents:
    def __init__(self) -> None:
        self._sent: dict[tuple[str, str, str], float] = {}

    def admit(self, event: Event, now: float) -> bool:
        """False if the same was said lately."""
        while self._sent and now - self._sent[oldest := next(iter(self._sent))] > _QUIET_SECONDS:
            del self._sent[oldest]
        key = event.subject.uid, event.reason, event.message
        if key in self._sent:
            return False
        self._sent[key] = now
        return True
