"""The five methods that the paper compares with, on logistic regression, for all workers at once.

All are push-sum methods with a constant step and float64 messages. They differ in how a worker
estimates its gradient, and in whether it steps along that estimate or along a tracker of the mean.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coschedule.learning.losses import LOGISTIC


@dataclass(frozen=True)
class Shards:
    rows: np.ndarray  # worker, row, column
    labels: np.ndarray  # worker, row
    l2: float

    def slopes(self, models):
        return LOGISTIC.slope((self.rows @ models[:, :, None])[:, :, 0], self.labels)

    def mean_gradients(self, slopes):
        return (slopes[:, None, :] @ self.rows)[:, 0] / slopes.shape[1]

    def sample(self, models, random):
        """One row for each worker: where it is, its columns and its slope."""
        workers, height = self.labels.shape
        where = np.arange(workers), random.integers(height, size=workers)
        rows = self.rows[where]
        return where, rows, LOGISTIC.slope(np.vecdot(rows, models), self.labels[where])


def every_row(shards, start, random):
    return lambda models: shards.mean_gradients(shards.slopes(models))


def one_row(shards, start, random):
    def estimate(models):
        _, rows, slopes = shards.sample(models, random)
        return slopes[:, None] * rows

    return estimate


def one_row_with_memory(shards, start, random):
    """SAGA. A row's gradient is its slope times the row, so the table needs only the slopes."""
    table = shards.slopes(start)
    mean = shards.mean_gradients(table)

    def estimate(models):
        nonlocal mean
        where, rows, slopes = shards.sample(models, random)
        change = (slopes - table[where])[:, None] * rows
        gradients = mean + change
        mean += change / table.shape[1]
        table[where] = slopes
        return gradients

    return estimate


@dataclass(frozen=True)
class Baseline:
    estimator: Callable
    tracks: bool

    def passes(self, rounds, height):
        """Over the data, with `height` rows at each worker. Filling SAGA's table is one."""
        if self.estimator is every_row:
            return rounds
        return rounds / height + (self.estimator is one_row_with_memory)

    def bytes_per_round(self, mixing, width):
        """The model, any tracker and the push-sum weight over each link, with no header."""
        links = np.count_nonzero(mixing) - len(mixing)
        return int(links) * 8 * (width * (1 + self.tracks) + 1)

    def descend(self, shards, mixing, step, seed=0):
        """Yield the workers' models after each round. Each column of `mixing` sums to 1."""
        workers, _, width = shards.rows.shape
        models, masses = np.zeros((workers, width)), np.ones((workers, 1))
        sums, direction, previous = models, models, models
        estimate = self.estimator(shards, models, np.random.default_rng(seed))
        while True:
            gradients = estimate(models) + shards.l2 * models
            direction = mixing @ direction + gradients - previous if self.tracks else gradients
            sums, masses, previous = mixing @ sums - step * direction, mixing @ masses, gradients
            models = sums / masses
            yield models


BASELINES = {
    "GP": Baseline(every_row, tracks=False),
    "SGP": Baseline(one_row, tracks=False),
    "ADD-OPT": Baseline(every_row, tracks=True),
    "S-ADDOPT": Baseline(one_row, tracks=True),
    "Push-SAGA": Baseline(one_row_with_memory, tracks=True),
}
