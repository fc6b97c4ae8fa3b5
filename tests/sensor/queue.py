"""A server under a CPU quota, one period of the scheduler at a time."""

import numpy as np

from coschedule.sensor.cgroups import Counters

PERIOD, COST = 0.1, 0.004


class Queue:
    def __init__(self, rate, quota, seed=0):
        self.rate, self.quota = rate, quota
        self.backlog = self._used = 0.0
        self._periods = self._throttled = 0
        self._random = np.random.default_rng(seed)

    def period(self):
        self.backlog += COST * self._random.poisson(self.rate * PERIOD)
        self._periods += self.backlog > 0
        done = min(self.backlog, self.quota / 1000 * PERIOD)
        self.backlog, self._used = self.backlog - done, self._used + done
        self._throttled += self.backlog > 1e-9

    def counters(self):
        return Counters(self._used, self._periods, self._throttled, self.quota, None)
