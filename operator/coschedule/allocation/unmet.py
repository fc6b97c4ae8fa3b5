"""Expected unmet demand as a cost: `weight * E[max(D - x, 0)]`, of slope `-weight * P(D > x)`.

A core's *value* is that slope without its sign. Two kinds of CPU are worth more than any chance: a
floor, and then a demand that is certain. CPU that no forecast wants is worth nothing, and the
objective divides it. Values span many powers of ten, so a level is minus their logarithm.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coschedule.allocation.curves import Curves, QuadraticCurves, objective_curves
from coschedule.allocation.filling import fill
from coschedule.allocation.problem import CORE, Problem
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Integers, Mask

_UNIT = 1e-4
"""Under this value, levels are linear instead, so that they can pass through zero."""
FLOOR_LEVEL, _UNKNOWN_LEVEL, _DECLARED_LEVEL = -20.0, -19.0, -18.0
"""Each has a band of width 1. The greatest weight on a certain need comes to a level of -17."""
_HELD_SPARE = 1e-6
"""Spare CPU that a container already holds is worth next to nothing, but has an order."""
_ROW_SPAN = 2.0**27


@dataclass(frozen=True)
class Forecasts:
    """What is known of each container's demand, in millicores."""

    knots: Floats
    chances: Floats
    """That demand passes each knot. They count only where it is measured."""
    measured: Mask
    declared: Mask
    """A container that is neither is taken to need what it has."""
    limit: Floats
    floor: Floats
    """Where it is measured."""
    home: Floats
    noise: Floats
    """The part of a measured container's usage that may be noise."""


def value_at(level: Floats) -> Floats:
    return _UNIT * np.sinh(-np.clip(level, -600, 600))


def level_of(value: Floats) -> Floats:
    return -np.arcsinh(value / _UNIT)


def beside_forecasts(price: Floats) -> Floats:
    """A declared schedule's prices, in the same order, with its demand ranked among floors."""
    return np.where(price < 0, value_at(np.array(FLOOR_LEVEL)) * (np.arctan(price) - 1), price)


@dataclass(frozen=True)
class UnmetCurves(Curves):
    """In steps. A step has the value of its middle."""

    knots: Floats
    chances: Floats
    weight: Floats
    floor: Floats
    home: Floats
    spare_from: Floats
    certain: Floats
    certain_level: Floats
    objective: QuadraticCurves

    def step_level(self, step: Floats) -> Floats:
        middle = step - 0.5
        wanted = self.weight * self.chance(middle)
        spare = (self.spare_from - middle) / self.objective.give_above
        spare = np.minimum(spare, spare * _HELD_SPARE)
        level = level_of(np.where(wanted > 0, np.maximum(wanted, spare), spare))
        if self._any_certain:
            rank = np.arctan(self.objective.step_level(step)) / np.pi
            level = np.where(middle < self.certain, self.certain_level + rank, level)
        # Where not all floors fit, each container gets the same part of its home share.
        return np.where(middle < self.floor, FLOOR_LEVEL - 1 + middle / self.home, level)

    def steps_at(self, level: Floats) -> Floats:
        value, (knots, misses, rows) = value_at(level), self._flat
        chance = value / self.weight
        miss = 1 - np.minimum(np.maximum(chance, 1e-9), 1)
        wanted = np.interp(miss + 2 * rows, misses, knots) - _ROW_SPAN * rows
        spare = np.maximum(value, value / _HELD_SPARE) * self.objective.give_above
        shares = np.maximum(wanted * (self.certain_level == 0), self.spare_from - spare)
        if self._any_certain:
            rank = np.tan(np.pi * np.clip(level - self.certain_level, -0.5 + 1e-12, 0.5 - 1e-12))
            shares = np.maximum(shares, np.minimum(self.objective.steps_at(rank), self.certain))
        floor = np.minimum((level - FLOOR_LEVEL + 1) * self.home, self.floor)
        return np.asarray(np.floor(np.maximum(shares, floor) + 0.5))

    def price(self, level: Floats) -> Floats:
        return -value_at(level)

    def guess(self, target: Floats, group: Integers) -> tuple[Floats, Floats]:
        return level_of(np.full(target.size, self.weight.mean() / 100)), target / 10 + 1

    def chance(self, steps: Floats) -> Floats:
        """That a measured container's demand passes `steps`."""
        knots, _, rows = self._flat
        within = np.minimum(np.maximum(steps, 0), self.knots[:, -1]) + _ROW_SPAN * rows
        chance: Floats = np.interp(within.T, knots, self.chances.ravel()).T
        return np.where(self.certain_level, 0, chance) if self._any_certain else chance

    def unmet(self, shares: Floats | Integers) -> float:
        """The cost of shares in millicores: weighted cores of demand expected to go unmet."""
        steps = shares / STEP
        chances = np.where(self.knots < steps[:, None], self.chance(steps)[:, None], self.chances)
        expected = np.trapezoid(chances, np.maximum(self.knots, steps[:, None]))
        declared = np.maximum(self.certain - steps, 0) * (self.certain_level == _DECLARED_LEVEL)
        return float(self.weight @ np.where(self.certain_level, declared, expected)) * STEP / CORE

    @cached_property
    def _any_certain(self) -> bool:
        return bool(self.certain_level.any())

    @cached_property
    def _flat(self) -> tuple[Floats, Floats, Floats]:
        """All rows laid end to end, so that one interpolation serves them all."""
        rows = np.arange(len(self.knots), dtype=np.float64)
        knots = self.knots + _ROW_SPAN * rows[:, None]
        return knots.ravel(), (2 * rows[:, None] + 1 - self.chances).ravel(), rows


def unmet_curves(problem: Problem, known: Forecasts, held: Floats) -> UnmetCurves:
    """`problem.demand` is that of the declared, and `held` is in steps."""
    unknown = ~(known.measured | known.declared)
    demand = np.where(unknown & (known.limit > 0), known.limit, problem.demand)
    objective = objective_curves(replace(problem, demand=demand))
    certain = demand / STEP * ~known.measured
    floor = np.where(known.measured, known.floor / STEP, np.minimum(known.home / STEP, certain))
    if (own := np.flatnonzero(known.declared)).size:
        # The declared keep their home shares together, and the objective divides those.
        most = np.floor(certain[own])
        joint = np.array([min(known.home[own].sum() / STEP, most.sum())])
        floor[own] = fill(objective[own], 0 * most, most, 0 * own, joint)
    knots = known.knots / STEP
    top = knots[np.arange(len(knots)), np.count_nonzero(known.chances, axis=1)] * known.measured
    spare_from = np.maximum(np.maximum(top, held), np.maximum(floor, certain))
    level = _UNKNOWN_LEVEL * unknown + _DECLARED_LEVEL * known.declared
    home = np.maximum(known.home / STEP, floor) + 1
    return UnmetCurves(
        knots, known.chances, problem.weight, floor, home, spare_from, certain, level, objective
    )
