"""How the loop is doing: its last pass, its counters, and the health that follows from them."""

import contextlib
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram

from coschedule.control.ports import Pass
from coschedule.model.writes import Cause

STALLED_AFTER = 180.0
"""A leader passes at least every 30 s; the rest is for the first list of a large cluster."""

_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)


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
            self.last = self.passed_at = None

    def passed(self, done: Pass) -> None:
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

    def _histogram(self, name: str, text: str) -> Histogram:
        full_name = f"coschedule_{name}_duration_seconds"
        return Histogram(full_name, text, buckets=_BUCKETS, registry=self.registry)
