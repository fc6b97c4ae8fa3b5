"""Narrowing a problem to the bounds that measurement asks for, as far as they can hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from coschedule.allocation import STEP, Problem
from coschedule.control.demand import Demand

Shares = NDArray[np.int64]


def narrow(problem: Problem, demands: Sequence[Demand]) -> Problem:
    """The same problem with tighter boxes. It places as much CPU and breaks no further rule."""
    if problem.objective == "Balanced" or not any(demand.soft for demand in demands):
        return problem
    wanted = np.array([demand.soft or (0, 2**62) for demand in demands], dtype=np.int64)
    low, high = np.clip(wanted.T // STEP * STEP, problem.minimum, problem.maximum)
    blind = not any(demand.source == "Measured" for demand in demands)

    lowered = _lower(problem.minimum, low, problem.node, problem.room)
    lowered = _lower(problem.minimum, lowered, np.zeros_like(low), np.array([problem.total]))
    # With no measurement at all there is nothing to protect: cut by cost instead of evenly.
    if blind and lowered.sum() < low.sum():
        return replace(problem, maximum=_lift(problem, problem.minimum, high, demands))
    return replace(problem, minimum=lowered, maximum=_lift(problem, lowered, high, demands))


def protect(problems: Sequence[Problem], demands: Sequence[Sequence[Demand]]) -> list[Problem]:
    """Raise minimums to the CPU in use, as far as the totals and the common room allow."""
    if not any(demand.in_use for each in demands for demand in each):
        return list(problems)
    lows = []
    for problem, each in zip(problems, demands, strict=True):
        used = np.array([demand.in_use for demand in each], dtype=np.int64) // STEP * STEP
        used *= problem.objective != "Balanced"
        low = np.clip(used, problem.minimum, problem.maximum)
        lows.append(_lower(problem.minimum, low, np.zeros_like(low), np.array([problem.total])))
    minimum = np.concatenate([problem.minimum for problem in problems])
    node = np.concatenate([problem.node for problem in problems])
    joint = _lower(minimum, np.concatenate(lows), node, problems[0].room)
    parts = np.split(joint, np.cumsum([len(low) for low in lows])[:-1])
    return [replace(problem, minimum=low) for problem, low in zip(problems, parts, strict=True)]


def _lower(floor: Shares, low: Shares, group: Shares, allowed: Shares) -> Shares:
    """Cut the part of `low` above `floor` by one factor in each group, until the group fits."""
    extra = np.bincount(group, low - floor, len(allowed))
    spare = np.maximum(allowed - np.bincount(group, floor, len(allowed)), 0)
    factor = np.where(extra > spare, spare / np.maximum(extra, 1), 1.0)
    steps: Shares = ((low - floor) * factor[group] // STEP).astype(np.int64)
    return floor + steps * STEP


def _lift(problem: Problem, low: Shares, high: Shares, demands: Sequence[Demand]) -> Shares:
    """CPU that would be left over goes to measured containers first, then to any."""
    measured = np.array([demand.source == "Measured" for demand in demands])
    most = _placeable(problem, low, problem.maximum)
    for candidate in high, np.where(measured, problem.maximum, high):
        if _placeable(problem, low, candidate) >= most:
            return candidate
    return problem.maximum


def _placeable(problem: Problem, low: Shares, high: Shares) -> int:
    nodes = len(problem.room)
    per_node = np.minimum(np.bincount(problem.node, high, nodes), problem.room // STEP * STEP)
    per_node = np.maximum(per_node, np.bincount(problem.node, low, nodes))
    return min(int(per_node.sum()), problem.total // STEP * STEP)
