"""Newton's method with an agreed search along each step, for where tracking makes no headway."""

import numpy as np

from coschedule.learning.agent import Rounds
from coschedule.learning.council import Council
from coschedule.learning.expansion import Expansion, OverRows
from coschedule.learning.newton import Newton, newton_step
from coschedule.network.codec import Floats

_FIRST_LENGTHS = np.concatenate([[0], 8.0 ** np.arange(-16, -1), 2.0 ** np.arange(-4, 7)])
_POINTS = 33
_AGREEMENTS = 12
_LEVEL = 0.02
_OVERSHOOT = 0.01
_WORTHWHILE = 1e-3
_INCREDIBLE = 1e3


def descend(
    council: Council, objective: OverRows, model: Floats, steps: list[Newton]
) -> Rounds[Floats]:
    """The step for the fewest rows sees furthest, unless a row that it ignores is in its way."""
    around = Expansion.at(objective, model)
    if steps[0].decrement > _INCREDIBLE * abs(steps[0].loss):
        steps = [(yield from newton_step(council, around.damped(), np.arange(len(model))))]
    if len(steps) > 1:
        length = yield from _search(council, around, steps[-1].step)
        if length > _WORTHWHILE:
            return model + length * steps[-1].step
    length = yield from _search(council, around, steps[0].step)
    return model + length * steps[0].step


def _search(council: Council, around: Expansion, step: Floats) -> Rounds[float]:
    """Just past the lowest point, so that the next curvature has the rows that made the loss turn.

    It goes by the slope, which still shows a gain that the rounding of the loss hides.
    """
    lengths, gain = _FIRST_LENGTHS, 0.0
    for _ in range(_AGREEMENTS):
        (slopes,) = yield from council.mean(around.slopes_along(step, lengths))
        if lengths is _FIRST_LENGTHS and _levels_off_at_one(slopes):
            return 1.0
        if (slopes < 0).all():
            return float(lengths[-1])
        if not (past := int((slopes < 0).argmin())):
            return float(lengths[0])
        low, high = lengths[past - 1 : past + 1].tolist()
        gain = max(gain, float((-slopes * lengths)[:past].max()))
        if slopes[past] * (high - low) <= _OVERSHOOT * gain:
            break
        lengths = np.linspace(low, high, _POINTS)
    return float(high)


def _levels_off_at_one(slopes: Floats) -> bool:
    one = int(_FIRST_LENGTHS.searchsorted(1))
    return bool((slopes[:one] < 0).all() and abs(slopes[one]) <= -_LEVEL * slopes[0])
