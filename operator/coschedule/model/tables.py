"""Arrays with a row for each pod or node, which keep a pass over thousands of them short."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = NDArray[np.void]
"""Rows with named columns."""


def realigned(rows: Floats, keys: Sequence[str], wanted: Sequence[str], blank: Floats) -> Floats:
    """The rows of `keys` in the order of `wanted`, with `blank` for a key that is new."""
    if keys is wanted or keys == wanted:
        return rows
    position = {key: index for index, key in enumerate(keys)}
    padded = np.concatenate((rows, blank[None]))
    return padded[[position.get(key, -1) for key in wanted]]
