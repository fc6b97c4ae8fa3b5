"""Workers agree on the features' means, and centre their rows, which moves only the intercept."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.learning.agent import Agent, Rounds, finite, like
from coschedule.learning.design import Rows
from coschedule.network.codec import Floats
from coschedule.network.wire import Arrays

_ROUNDING = 1e-14
_FAR = 100


@dataclass(frozen=True)
class Means:
    values: Floats
    """Of each feature over all workers, and last of the label."""
    centred: NDArray[np.bool_]
    """Of each feature and, from version 3 of the checkpoint, last of the label.

    Not where a few extreme values carry the mean far from the rest, which would lose their digits.
    Of sparse rows, only the features that are mostly not zero: the others would fill memory.
    """

    @property
    def origin(self) -> Floats:
        features = self.values[:-1]
        return np.where(self.centred[: len(features)], features, 0)

    @property
    def label_origin(self) -> float:
        return float(self.values[-1]) if self.centred[len(self.values) - 1 :].all() else 0.0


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
    sizes = np.c_[_sizes(rows), _sizes(labels[:, None])]
    means, *filled, sizes = yield from _sum(agent, (own, *filled), sizes)
    chosen = np.append(2 * filled[0] > total_rows if filled else np.ones(width, np.bool_), True)
    if sizes.size:
        exponents, counts = sizes
        typical = np.rint(exponents / np.maximum(counts, 1))
        chosen &= np.frexp(means / _FAR)[1] <= typical
    return Means(means, chosen)


def _sizes(rows: Rows) -> Floats:
    """For each column, the summed binary exponents of the values other than 0, and their count."""
    if isinstance(rows, np.ndarray):
        parts = [(np.frexp(part)[1].sum(axis=0), (part != 0).sum(axis=0)) for part in _blocks(rows)]
        sizes: Floats = np.array(parts, np.float64).sum(axis=0)
        return sizes
    each = (np.frexp(rows.data)[1], rows.data != 0)
    return np.array([np.bincount(rows.indices, part, rows.shape[1]) for part in each], np.float64)


def _sum(agent: Agent, parts: Arrays, sizes: Floats) -> Rounds[Arrays]:
    """Earlier releases sent no sizes. A worker that replays one of their runs ends with none."""

    def combine(ours: Arrays, theirs: Arrays) -> Arrays:
        sums = [one + other for one, other in zip(ours[:-1], theirs[:-1], strict=True)]
        both = ours[-1].size and theirs[-1].size
        return finite(*sums, ours[-1] + theirs[-1] if both else np.zeros(0))

    def check(arrays: Arrays) -> bool:
        return like((*parts, sizes))(arrays) or like((*parts, np.zeros(0)))(arrays)

    pooled = yield from agent.gather(finite(*parts, sizes), combine, check)
    return (yield from agent.spread(pooled, check))


def centred(rows: Rows, means: Means) -> Rows:
    """Takes over dense rows: a copy would double the worker's memory."""
    if isinstance(rows, np.ndarray):
        for block in _blocks(rows):
            _subtract(block, means.origin)
        return rows
    if not (chosen := np.flatnonzero(means.centred[: rows.shape[1]])).size:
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
