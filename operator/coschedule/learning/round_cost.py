"""What a round costs a worker, from noisy measurements of its CPU time.

It is the mean since the cost last changed. A long mean keeps noise from moving CPU, and forgetting
it at a change lets the shares follow within a few rounds.
"""

import math
from collections import deque
from collections.abc import Collection

import numpy as np

_MEMORY = 256
_SHORTEST_SAMPLE = 5_000_000
"""Nanoseconds. Shorter rounds are measured several at a time."""
_SLOWEST = 1.5
"""A sample counts as at most so many times the median, so that one stall moves no CPU."""
_NEGLIGIBLE = 0.005
_RECENT = (5, 15, 45)
"""A large change shows in the first of these numbers of samples, a small one in the last."""
_LEAST_HISTORY = 6
_DEVIATIONS = 5
_LEAST_CHANGE = 0.1
_LASTING = 0.75
"""The part of the recent samples that must show the change."""
_MEDIAN_STEP = 0.954
"""The median distance between two normal draws, in deviations."""


class RoundCost:
    def __init__(self) -> None:
        self.nanoseconds: int | None = None
        self._samples: deque[float] = deque(maxlen=_MEMORY)
        self._spent = self._rounds = 0

    def guess(self, nanoseconds: int) -> None:
        """What holds until a round has been measured."""
        self.nanoseconds = max(nanoseconds, 1)

    def add(self, nanoseconds: int) -> None:
        """The CPU time of one more round."""
        self._spent, self._rounds = self._spent + nanoseconds, self._rounds + 1
        if self._spent < _SHORTEST_SAMPLE:
            return
        self._samples.append(self._spent / self._rounds)
        self._spent = self._rounds = 0
        self._forget_before_change()
        usual = _median(self._samples)
        mean = round(np.minimum(self._samples, _SLOWEST * usual).mean())
        if abs(mean - (self.nanoseconds or 0)) > _NEGLIGIBLE * mean:
            self.nanoseconds = mean

    def _forget_before_change(self) -> None:
        if len(self._samples) < _RECENT[0] + _LEAST_HISTORY:
            return
        logs = np.log(self._samples)
        noise = _median(np.abs(np.diff(logs)).tolist()) / _MEDIAN_STEP
        for recent in _RECENT:
            if (earlier := len(logs) - recent) < _LEAST_HISTORY:
                return
            latest, was = logs[earlier:], logs[:earlier].mean()
            level = _median(latest.tolist())
            doubt = noise * math.sqrt(math.pi / 2 / recent + 1 / earlier)
            lasting = np.mean(np.abs(latest - level) < np.abs(latest - was)) >= _LASTING
            if lasting and abs(level - was) > max(_DEVIATIONS * doubt, _LEAST_CHANGE):
                self._samples = deque([math.exp(level)] * (recent // 2 + 1), _MEMORY)
                return


def _median(values: Collection[float]) -> float:
    return sorted(values)[len(values) // 2]
