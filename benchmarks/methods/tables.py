"""The rows that the methods are compared on, and the least logistic loss on them."""

import numpy as np

from coschedule.learning.losses import LOGISTIC

WORKERS = 16


def mnist(path):
    """From raw pixels `X` and two digits `y`: a 1 is appended, and each row has unit length."""
    with np.load(path) as arrays:
        rows, digits = np.c_[arrays["X"], np.ones(len(arrays["X"]))], arrays["y"]
    return rows / np.linalg.norm(rows, axis=1)[:, None], np.where(digits == digits.max(), 1.0, -1.0)


def narrow(seed, count=200_000, width=50):
    """Correlated columns in unlike units, a column of ones, and classes that overlap a little."""
    random = np.random.default_rng(seed)
    causes = random.standard_normal((count, width))
    scores = causes @ random.standard_normal(width) + random.logistic(size=count)
    rows = causes.cumsum(axis=1) * 10 ** random.uniform(-2, 2, width)
    return np.c_[rows, np.ones(count)], np.where(scores > 0, 1.0, -1.0)


def least_loss(whole):
    """By Newton's method on all the rows."""
    model = np.zeros(whole.rows.shape[1])
    for _ in range(15):
        bends = LOGISTIC.curvature(whole.predict(model), whole.targets)
        rooted = whole.rows * np.sqrt(whole.row_weight * bends)[:, None]
        model -= np.linalg.solve(rooted.T @ rooted + np.diag(whole.penalty), whole.gradient(model))
    return whole.value(model)
