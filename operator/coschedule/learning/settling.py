"""An easy model is done before the CPU has found its place, so workers go on trading until it has.

The model is fixed by then, and so cannot depend on the shares.
"""

from collections.abc import Callable

import numpy as np

from coschedule.learning.agent import Agent, Rounds
from coschedule.network.codec import Floats

_IDLE_ROUNDS = 16


def settle_shares(
    agent: Agent, surplus: float, max_rounds: int, greatest: Callable[[Floats], Rounds[Floats]]
) -> Rounds[None]:
    """`surplus` is the greatest when last agreed, and `greatest` the method's way to agree."""
    near = agent.negligible_surplus
    while surplus > near and agent.round + _IDLE_ROUNDS + agent.mesh.size <= max_rounds:
        for _ in range(_IDLE_ROUNDS):
            yield from agent.exchange({}, {})
        (surplus,) = yield from greatest(np.array([float(agent.surplus)]))
