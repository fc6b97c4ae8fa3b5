"""How a run of rounds ends, and what to do about it."""

import math
from typing import Literal

Outcome = Literal["Converged", "OutOfRounds", "Diverged"]

MAX_SETBACKS = 20
"""After so many stages in a row that were undone, the run has diverged."""

_ROUNDING = 1e-13
_NEGLIGIBLE_LOSS = 1e-12

OUT_OF_ROUNDS = "The tolerance was not reached. Allow more rounds, or loosen it."
SLOW_TRACKING = (
    f"{OUT_OF_ROUNDS} On extreme values or nearly separable classes, the method relayed-curvature "
    "needs far fewer rounds."
)
ROUNDING = (
    "The loss stopped falling, but rounding hides whether it is the least, so more rounds will not "
    "help. Drop or cap extreme values, drop columns that nearly repeat others, or raise l2."
)
NO_DESCENT = (
    "Even very short steps raised the loss, so the best model so far was kept. With a loss of your "
    "own, check that `slope` is the derivative of `value`; otherwise raise l2 or drop extreme rows."
)
SEPARABLE = (
    "A plane separates the classes, so with no penalty the weights grow for ever. Set l2 above 0."
)
STEP_TOO_LONG = "The step is too long for this loss and graph. Shorten it, or lower the momentum."


def loss_size(loss: float, first_loss: float) -> float:
    """What the tolerance is a part of: the loss, unless a perfect fit makes that zero."""
    return max(abs(loss), _NEGLIGIBLE_LOSS * abs(first_loss))


def loss_rounding(loss: float, first_loss: float, cancelled: float = 0.0) -> float:
    """A rise that means nothing. Near the minimum, only the gradient shows a gain."""
    size = loss_size(loss, first_loss)
    own = _ROUNDING * math.sqrt(size) * math.sqrt(max(size, abs(first_loss)))
    return own + _ROUNDING * cancelled
