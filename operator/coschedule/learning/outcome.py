"""How a run of rounds ends, and what to do about it."""

from typing import Literal

Outcome = Literal["Converged", "OutOfRounds", "Diverged"]

OUT_OF_ROUNDS = "The tolerance was not reached. Allow more rounds, or loosen it."
NO_DESCENT = (
    "Even very short steps raised the loss, so the best model so far was kept. With a loss of your "
    "own, check that `slope` is the derivative of `value`; otherwise raise l2 or drop extreme rows."
)
SEPARABLE = (
    "A plane separates the classes, so with no penalty the weights grow for ever. Set l2 above 0."
)
STEP_TOO_LONG = "The step is too long for this loss and graph. Shorten it, or lower the momentum."
