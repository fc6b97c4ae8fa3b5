"""Marginal costs on the grid, with shares counted in steps.

Solvers compare *levels*: an increasing function of the marginal cost. For the objectives it is
chosen so that the share wanted at a level is linear on either side of zero. Step `j` is the one
that takes a share from `j - 1` to `j`. Its level comes from the exact difference of the two costs,
which makes the solvers' answers optimal on the grid and not merely rounded.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from coschedule.allocation.problem import (
    LEAST_CAPACITY,
    LEAST_COSTED_SHARE,
    Problem,
    weighted_demand,
)
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Integers

MOST_STEPS = 10**14
"""Steps are counted in floats. Larger amounts are cut to this, where counting is still exact."""
TIE = 1e-7
"""Levels closer than this fraction of a step are equal, so rounding error never moves CPU."""


@dataclass(frozen=True)
class Curves(ABC):
    """Every field has an entry for each container, and so has the last axis of every argument."""

    def __getitem__(self, members: Integers) -> Self:
        return type(self)(*[column[members] for column in self._columns])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The containers of all `parts`, which must be of one `kind`."""
        columns: list[Any] = [
            np.concatenate(each) if isinstance(each[0], np.ndarray) else each[0].joined(each)
            for each in zip(*(part._columns for part in parts), strict=True)
        ]
        return cls(*columns)

    @property
    def kind(self) -> tuple[type, ...]:
        inner = (each.kind for each in self._columns if isinstance(each, Curves))
        return type(self), *next(inner, ())

    @property
    def _columns(self) -> list[Any]:
        return [getattr(self, name) for name in self.__dataclass_fields__]

    @abstractmethod
    def step_level(self, step: Floats) -> Floats:
        """The level at which a container is indifferent to its `step`-th step."""

    def levels_around(self, shares: Floats) -> Floats:
        """Those of each container's last step, and of its next."""
        return self.step_level(np.array((shares - TIE, shares + 1)))

    @abstractmethod
    def steps_at(self, level: Floats) -> Floats:
        """How many steps lie at or under `level`: the inverse of `step_level`."""

    @abstractmethod
    def price(self, level: Floats) -> Floats:
        """The marginal cost of a core at a level, which compares across schedules."""

    @abstractmethod
    def guess(self, target: Floats, group: Integers) -> tuple[Floats, Floats]:
        """Roughly the level at which each group wants its `target`, and its steps per level."""


@dataclass(frozen=True)
class QuadraticCurves(Curves):
    """At a level, each container wants `centre + level * give`."""

    centre: Floats
    give_below: Floats
    give_above: Floats

    def guess(self, target: Floats, group: Integers) -> tuple[Floats, Floats]:
        spare = target - sums(self.centre, group, target.size)
        give = self.give(spare if target.size == 1 else spare[group])
        slope = np.maximum(sums(give, group, target.size), 1e-100)
        return spare / slope, slope

    def give(self, side: Floats) -> Floats:
        """Steps per unit of level, on the side of zero that `side` is on."""
        if side.size == 1:
            return self.give_below if side[0] < 0 else self.give_above
        return np.where(side < 0, self.give_below, self.give_above)

    def step_level(self, step: Floats) -> Floats:
        # In place, here and below: on a large cluster, fresh arrays cost more than the arithmetic.
        end = step - self.centre
        part = np.maximum(end, 0.0)
        np.minimum(part, 1.0, out=part)
        above = -0.5 * part
        above += end
        above *= part
        below = np.subtract(end, 0.5, out=end)
        below -= above
        below /= self.give_below
        above /= self.give_above
        return np.add(above, below, out=above)

    def steps_at(self, level: Floats) -> Floats:
        before, turning_level = self._turn
        steps = level * self.give(level)
        steps += self.centre
        steps += 0.5
        np.floor(steps, out=steps)
        # The step that spans the centre has a slope on each side, and follows neither line.
        turned = level >= turning_level
        steps -= turned
        steps -= before
        steps *= (steps > 0) == turned
        steps += before
        steps += turned
        return steps

    def price(self, level: Floats) -> Floats:
        return level

    @cached_property
    def _turn(self) -> tuple[Floats, Floats]:
        before = np.floor(self.centre)
        return before, self.step_level(before + 1)


class LogCurves(QuadraticCurves):
    """Proportional's costs. The centre is zero, and the level is share over weighted demand."""

    _FIRST_STEP = float(np.log(STEP / LEAST_COSTED_SHARE))

    def step_level(self, step: Floats) -> Floats:
        growth = np.log1p(1 / np.maximum(step - 1, 0.5))
        growth = np.where(step < 1.5, self._FIRST_STEP / np.maximum(step, 0.5), growth)
        return 1 / (growth * self.give_above)

    def steps_at(self, level: Floats) -> Floats:
        growth = 1 / np.clip(level * self.give_above, 1e-9, 1e18)
        steps: Floats = np.floor(-1 / np.expm1(-growth)) * (growth <= self._FIRST_STEP)
        return steps

    def price(self, level: Floats) -> Floats:
        return 1 - 1 / level


def curves_of(problem: Problem) -> Curves:
    """The marginal costs of a problem's containers."""
    return problem.curves or objective_curves(problem)


def objective_curves(problem: Problem) -> QuadraticCurves:
    if problem.objective == "Proportional":
        wanted = weighted_demand(problem) / STEP
        return LogCurves(np.zeros(wanted.size), wanted, wanted)
    give = np.maximum(problem.capacity, LEAST_CAPACITY) / STEP
    if problem.objective == "Balanced":
        return QuadraticCurves(-np.minimum(problem.other_load / STEP, MOST_STEPS), give, give)
    centre = np.minimum(problem.demand / STEP, MOST_STEPS)
    return QuadraticCurves(centre, give / problem.weight, give * problem.weight)


def distance_from(shares: Floats) -> Curves:
    """Costs whose optimum is the feasible point nearest to `shares`."""
    ones = np.ones(shares.size)
    return QuadraticCurves(shares, ones, ones)


def margins(curves: Curves, shares: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The levels of each container's last step and next step, infinite at a bound.

    Moving a step lowers the cost exactly when the donor's last is above the taker's next.
    """
    last, following = curves.levels_around(shares)
    return np.where(shares > low, last, -np.inf), np.where(shares < high, following, np.inf)


def sums(values: Floats, group: Integers, groups: int) -> Floats:
    """The sum of `values` in each group."""
    if groups == 1:
        return np.array([values.sum()])
    return np.bincount(group, values, groups).astype(np.float64, copy=False)
