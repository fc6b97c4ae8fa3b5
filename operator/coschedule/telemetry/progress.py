"""How the loop is doing: its last pass, its counters, and the health that follows from them."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram

from coschedule.model.records import Schedule
from coschedule.model.savings import Spending
from coschedule.model.writes import Cause
from coschedule.plan import PoolPlan
from coschedule.report.overview import Overview
from coschedule.report.starved import newly_starved_below_home
from coschedule.sensor.tallies import Consumption

STALLED_AFTER = 180.0
"""A leader passes at least every 30 s; the rest is for the first list of a large cluster."""

BY_SCHEDULE = {
    "coschedule_admitted_pods": ("namespace", "schedule", "room"),
    "coschedule_burst_dry_seconds": ("namespace", "schedule"),
    "coschedule_burst_spent_seconds": ("namespace", "schedule"),
    "coschedule_cpu_above_original_seconds": ("namespace", "schedule"),
    "coschedule_cpu_throttled_below_original_seconds": ("namespace", "schedule"),
    "coschedule_cpu_used_seconds": ("namespace", "schedule"),
    "coschedule_over_budget_seconds": ("namespace", "schedule"),
    "coschedule_starved_below_home": ("namespace", "schedule"),
}
"""The labels of the counters that each schedule has."""

_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_ROOM = "false", "true"


class _Look(NamedTuple):
    uid: str
    time: float
    over_budget: bool


def _key(schedule: Schedule) -> tuple[str, str]:
    return schedule.namespace, schedule.label


class Progress:
    def __init__(self, now: Callable[[], float]) -> None:
        self.registry = CollectorRegistry()
        self.last: Overview | None = None
        self.passed_at: float | None = None
        """When the last pass ended or, before the first, the term began. None on standby."""
        self.standing_by: Callable[[], bool] = lambda: False
        self._now = now
        self._of_schedules: list[Counter] = []
        self._passes = Counter(
            "coschedule_passes", "Passes of the control loop.", ["outcome"], registry=self.registry
        )
        self._resizes = Counter(
            "coschedule_resizes",
            "Resize patches, by the API server's answer.",
            ["outcome"],
            registry=self.registry,
        )
        self._probes = Counter(
            "coschedule_webhook_probes",
            "Dry runs by which the leader learns whether the API server reaches its webhook.",
            ["outcome"],
            registry=self.registry,
        )
        self._pass_seconds = self._histogram(
            "pass", "Time that planning one pool takes, waits included."
        )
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
        self._starved = self._by_schedule(
            "coschedule_starved_below_home",
            "Samples that showed a pod starved with less than its home share, in Apply mode.",
        )
        self._spent = self._by_schedule(
            "coschedule_burst_spent_seconds", "With burst: CPU-seconds used above the limits."
        )
        self._dry = self._by_schedule(
            "coschedule_burst_dry_seconds",
            "With burst: time for which containers were held back for lack of savings, summed.",
        )
        self._used = self._by_schedule(
            "coschedule_cpu_used_seconds",
            "With the sensor: CPU-seconds that the managed containers have used, in Apply mode.",
        )
        self._above = self._by_schedule(
            "coschedule_cpu_above_original_seconds",
            "The part of those for which their original limits had no room.",
        )
        self._throttled = self._by_schedule(
            "coschedule_cpu_throttled_below_original_seconds",
            "Time for which the kernel held them back while they were below their original limits.",
        )
        self._consumers: dict[tuple[str, str], set[str]] = {}
        """By schedule, the namespaces that have those three series. They may precede its plan."""
        self._applying: dict[tuple[str, str], _Look] = {}
        """By namespace and name, the schedules in Apply mode."""
        for outcome in "Completed", "Failed":
            self._passes.labels(outcome)
        for outcome in "Accepted", *Cause:
            self._resizes.labels(outcome)
        for outcome in "Answered", "Unanswered", "Refused":
            self._probes.labels(outcome)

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
            for counter in self._of_schedules:
                counter.clear()
            self._applying.clear()
            self._consumers.clear()
            self.last = self.passed_at = None

    def passed(self, overview: Overview, seconds: float | None = None) -> None:
        self.last, self.passed_at = overview, self._now()
        self._passes.labels("Completed").inc()
        if seconds is not None:
            self._pass_seconds.observe(seconds)

    def planned(self, plan: PoolPlan) -> None:
        schedule = plan.pool.schedule
        key, now = _key(schedule), self._now()
        if not plan.pool.applies:
            self._drop_series(key)
            return
        if (last := self._applying.get(key)) is None:
            self._over_budget_seconds.labels(*key)
            for room in _ROOM:
                self._admitted.labels(*key, room)
        elif last.over_budget:
            self._over_budget_seconds.labels(*key).inc(max(now - last.time, 0))
        self._starved.labels(*key).inc(newly_starved_below_home(plan))
        self._applying[key] = _Look(schedule.uid, now, plan.is_over_budget)
        if plan.pool.spec.burst:
            self.spent(schedule, Spending())

    def dissolved(self, schedule: Schedule) -> None:
        key = _key(schedule)
        # Another of the same name may have taken its place.
        if key not in self._applying or self._applying[key].uid == schedule.uid:
            self._drop_series(key)

    def spent(self, schedule: Schedule, spending: Spending) -> None:
        if (key := _key(schedule)) in self._applying:
            self._spent.labels(*key).inc(spending.spent)
            self._dry.labels(*key).inc(spending.dry_seconds)

    def consumed(self, schedule: Schedule, namespace: str, consumption: Consumption) -> None:
        self._consumers.setdefault(_key(schedule), set()).add(namespace)
        self._used.labels(namespace, schedule.label).inc(consumption.used)
        self._above.labels(namespace, schedule.label).inc(consumption.above)
        self._throttled.labels(namespace, schedule.label).inc(consumption.throttled)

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
        if (key := _key(schedule)) in self._applying:
            self._admitted.labels(*key, _ROOM[room]).inc()

    def probed(self, outcome: str) -> None:
        self._probes.labels(outcome).inc()

    def _drop_series(self, key: tuple[str, str]) -> None:
        for namespace in self._consumers.pop(key, ()):
            for counter in self._used, self._above, self._throttled:
                counter.remove(namespace, key[1])
        if self._applying.pop(key, None):
            for counter in self._over_budget_seconds, self._starved, self._spent, self._dry:
                counter.remove(*key)
            for room in _ROOM:
                self._admitted.remove(*key, room)

    def _by_schedule(self, name: str, text: str) -> Counter:
        counter = Counter(name, text, BY_SCHEDULE[name], registry=self.registry)
        self._of_schedules.append(counter)
        return counter

    def _histogram(self, name: str, text: str) -> Histogram:
        full_name = f"coschedule_{name}_duration_seconds"
        return Histogram(full_name, text, buckets=_BUCKETS, registry=self.registry)
