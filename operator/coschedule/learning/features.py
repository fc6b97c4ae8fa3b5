"""Feature maps: columns that a worker derives from each row before it trains or predicts."""

from itertools import combinations_with_replacement

import numpy as np

from coschedule.network.codec import Floats


def quadratic_width(columns: int) -> int:
    return columns * (columns + 3) // 2


def quadratic(rows: Floats) -> Floats:
    """The columns, then every product of two: a, b, a*a, a*b, b*b."""
    first, second = np.triu_indices(rows.shape[1])
    return np.hstack([rows, rows[:, first] * rows[:, second]])


def quadratic_names(names: list[str]) -> list[str]:
    return [*names, *map("*".join, combinations_with_replacement(names, 2))]
