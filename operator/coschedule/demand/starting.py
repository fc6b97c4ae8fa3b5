"""Containers that are starting. They have their home shares, and borrow what others leave idle."""

import numpy as np

from coschedule.groups.group import Group
from coschedule.model import tuning
from coschedule.model.tables import Floats, Mask

_LONGEST_START = 600.0
"""Seconds: a Deployment's default deadline for progress. After it, a pod is just unready."""
_MOST_BORROWED = 2000.0
"""Millicores, until a sample shows that a start wants more. Few use more than two cores."""


def starting(group: Group, usage: Floats, now: float | None, patience: Floats) -> Mask:
    """A start that is idle after its `patience` is waiting for something else than CPU."""
    rows = group.rows
    if now is None:  # Files do not say how long ago a container started.
        return np.asarray(np.isinf(rows["probation"]))
    age = now - rows["since"]
    idle = (age > patience) & (usage < tuning.READING_ERROR * group.home)
    return np.asarray((age < np.minimum(rows["probation"], _LONGEST_START)) & ~idle)


def appetite(group: Group, borrows: Mask, points: int) -> tuple[Floats, Floats]:
    """Knots and chances for starts that no sample covers yet. The chances stay under the risk at
    which a pod may need CPU, so a start gets only what nobody needs."""
    weight, line = group.rows["weight"], np.linspace(0, 1, points)
    chances = np.outer(tuning.RISK * weight.min() / weight[borrows], 1 - line)
    knots = np.outer(np.maximum(group.home, group.rows["original"])[borrows] + _MOST_BORROWED, line)
    knots[:, 1], chances[:, 0] = 1, 1
    return knots, chances
