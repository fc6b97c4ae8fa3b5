"""One worker's part of the loss over several classes, each with a score of its own."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from coschedule.learning import design
from coschedule.learning.design import Rows
from coschedule.learning.losses import Loss
from coschedule.learning.objective import Curvature, curvature_floor
from coschedule.network.codec import Floats

Truth = NDArray[np.bool_]
"""For each row and class, whether the row is of the class."""


class ClassLoss(Protocol):
    def value(self, scores: Floats, truth: Truth) -> float:
        """Summed over the rows."""

    def slope(self, scores: Floats, truth: Truth) -> Floats: ...

    def curvature(self, scores: Floats, truth: Truth) -> tuple[Floats, Floats | None]:
        """The diagonal of each row's Hessian, and any `c` such that the rest is that of `-c c'`."""

    @property
    def max_curvature(self) -> float: ...


class Softmax:
    max_curvature = 0.25

    def value(self, scores: Floats, truth: Truth) -> float:
        return -float(_log_chances(scores)[truth].sum())

    def slope(self, scores: Floats, truth: Truth) -> Floats:
        logarithms = _log_chances(scores)
        return np.where(truth, np.expm1(logarithms), np.exp(logarithms))

    def curvature(self, scores: Floats, truth: Truth) -> tuple[Floats, Floats | None]:
        logarithms = _log_chances(scores)
        chances = np.exp(logarithms)
        return -chances * np.expm1(logarithms), chances


def _log_chances(scores: Floats) -> Floats:
    """Precise even for a chance near 1, or the loss of well-separated rows would be rounding."""
    best = np.arange(len(scores)), scores.argmax(axis=1)
    behind = scores - scores[best][:, None]
    odds = np.exp(np.maximum(behind, -200))
    odds[best] = 0
    logarithms: Floats = behind - np.log1p(odds.sum(axis=1, keepdims=True))
    return logarithms


@dataclass(frozen=True)
class AgainstTheRest:
    """The sum of a two-class loss over the classes."""

    loss: Loss

    @property
    def max_curvature(self) -> float:
        return self.loss.max_curvature

    def value(self, scores: Floats, truth: Truth) -> float:
        return float(self.loss.value(scores.ravel(), _signs(truth)).sum())

    def slope(self, scores: Floats, truth: Truth) -> Floats:
        return self.loss.slope(scores.ravel(), _signs(truth)).reshape(scores.shape)

    def curvature(self, scores: Floats, truth: Truth) -> tuple[Floats, Floats | None]:
        return self.loss.curvature(scores.ravel(), _signs(truth)).reshape(scores.shape), None


def _signs(truth: Truth) -> Floats:
    return np.where(truth.ravel(), 1.0, -1.0)


@dataclass(frozen=True)
class ClassObjective:
    """Like `RowObjective`. The model is a flattened table with one column for each class."""

    rows: Rows
    truth: Truth
    loss: ClassLoss
    row_weight: float
    l2: float
    intercept: bool
    origin: Floats | float = 0.0

    @property
    def penalty(self) -> Floats:
        classes = self.truth.shape[1]
        return np.repeat([self.l2, 0.0], [self.rows.shape[1] * classes, self.intercept * classes])

    def value(self, model: Floats) -> float:
        loss = self.loss.value(self._scores(model), self.truth)
        return float(self.row_weight * loss + self.penalty @ model**2 / 2)

    def gradient(self, model: Floats) -> Floats:
        slopes = self.loss.slope(self._scores(model), self.truth)
        pulled = design.pull_back(self.rows, self.intercept, slopes)
        return self.row_weight * pulled.ravel() + self.penalty * model

    def curvature(self, model: Floats, damping: float) -> Curvature:
        own, coupling = self.loss.curvature(self._scores(model), self.truth)
        floor = curvature_floor(own, self.loss.max_curvature, damping)
        return _ClassCurvature(self, np.maximum(own, floor), coupling)

    def _scores(self, model: Floats) -> Floats:
        return design.predict(self.rows, self.intercept, model.reshape(-1, self.truth.shape[1]))


@dataclass(frozen=True)
class _ClassCurvature:
    objective: ClassObjective
    own: Floats
    coupling: Floats | None

    def diagonal(self) -> Floats:
        whole = self.objective
        return whole.row_weight * design.squares(whole.rows, whole.intercept, self.own).ravel()

    def times(self, directions: Floats) -> Floats:
        whole, classes = self.objective, self.own.shape[1]
        tables = directions.reshape(len(directions) // classes, -1)
        product = np.zeros_like(tables)
        for part in design.blocks(whole.rows, tables):
            block = whole.rows[part]
            moved = design.predict(block, whole.intercept, tables)
            moved = moved.reshape(len(moved), classes, -1)
            bent = self.own[part, :, None] * moved
            if self.coupling is not None:
                coupling = self.coupling[part, :, None]
                moved *= coupling
                bent -= coupling * (moved.sum(axis=1, keepdims=True) - moved)
            product += design.pull_back(block, whole.intercept, bent.reshape(len(bent), -1))
        return whole.row_weight * product.reshape(directions.shape)
