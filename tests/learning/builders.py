"""Small problems, cut into shards."""

import numpy as np

from coschedule.learning import losses
from coschedule.learning.objective import row_objectives

MODELS = {
    "linear": (losses.SquaredError(), {"l2": 0.0}),
    "logistic": (losses.LOGISTIC, {"l2": 1e-4}),
    "svm": (losses.SmoothHinge(), {"l2": 2.0, "row_weight": 5.0}),
    "squared": (losses.SquaredHinge(), {"l2": 2.0, "row_weight": 5.0}),
}


def objectives(kind, rows, targets, cuts, **options):
    loss, defaults = MODELS[kind]
    shards = list(zip(np.array_split(rows, cuts), np.array_split(targets, cuts), strict=True))
    return row_objectives(shards, loss, **defaults | options)


def drawn(count, width, seed=0):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((count, width))
    return rows, rows @ random.standard_normal(width) + random.standard_normal(count)
