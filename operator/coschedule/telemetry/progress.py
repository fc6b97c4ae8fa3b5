"""How the loop is doing: its last pass, its counters, and the health that follows from them."""

import contextlib
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram

from coschedule.control.ports import Pass
from coschedule.model.records import Schedule
from coschedule.model.writes import Cause

STALLED_AFTER = 180.0
"""A leader passes at least every 30 s; the rest is for the first list of a large cluster."""

BY_SCHEDULE = {
    "coschedule_admitted_pods": ("namespace", "schedule", "room"),
    "coschedule_over_budget_seconds": ("namespace", "schedule"),
}
"""The labels of the counters that each schedule has."""

_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_ROOM = "false", "true"


class Progress:
    def __init__(self, now: Callable[[], float]) -> None:
        self.registry = CollectorRegistry()
        self.last: Pass | None = None
        self.passed_at: float | None = None
        """When the last pass ended or, before the first, the term began. None on standby."""
        self.standing_by: Callable[[], bool] = lambda: False
        self._now = now
        self._passes = Counter(
            "coschedule_passes", "Passes of the control loop.", ["outcome"], registry=self.registry
        )
        self._resizes = Counter(
            "coschedule_resizes",
            "Resize patches, by the API server's answer.",
            ["outcome"],
            registry=self.registry,
        )
        self._pass_seconds = self._histogram("pass", "Time that a pass of the control loop takes.")
        self._request_seconds = self._histogram(
            "resize_request", "Time that the API server takes to answer a resize."
        )
        self._confirm_seconds = self._histogram(
            "resize_confirmation", "Time from an accepted resize to the kubelet's confirmation."
        )
        self._reaction_seconds = self._histogram(
            "reaction", "Time from a sample that shows a pod starved until its limit is higher."
        )
        self._admission_seconds = self._histogram(
            "admission", "Time that a new pod of a CoSchedule spends in the webhook."
        )
        self._admitted = self._by_schedule(
            "coschedule_admitted_pods",
            "New pods that the webhook let in. `room` is `true` if the total had room for them.",
        )
        self._over_budget_seconds = self._by_schedule(
            "coschedule_over_budget_seconds",
            "Time for which the limits of the pods summed to more than the total, in Apply mode.",
        )
        self._over_budget: dict[tuple[str, str], bool] = {}
        """By namespace and name, the schedules in Apply mode at the last pass."""
        for outcome in "Completed", "Failed":
            self._passes.labels(outcome)
        for outcome in "Accepted", *Cause:
            self._resizes.labels(outcome)

    @property
    def alive(self) -> bool:
        return self.passed_at is None or self._now() - self.passed_at < STALLED_AFTER

    @property
    def ready(self) -> bool:
        if self.passed_at is None:
            return self.standing_by()
        return self.last is not None and self.alive

    @contextlib.contextmanager
    def leading(self) -> Iterator[None]:
        self.passed_at = self._now()
        try:
            yield
        finally:
            self._follow_schedules({})
            self.last = self.passed_at = None

    def passed(self, done: Pass) -> None:
        applying = ((each.group.schedule, each) for each in done.plan.groups if each.group.applies)
        self._follow_schedules({(s.namespace, s.name): each.is_over_budget for s, each in applying})
        self.last, self.passed_at = done, self._now()
        self._passes.labels("Completed").inc()
        self._pass_seconds.observe(done.seconds)

    def failed(self) -> None:
        self._passes.labels("Failed").inc()

    def resized(self, outcome: str, seconds: float) -> None:
        self._resizes.labels(outcome).inc()
        self._request_seconds.observe(seconds)

    def confirmed(self, seconds: float) -> None:
        self._confirm_seconds.observe(seconds)

    def reacted(self, seconds: float) -> None:
        self._reaction_seconds.observe(seconds)

    def admitted(self, schedule: Schedule, room: bool, seconds: float) -> None:
        self._admission_seconds.observe(seconds)
        if (key := (schedule.namespace, schedule.name)) in self._over_budget:
            self._admitted.labels(*key, _ROOM[room]).inc()

    def _follow_schedules(self, over_budget: dict[tuple[str, str], bool]) -> None:
        """A schedule's counters begin at zero, and vanish with it."""
        before, self._over_budget = self._over_budget, over_budget
        for key in over_budget.keys() - before.keys():
            self._over_budget_seconds.labels(*key)
            for room in _ROOM:
                self._admitted.labels(*key, room)
        for key, was_over in before.items():
            if key not in over_budget:
                self._over_budget_seconds.remove(*key)
                for room in _ROOM:
                    self._admitted.remove(*key, room)
            elif was_over and self.passed_at is not None:
                self._over_budget_seconds.labels(*key).inc(max(self._now() - self.passed_at, 0))

    def _by_schedule(self, name: str, text: str) -> Counter:
        return Counter(name, text, BY_SCHEDULE[name], registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        full_name = f"coschedule_{name}_duration_seconds"
        return Histogram(full_name, text, buckets=_BUCKETS, registry=self.registry)
