"""One worker's rows around a model: what a Newton step needs, and which rows it cannot rely on.

A row *fades* under a step if its slope cannot change as much as its curvature promises. An extreme
value on the right side of the boundary does: its row makes the column look stiff, and then lets go.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coschedule.learning import design
from coschedule.learning.losses import Loss
from coschedule.learning.multiclass import AgainstTheRest, ClassObjective, Softmax, Truth
from coschedule.learning.objective import RowObjective
from coschedule.network.codec import Floats

OverRows: TypeAlias = RowObjective | ClassObjective
Mask = NDArray[np.bool_]

REACH = 2.0
"""A row that does not fade gets the promised slope within so many steps."""

_SPARE = 1.2
_DAMPING = 0.01
_LEAST_CHANCE_KEPT = 0.3
_NO_CHANCE = -1e300


class _Terms(Protocol):
    """The loss of each row at its scores, which have a column for each output."""

    @property
    def scores(self) -> Floats: ...

    @property
    def curvatures(self) -> Floats: ...

    def value(self) -> float: ...

    def slopes(self, moved: Floats | float) -> Floats: ...

    def bent(self, part: slice, moved: Floats) -> Floats:
        """Each row's Hessian times its moves, which have a last axis of directions."""

    def fading(self, moved: Floats) -> Mask: ...

    def without(self, dropped: Mask) -> Self: ...

    def damped(self) -> Self: ...


@dataclass(frozen=True)
class _Separate:
    """Each score has a loss of its own."""

    loss: Loss
    scores: Floats
    targets: Floats
    kept: Mask
    floor: Floats | float = 0.0

    @cached_property
    def curvatures(self) -> Floats:
        return np.maximum(self._curvatures(0.0), self.floor)

    def value(self) -> float:
        return float(self._kept(self.loss.value(self.scores.ravel(), self.targets)).sum())

    def slopes(self, moved: Floats | float) -> Floats:
        return self._kept(self.loss.slope((self.scores + moved).ravel(), self.targets))

    def bent(self, part: slice, moved: Floats) -> Floats:
        return self.curvatures[part, :, None] * moved

    def fading(self, moved: Floats) -> Mask:
        # Either test will do. Rounding defeats the second for a short move.
        stays_curved = REACH * self._curvatures(REACH * moved) >= self.curvatures
        turned = np.abs(self.slopes(REACH * moved) - self.slopes(0.0))
        return ~(stays_curved | (turned >= _SPARE * self.curvatures * np.abs(moved)))

    def without(self, dropped: Mask) -> Self:
        return replace(self, kept=self.kept & ~dropped)

    def damped(self) -> Self:
        losses = self._kept(np.abs(self.loss.value(self.scores.ravel(), self.targets)))
        floor = _DAMPING * self.slopes(0.0) ** 2 / np.where(losses > 0, losses, np.inf)
        return replace(self, floor=floor)

    def _curvatures(self, moved: Floats | float) -> Floats:
        found = self.loss.curvature((self.scores + moved).ravel(), self.targets)
        return self._kept(np.maximum(found, 0))

    def _kept(self, values: Floats) -> Floats:
        return np.where(self.kept, values.reshape(self.scores.shape), 0.0)


@dataclass(frozen=True)
class _Competing:
    """Softmax. What fades is one class's chance in one row."""

    scores: Floats
    truth: Truth

    @property
    def curvatures(self) -> Floats:
        return Softmax().curvature(self.scores, self.truth)[0]

    def value(self) -> float:
        return Softmax().value(self.scores, self.truth)

    def slopes(self, moved: Floats | float) -> Floats:
        return Softmax().slope(self.scores + moved, self.truth)

    def bent(self, part: slice, moved: Floats) -> Floats:
        return self._chances[part, :, None] * self._ahead(part, moved)

    def fading(self, moved: Floats) -> Mask:
        ahead = self._ahead(slice(None), moved[:, :, None])[:, :, 0]
        return (self._chances > 0) & ~(1 + ahead >= _LEAST_CHANCE_KEPT)

    def without(self, dropped: Mask) -> Self:
        return replace(self, scores=np.where(dropped, _NO_CHANCE, self.scores))

    def damped(self) -> Self:
        return self

    @cached_property
    def _chances(self) -> Floats:
        return Softmax().slope(self.scores, np.zeros_like(self.truth))

    def _ahead(self, part: slice, moved: Floats) -> Floats:
        """Each move less the row's expected one; from the likeliest class, or that would round."""
        chances = self._chances[part]
        moved = moved - moved[np.arange(len(moved)), chances.argmax(axis=1)][:, None]
        ahead: Floats = moved - np.einsum("ic,ick->ik", chances, moved)[:, None]
        return ahead


@dataclass(frozen=True)
class Expansion:
    """Its curvature is exact, and leaves out the penalty as any `Curvature` does."""

    objective: OverRows
    model: Floats
    terms: _Terms

    @classmethod
    def at(cls, objective: OverRows, model: Floats) -> "Expansion":
        scores = _scores(objective, model)
        everything = np.ones(scores.shape, np.bool_)
        terms: _Terms
        if isinstance(objective, RowObjective):
            terms = _Separate(objective.loss, scores, objective.targets, everything)
        elif isinstance(objective.loss, AgainstTheRest):
            signs = 2.0 * objective.truth.ravel() - 1
            terms = _Separate(objective.loss.loss, scores, signs, everything)
        else:
            terms = _Competing(scores, objective.truth)
        return cls(objective, model, terms)

    def value(self) -> float:
        ridge = self.objective.penalty @ self.model**2 / 2
        return float(self.objective.row_weight * self.terms.value() + ridge)

    def gradient(self) -> Floats:
        whole = self.objective
        pulled = design.pull_back(whole.rows, whole.intercept, self.terms.slopes(0.0))
        return whole.row_weight * pulled.ravel() + whole.penalty * self.model

    def diagonal(self) -> Floats:
        whole = self.objective
        squares = design.squares(whole.rows, whole.intercept, self.terms.curvatures)
        return whole.row_weight * squares.ravel()

    def uncentred_diagonal(self) -> Floats:
        """About that of the columns as they were given, whose size tells how they were rounded."""
        whole = self.objective
        origin = np.zeros(whole.rows.shape[1] + whole.intercept)
        origin[: whole.rows.shape[1]] = whole.origin
        moved = np.outer(origin**2, self.terms.curvatures.sum(axis=0))
        diagonal: Floats = self.diagonal() + whole.row_weight * moved.ravel()
        return diagonal

    def sizes(self) -> Floats:
        """The summed binary exponents of curvature times squared score, and their count."""
        scores = self.terms.scores
        sizes = (self.objective.row_weight * self.terms.curvatures * scores**2)[scores != 0]
        return np.array([np.frexp(np.maximum(sizes, 1e-300))[1].sum(), len(sizes)], np.float64)

    def times(self, directions: Floats) -> Floats:
        whole, outputs = self.objective, self.terms.scores.shape[1]
        tables = directions.reshape(len(directions) // outputs, -1)
        product = np.zeros_like(tables)
        for part in design.blocks(whole.rows, tables):
            moved = design.predict(block := whole.rows[part], whole.intercept, tables)
            bent = self.terms.bent(part, moved.reshape(len(moved), outputs, -1))
            product += design.pull_back(block, whole.intercept, bent.reshape(moved.shape))
        return whole.row_weight * product.reshape(directions.shape)

    def slopes_along(self, step: Floats, lengths: Floats) -> Floats:
        """The derivative of the loss at each multiple of the step."""
        whole, moved = self.objective, _scores(self.objective, step)
        rows = np.array([np.vdot(self.terms.slopes(each * moved), moved) for each in lengths])
        held = whole.penalty * step
        slopes: Floats = whole.row_weight * rows + held @ self.model + lengths * (held @ step)
        return slopes

    def damped(self) -> "Expansion":
        """With some curvature for rows whose loss runs straight. It gives a step, but no bound."""
        return replace(self, terms=self.terms.damped())

    def without_fading(self, step: Floats) -> tuple["Expansion", int]:
        """A loss that is nowhere higher, and how many terms were dropped to make it."""
        fading = self.terms.fading(_scores(self.objective, step))
        return replace(self, terms=self.terms.without(fading)), int(fading.sum())


def _scores(objective: OverRows, model: Floats) -> Floats:
    table = model.reshape(objective.rows.shape[1] + objective.intercept, -1)
    return design.predict(objective.rows, objective.intercept, table)
