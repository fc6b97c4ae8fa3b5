"""Feature maps: columns that a worker derives from each row before it trains or predicts."""

from itertools import combinations_with_replacement

import numpy as np

from coschedule.learning.design import Rows


def quadratic_width(columns: int) -> int:
    return columns * (columns + 3) // 2


def quadratic(rows: Rows) -> Rows:
    """The columns, then every product of two: a, b, a*a, a*b, b*b."""
    if not isinstance(rows, np.ndarray):
        from scipy import sparse

        columns = rows.tocsc()
        products = (columns[:, at:].multiply(columns[:, [at]]) for at in range(rows.shape[1]))
        return sparse.hstack([columns, *products], format="csr")
    first, second = np.triu_indices(rows.shape[1])
    return np.hstack([rows, rows[:, first] * rows[:, second]])


def quadratic_names(names: list[str]) -> list[str]:
    return [*names, *map("*".join, combinations_with_replacement(names, 2))]
