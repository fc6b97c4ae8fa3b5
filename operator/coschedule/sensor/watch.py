"""When a sensor speaks of a container: at once if it starves or its usage jumps, else seldom."""

import math
from collections import deque
from typing import NamedTuple

from coschedule.sensor.cgroups import Counters

QUIET = 10.0
"""Seconds between reports on a container to which nothing happens."""
BURST = 0.3
"""Seconds. Work that waits this long, three of the scheduler's periods, is noticed by callers."""

PERIOD = 0.1
_SPANS = BURST, 1.0, 3.0
"""Seconds over which usage is compared with the last report. Large jumps show in the shortest."""
_DEVIATIONS, _DEVIATIONS_IF_THROTTLED = 4.0, 2.5
"""Multiples of the noise by which usage must differ from it."""
_LEAST_JUMP, _LEAST_MILLICORES = 0.2, 20.0
THROUGHOUT = 0.9
_LONGEST_STREAK = 2.0
"""Seconds. Noise alone fills a tight limit now and then, but not for so long."""
_FINEST_GRAIN = 0.01
_GRAIN_MEMORY = 30.0
"""Seconds."""

_Look = tuple[float, Counters]


class Report(NamedTuple):
    window: float
    """Seconds, up to now."""
    usage: float
    """Millicores."""
    throttled: float
    """The part of the window's periods."""
    grain: float
    """How unevenly work arrives: the variance of usage over a BURST, over its mean."""
    quota: int
    pressure: float | None
    """The part of the window in which some task waited for a CPU."""
    urgent: bool


class Watch:
    def __init__(self, now: float, counters: Counters) -> None:
        self._reported = now, counters
        self._looks = deque([self._reported])
        self._quota_since = now
        self._level = math.nan
        self._level_window = QUIET
        self._starved = False
        self._streak: _Look | None = None
        self._pause = BURST
        self._next_window = 1.0
        self._variance = self._mean = 0.0
        self._last_usage: float | None = None

    @property
    def seconds_used(self) -> float:
        return self._looks[-1][1].seconds

    def tick(self, now: float, counters: Counters) -> Report | None:
        looks = self._looks
        if counters.quota != looks[-1][1].quota:
            self._quota_since, self._pause = now, BURST
        looks.append((now, counters))
        while now - looks[1][0] >= _SPANS[-1]:
            looks.popleft()
        burst = self._before(BURST)
        if burst and self._throttled(burst) > THROUGHOUT:
            self._streak = self._streak or burst
            return self._while_throttled(now, self._streak, burst)
        self._streak = None
        self._learn_grain()
        for span in _SPANS:
            since = self._before(span)
            if since and since[0] >= self._reported[0] and self._has_jumped(since, _DEVIATIONS):
                self._pause, self._next_window = BURST, max(3 * span, 1)
                return self._report(since)
        if now - self._reported[0] < self._next_window:
            return None
        # After news, ever longer reports say more exactly where usage has settled.
        urgent, self._pause = self._next_window < QUIET, BURST
        self._next_window = min(3 * self._next_window, QUIET)
        return self._report(self._reported)._replace(urgent=urgent)

    def _while_throttled(self, now: float, streak: _Look, burst: _Look) -> Report | None:
        lasts = self._starved or now - streak[0] >= _LONGEST_STREAK
        if not (lasts or self._has_jumped(streak, _DEVIATIONS_IF_THROTTLED)):
            return None
        if burst[0] < max(self._quota_since, self._reported[0] + self._pause - BURST):
            return None
        # A container that stays starved under the same quota is no news for long.
        self._pause, self._next_window = min(2 * self._pause, QUIET), 2 * BURST
        return self._report(burst, starved=True)

    @property
    def _grain(self) -> float:
        return max(self._variance / self._mean if self._mean > 0 else 0, _FINEST_GRAIN)

    def _learn_grain(self) -> None:
        """From the change between one tick and the next, which a new level hardly adds to."""
        seconds, usage = self._looks[-1][0] - self._looks[-2][0], self._usage(self._looks[-2])
        rate = min(seconds / _GRAIN_MEMORY, 1)
        if self._last_usage is not None:
            variance = (usage - self._last_usage) ** 2 / 2 * seconds / BURST
            self._variance += (variance - self._variance) * rate
            self._mean += (usage - self._mean) * rate
        self._last_usage = usage

    def _has_jumped(self, since: _Look, deviations: float) -> bool:
        usage, span = self._usage(since), self._looks[-1][0] - since[0]
        larger = max(self._level, (usage + self._level) / 2)
        noise = math.sqrt(self._grain * larger * BURST * (1 / span + 1 / self._level_window))
        least = max(deviations * noise, _LEAST_JUMP * self._level, _LEAST_MILLICORES)
        return abs(usage - self._level) > least

    def _before(self, seconds: float) -> _Look | None:
        latest = self._looks[-1][0] - seconds + PERIOD / 2
        return next((look for look in reversed(self._looks) if look[0] <= latest), None)

    def _usage(self, since: _Look) -> float:
        now, last = self._looks[-1]
        return max(last.seconds - since[1].seconds, 0) * 1000 / (now - since[0])

    def _throttled(self, since: _Look) -> float:
        """The kernel counts no periods while a container is idle, so the clock is asked too."""
        now, last = self._looks[-1]
        periods = max(last.periods - since[1].periods, round((now - since[0]) / PERIOD), 1)
        return min((last.throttled - since[1].throttled) / periods, 1)

    def _report(self, since: _Look, *, starved: bool = False) -> Report:
        self._reported = now, last = self._looks[-1]
        self._level, self._level_window = self._usage(since), now - since[0]
        self._starved, pressure = starved, None
        if last.waited is not None and since[1].waited is not None:
            pressure = min((last.waited - since[1].waited) / self._level_window, 1)
        figures = self._level_window, self._level, self._throttled(since), self._grain
        return Report(*figures, last.quota, pressure, urgent=True)
