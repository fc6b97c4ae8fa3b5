"""A bound on how far a model's loss is above the least, for a convex loss that sums over rows.

It is a duality gap. The slopes that a Newton step promises the rows balance the penalty, so if each
row's loss can have its slope, no model is lower by more than `REACH` times the decrement. Rows that
cannot are dropped, which lowers the loss everywhere and adds theirs to the bound. Parameters that
the step leaves alone add what their penalty lets them gain.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coschedule.learning import metric as metrics
from coschedule.learning.agent import Rounds
from coschedule.learning.council import Council
from coschedule.learning.expansion import REACH, Expansion, OverRows
from coschedule.learning.newton import Newton, newton_step
from coschedule.network.codec import Floats

FINEST_BOUND = 1e-8
"""Of the loss. Rounding could prevent a finer one, so there the estimate has to do."""

_ATTEMPTS = 8
_STIFF = 1e3
_LAST_DIGITS = 1e-24


@dataclass(frozen=True)
class Verdict:
    holds: bool
    """The loss is within the tolerance of the least."""
    steps: list[Newton]
    """First for all rows, and then for fewer and fewer."""


def can_certify(objective: OverRows) -> bool:
    return metrics.fits_whole(int((objective.penalty == 0).sum()))


def certify(
    council: Council, objective: OverRows, model: Floats, tolerance: float, *, whole: bool
) -> Rounds[Verdict]:
    """With `whole` the step moves every parameter, which costs the whole Hessian."""
    around, penalty = Expansion.at(objective, model), objective.penalty
    own_loss, own_sizes, steps = around.value(), around.sizes(), list[Newton]()
    free = np.arange(len(model)) if whole else (yield from _least_held(council, around))
    held = np.setdiff1d(np.arange(len(model)), free)
    newton, left = Newton(np.zeros_like(model), 0.0, math.inf), np.zeros(0)
    for _ in range(_ATTEMPTS):
        if free.size:
            steps.append(newton := (yield from newton_step(council, around, free)))
        if held.size:
            left = (around.gradient() + around.times(newton.step[:, None])[:, 0])[held]
        around, count = around.without_fading(newton.step)
        own = np.array([own_loss, count, abs(own_loss - around.value())])
        figures, sizes, left = yield from council.mean(own, own_sizes, left)
        loss, fading, dropped = figures.tolist()
        allowed = max(tolerance, FINEST_BOUND) * abs(loss) + _rounding(sizes)
        bound = dropped + REACH * newton.decrement
        if not bound <= allowed < math.inf:
            break
        if not fading:
            return Verdict(bound + float((left**2 / penalty[held]).sum()) / 2 <= allowed, steps)
    return Verdict(False, steps)


def _rounding(sizes: Floats) -> float:
    """What the last digits of the predictions are worth, which is all that a perfect fit leaves.

    It goes by the typical row, so that an extreme one excuses nothing.
    """
    exponents, count = sizes.tolist()
    return math.ldexp(_LAST_DIGITS * count, min(round(exponents / count), 900)) if count else 0.0


def _least_held(council: Council, around: Expansion) -> Rounds[NDArray[np.intp]]:
    """The parameters with no penalty, and the few for which it is least beside their curvature."""
    penalty = around.objective.penalty
    (diagonal,) = yield from council.mean(around.diagonal())
    ratios = np.divide(diagonal, penalty, out=np.zeros_like(diagonal), where=penalty > 0)
    most = min(metrics.NARROW, metrics.greatest_rank(len(penalty)))
    stiffest = np.argsort(-ratios, kind="stable")[:most]
    return np.union1d(np.flatnonzero(penalty == 0), stiffest[ratios[stiffest] > _STIFF])
