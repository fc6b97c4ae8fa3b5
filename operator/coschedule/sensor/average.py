"""Plain means of a container's usage, for one whose bursts and throttling are no news."""

from coschedule.sensor.cgroups import Counters
from coschedule.sensor.looks import Look
from coschedule.sensor.watch import Report

WINDOW = 4.0
"""Seconds. Each window begins where the last one ended."""


class Average:
    def __init__(self, now: float, counters: Counters) -> None:
        self._reported = self._last = Look(now, counters)

    @property
    def seconds_used(self) -> float:
        return self._last.counters.seconds

    def tick(self, now: float, counters: Counters) -> Report | None:
        since, look = self._reported, Look(now, counters)
        self._last = look
        if now - since.time < WINDOW:
            return None
        self._reported = look
        figures = now - since.time, look.usage_since(since), look.throttled_since(since), 0.0
        return Report(*figures, counters.quota, look.pressure_since(since), urgent=True)
