"""When a sensor speaks of a container: at once if it starves or its usage jumps, else seldom."""

import math
from collections import deque
from typing import NamedTuple, Protocol

from coschedule.sensor.cgroups import Counters

QUIET = 10.0
"""Seconds between reports on a container to which nothing happens."""

_LOOK = 0.5
"""Seconds between readings of all counters."""
_SHORTEST = 0.25
"""Seconds that a report covers at least."""
_STARVING = 2
"""Throttled periods within the shortest report. One is an ordinary burst."""
_JUMP, _LEAST_JUMP = 0.5, 50.0
"""A part of the usage last reported, and millicores, by which a second's usage must differ."""


class Source(Protocol):
    def throttled(self) -> int: ...

    def counters(self) -> Counters: ...


class Report(NamedTuple):
    window: float
    """Seconds, up to now."""
    usage: float
    """Millicores."""
    periods: int
    throttled: int
    quota: int
    pressure: float | None
    """The part of the window in which some task waited for a CPU."""
    urgent: bool


class Watch:
    def __init__(self, source: Source, now: float) -> None:
        self._source = source
        self._begun = now, source.counters()
        self._looks = deque([self._begun], maxlen=3)
        self._throttles = deque([(now, self._begun[1].throttled)])
        self._usage: float | None = None
        self._pause = _SHORTEST
        self._hurry = True

    @property
    def seconds_used(self) -> float:
        return self._looks[-1][1].seconds

    def tick(self, now: float) -> Report | None:
        """To be called about once in each of the scheduler's periods."""
        throttles = self._throttles
        throttles.append((now, self._source.throttled()))
        while now - throttles[1][0] >= _SHORTEST:
            throttles.popleft()
        starving = throttles[-1][1] - throttles[0][1] >= _STARVING
        due = starving and now - self._begun[0] >= self._pause
        if not due and now - self._looks[-1][0] < _LOOK:
            return None
        present = now, self._source.counters()
        if present[1].quota != self._begun[1].quota:
            # No report spans two quotas, and whether the new one is enough is news.
            self._pause, self._hurry = _SHORTEST, True
            self._restart(present)
            return None
        recent = self._looks[-1]
        self._looks.append(present)
        if due:
            # A container that stays starved under the same quota is no news for long.
            self._pause = min(2 * self._pause, QUIET)
            enough = now - recent[0] >= _SHORTEST
            return self._report(recent if enough else self._looks[0], urgent=True)
        if now - self._looks[0][0] >= 2 * _LOOK and self._has_jumped():
            self._pause = _SHORTEST
            return self._report(self._looks[0], urgent=True)
        if now - self._begun[0] >= (2 * _LOOK if self._hurry else QUIET):
            self._pause = self._pause if starving else _SHORTEST
            return self._report(self._begun, urgent=self._hurry)
        return None

    def _has_jumped(self) -> bool:
        (start, first), (end, last) = self._looks[0], self._looks[-1]
        usage = (last.seconds - first.seconds) * 1000 / (end - start)
        level = math.nan if self._usage is None else self._usage
        return abs(usage - level) > max(_JUMP * level, _LEAST_JUMP)

    def _report(self, since: tuple[float, Counters], *, urgent: bool) -> Report:
        (start, first), (end, last) = since, self._looks[-1]
        window = end - start
        self._usage, self._hurry = (last.seconds - first.seconds) * 1000 / window, False
        pressure = None
        if last.waited is not None and first.waited is not None:
            pressure = round(min((last.waited - first.waited) / window, 1), 3)
        periods = last.periods - first.periods, last.throttled - first.throttled
        self._restart(self._looks[-1])
        return Report(
            round(window, 3), round(self._usage, 1), *periods, last.quota, pressure, urgent
        )

    def _restart(self, present: tuple[float, Counters]) -> None:
        self._begun = present
        self._looks = deque([present], maxlen=3)
        self._throttles = deque([(present[0], present[1].throttled)])
