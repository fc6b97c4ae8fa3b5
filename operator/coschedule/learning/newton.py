"""The Newton step of the summed loss, accurate where one Hessian in float64 is not.

A Hessian squares the columns, and so loses those that agree to 8 digits, as two do that share a row
of extreme values. It is then taken again in the frame that the first one makes round.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from coschedule.learning.agent import Rounds
from coschedule.learning.council import Conclusion, Council
from coschedule.learning.expansion import Expansion
from coschedule.network.codec import Floats
from coschedule.network.wire import Arrays

_PASSES = 4
_LEAST_SHIFT = 1e-14
_ACCURACY = 1e-4
_ROUNDING = 1e-28
"""Of the columns' own curvature. A direction with less is only the rounding of their values."""
_NO_CURVATURE = 1e-200
_OVERFLOW = 1e150


@dataclass(frozen=True)
class Newton:
    step: Floats
    decrement: float
    """Twice the gain that the step promises. Infinite if the curvature could not be resolved."""
    loss: float


def newton_step(council: Council, around: Expansion, free: NDArray[np.intp]) -> Rounds[Newton]:
    """Only the parameters in `free` move."""
    size, penalty = len(free), around.objective.penalty
    rounding = _ROUNDING * around.uncentred_diagonal()[free]
    own = (np.array([around.value()]), around.gradient()[free], rounding)
    frame, blank = np.eye(size), Conclusion(np.zeros(3), np.zeros(size), None)
    directions, step = np.zeros((len(penalty), size)), np.zeros_like(penalty)
    for _ in range(_PASSES):
        directions[free] = frame
        hessian = frame.T @ around.times(directions)[free]
        parts = (*own, hessian[np.triu_indices(size)])
        found = yield from council.conclude(parts, partial(_solve, frame, penalty[free]), blank)
        again, decrement, loss = found.figures.tolist()
        if not again or found.matrix is None:
            break
        frame = found.matrix
    step[free] = found.vector
    return Newton(step, math.inf if again else decrement, loss)


def _solve(frame: Floats, penalty: Floats, means: Arrays) -> Conclusion:
    """The figures are whether to pass again in the new frame, the decrement and the loss."""
    (loss,), gradient, rounding, packed = means
    upper = np.zeros_like(frame)
    upper[np.triu_indices(len(frame))] = packed
    rounding = rounding + _NO_CURVATURE
    hessian = upper + np.triu(upper, 1).T + (frame.T * (penalty + rounding)) @ frame
    unit = np.sqrt(np.maximum(np.abs(np.diag(hessian)), _NO_CURVATURE))
    hessian /= np.outer(unit, unit)
    if not all(np.abs(each).max() < _OVERFLOW for each in (unit, hessian, gradient)):
        return Conclusion(np.array([0, math.inf, loss]), np.zeros_like(gradient), frame)
    inverse, accurate = _inverse_root(hessian)
    frame = frame @ (inverse / unit[:, None])

    # The frame makes the curvature 1, of which these parts are the rounding that was added.
    added, axes = np.linalg.eigh((frame.T * rounding) @ frame)
    axes = frame @ axes
    slopes = gradient @ axes
    # Columns that repeat each other leave no slope either. A loss that runs straight does.
    flat = (added > 0.5) & (slopes**2 <= abs(loss))
    lengths = np.where(flat, 0, slopes) / np.where(added > 0.5, 1, 1 - added)
    return Conclusion(np.array([not accurate, slopes @ lengths, loss]), -axes @ lengths, frame)


def _inverse_root(matrix: Floats) -> tuple[Floats, bool]:
    """With whether it is accurate. Cholesky's, unlike eigenvectors, is alike on all processors."""
    shift = _LEAST_SHIFT
    while True:
        try:
            lower = np.linalg.cholesky(matrix + shift * np.eye(len(matrix)))
        except np.linalg.LinAlgError:
            shift *= 10
        else:
            inverse = np.linalg.inv(lower).T.astype(np.float64)
            return inverse, bool(shift * (inverse**2).sum() < _ACCURACY)
