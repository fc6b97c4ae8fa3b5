"""The limits that containers had lately. Samples lag resizes, so each is read against these."""

from collections.abc import Collection

from coschedule.groups.samples import MAX_AGE
from coschedule.model.snapshot import Sample

_LONGEST_WINDOW = 300.0


class LimitHistory:
    def __init__(self) -> None:
        # For each key, every limit with the time from which it was seen in force.
        self._changes: dict[str, list[tuple[float, int]]] = {}

    def record(self, key: str, limit: int, now: float) -> None:
        changes = self._changes.setdefault(key, [])
        if not changes or changes[-1][1] != limit:
            changes.append((now, limit))
        while len(changes) > 1 and changes[1][0] < now - MAX_AGE - _LONGEST_WINDOW:
            del changes[0]

    def during(self, key: str, sample: Sample) -> tuple[int, int]:
        """The lowest and highest limit in the sample's window."""
        limits = []
        for since, limit in reversed(self._changes[key]):
            if since < sample.time:
                limits.append(limit)
            if since <= sample.time - sample.window:
                break
        else:
            limits.append(self._changes[key][0][1])
        return min(limits), max(limits)

    def keep_only(self, keys: Collection[str]) -> None:
        for key in self._changes.keys() - keys:
            del self._changes[key]
