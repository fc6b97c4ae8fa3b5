"""The price search: fill each group of containers to its target with the cheapest steps.

All groups are searched at once. A safeguarded secant narrows each group's level until few steps
are left undecided, and those are sorted.
"""

from collections.abc import Callable

import numpy as np

from coschedule.allocation.curves import Curves, sums
from coschedule.model.tables import Floats, Integers

_FEW_STEPS = 512
"""Sorting this many steps costs less than another probe."""
_SECANT_PROBES = 10
"""After these, every other probe bisects, and steps that are probably tied are left to the sort."""
_TIED = 1e-13


def fill(
    curves: Curves,
    low: Floats,
    high: Floats,
    group: Integers,
    target: Floats,
    held: Floats | None = None,
) -> Floats:
    """The cheapest whole shares within `low` and `high` that sum to each group's `target`.

    Targets must be within reach. Of tied steps, those already `held` win, then the first.
    """
    sure, possible = enclose(
        curves, low, high, group, target, lambda x: sums(x, group, target.size)
    )
    undecided = np.flatnonzero(possible > sure)
    if not undecided.size:
        return sure
    counts = (possible[undecided] - sure[undecided]).astype(np.int64)
    owner = np.repeat(undecided, counts)
    step = sure[owner] + 1 + _ranks(counts)
    keys = [curves[owner].step_level(step), group[owner]]
    order = np.lexsort(keys if held is None else [step > held[owner], *keys])
    offered = np.bincount(group[owner], minlength=target.size)
    missing = target - sums(sure, group, target.size)
    taken = order[_ranks(offered) < np.repeat(missing, offered)]
    shares = sure.copy()
    np.add.at(shares, owner[taken], 1.0)
    return shares


def _ranks(counts: Integers) -> Integers:
    """0, 1, 2, ... within each of the consecutive runs whose lengths are `counts`."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1]) - np.repeat(ends - counts, counts)


def enclose(
    curves: Curves,
    low: Floats,
    high: Floats,
    group: Integers,
    target: Floats,
    placed_by: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """The shares wanted at two close levels, between which `placed_by` reaches `target`."""
    groups = target.size

    def spread(values: Floats) -> Floats:
        return values if groups == 1 else values[group]

    def shares_at(level: Floats) -> Floats:
        shares = curves.steps_at(spread(level))
        np.maximum(shares, low, out=shares)
        return np.minimum(shares, high, out=shares)

    under, over = placed_by(low), placed_by(high)
    few = max(_FEW_STEPS, low.size // 16)
    if (over - under).sum() <= few:
        return low, high
    floor = np.where(over <= target, 1e100, -1e100)
    ceiling = np.where(under >= target, floor, 1e100)
    under, over = np.where(over <= target, over, under), np.where(under >= target, under, over)

    level, slope = curves.guess(target, group)
    level = np.clip(level, floor, ceiling)
    previous: tuple[Floats, Floats] | None = None
    for probe in range(2000):
        # No level lies between steps that are tied, however many they are.
        undecided = (over - under) @ (ceiling - floor > _TIED * np.abs(ceiling))
        if undecided <= (few if probe < _SECANT_PROBES else few + 2 * low.size):
            break
        placed = placed_by(shares_at(level))
        short, long = placed <= target, placed >= target
        floor, under = np.where(short, level, floor), np.where(short, placed, under)
        ceiling, over = np.where(long, level, ceiling), np.where(long, placed, over)
        if previous is not None:
            rise, run = placed - previous[1], level - previous[0]
            # On a plateau there is no secant: lengthen the stride until it ends.
            slope = np.divide(rise, run, out=np.maximum(slope / 4, 1e-100), where=rise != 0)
        previous = level, placed
        level = level + (target - placed) / slope
        stray = (level <= floor) | (level >= ceiling) | (probe >= _SECANT_PROBES and probe % 2 == 1)
        level = np.where(stray & (ceiling - floor < 1e99), (floor + ceiling) / 2, level)
    else:
        raise ValueError("the price search needs finite demands and positive weights")
    return shares_at(floor), shares_at(ceiling)
