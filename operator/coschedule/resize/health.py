"""Notices that a container fails a probe or restarts while it lends."""

import math
from dataclasses import dataclass

from coschedule.api.annotations import StoppedLending
from coschedule.api.names import WHOLE_POD
from coschedule.model.pods import Container, Pod, ProbeFailure

_FIRST_PAUSE, _LONGEST_PAUSE = 1800, 86400
_AFTERMATH = 30.0
"""Seconds for which a lower limit is still to blame. It may rise before a probe times out."""


@dataclass(slots=True)
class Health:
    container: Container
    """As it was last seen."""
    failure: ProbeFailure | None = None
    has_started: bool = False
    """In this run. Until then it lends nothing, and its probes are meant to fail."""
    earlier_limit: float = math.inf
    earlier_until: float = 0.0
    """The lowest limit that it has lately left, and when it did."""

    def harm(self, pod: Pod, container: Container, now: float) -> str | None:
        """What has happened to it since the last call."""
        before, self.container = self.container, container
        failure = pod.probe_failure if pod.probe_failure != self.failure else None
        self.failure = pod.probe_failure
        if now - self.earlier_until > _AFTERMATH:
            self.earlier_limit = math.inf
        if container.in_force != before.in_force and 0 < before.in_force <= self.earlier_limit:
            self.earlier_limit, self.earlier_until = before.in_force, now
        had_started = self.has_started or _is_up(before, now)
        ended = container.restarts > before.restarts or not container.running
        self.has_started = had_started and not ended
        if not had_started:
            return None
        if ended:
            return "restarted"
        if failure and container.name in (failure.container, WHOLE_POD):
            return f"failed its {failure.probe} probe"
        return "failed its readiness probe" if before.ready and not container.ready else None

    @property
    def lowest_limit(self) -> float:
        return min(self.container.in_force or math.inf, self.earlier_limit)


def _is_up(container: Container, now: float) -> bool:
    return container.ready and now >= container.started + container.probation


def next_stop(last: StoppedLending | None, cause: str, now: float) -> StoppedLending:
    times = last.times + 1 if last else 1
    pause = min(_FIRST_PAUSE * 2 ** min(times - 1, 10), _LONGEST_PAUSE)
    return StoppedLending(cause=cause, times=times, until=math.ceil(now) + pause)
