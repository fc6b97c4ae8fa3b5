"""The containers of one node that one operator has asked about, and what there is to tell it."""

import time
from collections.abc import Mapping
from typing import Any

from coschedule.sensor.cgroups import Cgroup, Counters, Tree
from coschedule.sensor.watch import PERIOD, QUIET, Watch

_SEARCH_PAUSE = 1.0
_READS_PER_SECOND = 300
_SLOWEST_READING = 0.01


class Watched:
    def __init__(self, tree: Tree, now: float) -> None:
        self._tree = tree
        self._wanted: Mapping[str, str] = {}
        self._found: dict[str, tuple[Cgroup, Watch]] = {}
        self._search_at, self._search_pause = 0.0, _SEARCH_PAUSE
        self._node_since = now, tree.node.counters().seconds
        self._watched_seconds = 0.0

    @property
    def tick_seconds(self) -> float:
        """One period of the scheduler, or longer where that would cost too much."""
        return max(len(self._found) / _READS_PER_SECOND, PERIOD)

    def want(self, containers: Mapping[str, str]) -> None:
        """By container ID, its pod's UID."""
        self._wanted, self._search_at, self._search_pause = containers, 0.0, _SEARCH_PAUSE
        for name in self._found.keys() - containers.keys():
            self._found.pop(name)[0].close()

    def tick(self, now: float) -> dict[str, Any]:
        """The message to send, which is empty if there is no news."""
        reports = []
        for name, (cgroup, watch) in list(self._found.items()):
            try:
                before, reading = watch.seconds_used, _reading(cgroup)
                report = watch.tick(*reading) if reading else None
            except (OSError, ValueError):
                cgroup.close()
                del self._found[name]
                continue
            self._watched_seconds += watch.seconds_used - before
            if report:
                reports.append({"pod": self._wanted[name], "id": name, **report._asdict()})
        if now >= self._search_at and len(self._found) < len(self._wanted):
            self._search(now)
        message: dict[str, Any] = {"containers": reports} if reports else {}
        if (window := now - self._node_since[0]) >= QUIET:
            seconds = self._tree.node.counters().seconds
            used = {"usage": seconds - self._node_since[1], "watched": self._watched_seconds}
            message["node"] = {"window": window} | {k: v * 1000 / window for k, v in used.items()}
            self._node_since, self._watched_seconds = (now, seconds), 0.0
        return message

    def _search(self, now: float) -> None:
        missing = {name: pod for name, pod in self._wanted.items() if name not in self._found}
        for name, cgroup in self._tree.find(missing).items():
            try:
                self._found[name] = cgroup, Watch(time.monotonic(), cgroup.counters())
            except (OSError, ValueError):
                cgroup.close()
        # A sandboxed container is never found, and the walk is the dearest thing that is done.
        self._search_at, self._search_pause = (
            now + self._search_pause,
            min(2 * self._search_pause, 60),
        )


def _reading(cgroup: Cgroup) -> tuple[float, Counters] | None:
    """None if the sensor was held up meanwhile, which would look like a jump in usage."""
    before, counters = time.monotonic(), cgroup.counters()
    return (before, counters) if time.monotonic() - before < _SLOWEST_READING else None
