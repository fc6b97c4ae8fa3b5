"""The lowest point on a line that all workers know, found by agreeing on the loss along it."""

import numpy as np

from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.objective import Objective
from coschedule.network.codec import Floats

AGREEMENTS = 4

_FIRST_LENGTHS = np.append(0, 4.0 ** np.arange(-14, 2))


def search_line(
    agent: Agent, objective: Objective, origin: Floats, loss: float, direction: Floats
) -> Rounds[Floats]:
    """`loss` is that at the origin, and `direction` about as long as the step expected."""
    lengths = _FIRST_LENGTHS
    for _ in range(AGREEMENTS):
        tried = lengths
        own = np.array([objective.value(origin + length * direction) for length in tried])
        losses, _ = yield from agent.agree((own / agent.mesh.size,), np.zeros(0))
        lowest = int(losses.argmin())
        around = tried[max(lowest - 1, 0) : lowest + 2]
        lengths = np.linspace(around[0], around[-1], len(tried))
    # Just past a kink, the next stage's curvature includes the rows that made it.
    beyond = min(lowest + 1, len(tried) - 1)
    chosen = beyond if losses[beyond] < loss else lowest
    # With no descent at all, the whole step is taken, and counts as a setback if it does harm.
    length = tried[chosen] if losses[chosen] < loss - 1e-14 * abs(loss) else 1.0
    point: Floats = origin + length * direction
    return point
