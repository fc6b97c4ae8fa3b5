"""Forecasts as straight lines between knots: the chance that demand passes a share, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coschedule.model.tables import Floats, Integers

_SPAN = 2.0**27
"""More than any knot. Rows are laid end to end this far apart, so one search serves them all."""


@dataclass(frozen=True)
class Chances:
    """Some `rows` of a table, in each of which shares rise and chances fall from 1 to 0."""

    knots: Floats
    chances: Floats
    shifted_knots: Floats
    shifted_misses: Floats
    rows: Integers

    @classmethod
    def of(cls, knots: Floats, chances: Floats) -> Self:
        rows = np.arange(len(knots))
        shifted = (knots + _SPAN * rows[:, None]).ravel(), (2.0 * rows[:, None] - chances).ravel()
        return cls(knots, chances, *shifted, rows)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        knots = np.concatenate([part.knots[part.rows] for part in parts])
        return cls.of(knots, np.concatenate([part.chances[part.rows] for part in parts]))

    def __getitem__(self, members: Integers) -> Self:
        shifted = self.shifted_knots, self.shifted_misses
        return type(self)(self.knots, self.chances, *shifted, self.rows[members])

    def above(self, shares: Floats) -> Floats:
        within = np.minimum(np.maximum(shares, 0), self.knots[self.rows, -1]) + _SPAN * self.rows
        # The search is fastest in order, so one container's shares come together.
        return np.asarray(np.interp(within.T, self.shifted_knots, self.chances.ravel()).T)

    def passed_with(self, chance: Floats) -> Floats:
        miss = 2.0 * self.rows - np.minimum(np.maximum(chance, 1e-9), 1)
        return np.asarray(np.interp(miss, self.shifted_misses, self.knots.ravel()))

    def expected_above(self, shares: Floats) -> Floats:
        knots, chances = self.knots[self.rows], self.chances[self.rows]
        chances = np.where(knots < shares[:, None], self.above(shares)[:, None], chances)
        return np.asarray(np.trapezoid(chances, np.maximum(knots, shares[:, None])))
