"""Workers agree on the features' means, and centre their rows, which moves only the intercept."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.design import Rows
from coschedule.network.codec import Floats

_ROUNDING = 1e-14


@dataclass(frozen=True)
class Means:
    values: Floats
    """Of each feature over all workers, and last of the label."""
    centred: NDArray[np.bool_]
    """Of sparse rows, only the features that are mostly not zero: the others would fill memory."""

    @property
    def origin(self) -> Floats:
        return np.where(self.centred, self.values[:-1], 0)


def agree_on_means(agent: Agent, rows: Rows, labels: Floats, total_rows: int) -> Rounds[Means]:
    # Measured from the first row, so that a constant column's mean is exact.
    count, width = rows.shape
    if isinstance(rows, np.ndarray):
        first, filled = rows[0], []
        offsets = sum((block - first).sum(axis=0) for block in _blocks(rows))
    else:
        first, stored = rows[[0]].toarray()[0], np.bincount(rows.indices, minlength=width)
        offsets = np.bincount(rows.indices, rows.data - first[rows.indices], width)
        offsets = offsets - first * (count - stored)
        filled = [np.bincount(rows.indices, rows.data != 0, width).astype(np.float64)]
    own = np.append(first + offsets / count, labels.mean()) * (count / total_rows)
    means, *filled, _ = yield from agent.agree((own, *filled), np.zeros(0))
    return Means(means, 2 * filled[0] > total_rows if filled else np.ones(width, np.bool_))


def centred(rows: Rows, means: Means) -> Rows:
    """Takes over dense rows: a copy would double the worker's memory."""
    if isinstance(rows, np.ndarray):
        for block in _blocks(rows):
            _subtract(block, means.origin)
        return rows
    if not (chosen := np.flatnonzero(means.centred)).size:
        return rows
    from scipy import sparse

    dense = rows[:, chosen].toarray()
    _subtract(dense, means.origin[chosen])
    part = sparse.csr_array(dense)
    rows.data[means.centred[rows.indices]] = 0
    return rows + sparse.csr_array((part.data, chosen[part.indices], part.indptr), shape=rows.shape)


def compact(rows: Any) -> Rows:
    """Dense where that takes at most about twice the memory, for it is several times faster."""
    if isinstance(rows, np.ndarray) or 4 * rows.nnz < rows.shape[0] * rows.shape[1]:
        return rows
    return np.asarray(rows.toarray())


def _subtract(block: Floats, origin: Floats) -> None:
    block -= origin
    # What rounding leaves of a constant column would be scaled up into a feature.
    block[np.abs(block) <= _ROUNDING * np.abs(origin)] = 0


def _blocks(rows: Floats) -> list[Floats]:
    """Views small enough that working on one takes no memory to speak of."""
    return np.array_split(rows, 1 + rows.size // 2**18)
