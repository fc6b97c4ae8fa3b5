"""One worker's part of the loss. The loss that is minimised is the mean over the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coschedule.learning import design
from coschedule.learning.design import Rows
from coschedule.learning.losses import Loss
from coschedule.network.codec import Floats


class Curvature(Protocol):
    """A positive semi-definite stand-in for the Hessian, less the penalty."""

    def diagonal(self) -> Floats: ...

    def times(self, directions: Floats) -> Floats: ...


class Objective(Protocol):
    @property
    def penalty(self) -> Floats:
        """For each parameter, the curvature of its ridge term. The same at every worker."""

    def value(self, model: Floats) -> float: ...

    def gradient(self, model: Floats) -> Floats: ...

    def curvature(self, model: Floats, damping: float) -> Curvature:
        """At `model`, raised where it is flat: not at all for a damping of 0, fully for 1."""


@dataclass(frozen=True)
class RowObjective:
    """`row_weight * sum(loss) + l2/2 * norm(weights)^2`; an intercept is the last parameter."""

    rows: Rows
    targets: Floats
    loss: Loss
    row_weight: float
    l2: float
    intercept: bool
    origin: Floats | float = 0.0
    """What was taken from the columns to centre them."""

    @property
    def penalty(self) -> Floats:
        return np.concatenate([np.full(self.rows.shape[1], self.l2), np.zeros(int(self.intercept))])

    def value(self, model: Floats) -> float:
        losses = self.loss.value(self.predict(model), self.targets)
        return float(self.row_weight * losses.sum() + self.penalty @ model**2 / 2)

    def gradient(self, model: Floats) -> Floats:
        slopes = self.loss.slope(self.predict(model), self.targets)
        pulled = design.pull_back(self.rows, self.intercept, slopes)
        return self.row_weight * pulled + self.penalty * model

    def curvature(self, model: Floats, damping: float) -> Curvature:
        curvatures = self.loss.curvature(self.predict(model), self.targets)
        floor = curvature_floor(curvatures, self.loss.max_curvature, damping)
        per_row = self.row_weight * np.maximum(curvatures, floor)
        return _RowCurvature(self.rows, self.intercept, per_row)

    def predict(self, model: Floats) -> Floats:
        return design.predict(self.rows, self.intercept, model)


def curvature_floor(curvatures: Floats, greatest: float, damping: float) -> float:
    # Where nearly every row is flat, a floor above the mean would hide the distance left.
    return damping * max(float(curvatures.mean()), damping**2 * greatest)


@dataclass(frozen=True)
class _RowCurvature:
    rows: Rows
    intercept: bool
    per_row: Floats

    def diagonal(self) -> Floats:
        return design.squares(self.rows, self.intercept, self.per_row)

    def times(self, directions: Floats) -> Floats:
        product = np.zeros_like(directions)
        for part in design.blocks(self.rows, directions):
            block = self.rows[part]
            moved = design.predict(block, self.intercept, directions)
            product += design.pull_back(block, self.intercept, self.per_row[part, None] * moved)
        return product


def row_objectives(
    shards: Sequence[tuple[Floats, Floats]],
    loss: Loss,
    *,
    l2: float = 0.0,
    intercept: bool = True,
    row_weight: float | None = None,
) -> list[RowObjective]:
    """Objectives whose mean is the loss over all rows, however unequal the shards.

    Each row counts `row_weight`; left out, the loss is the mean over the rows.
    """
    if row_weight is None:
        row_weight = 1 / sum(len(targets) for _, targets in shards)
    return [
        RowObjective(rows, targets, loss, row_weight * len(shards), l2, intercept)
        for rows, targets in shards
    ]
