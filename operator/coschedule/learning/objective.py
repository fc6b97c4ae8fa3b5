"""One worker's part of the loss. The loss that is minimised is the mean over the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coschedule.learning.losses import Loss
from coschedule.network.codec import Floats

_BLOCK_VALUES = 2**17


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

    rows: Floats
    targets: Floats
    loss: Loss
    row_weight: float
    l2: float
    intercept: bool

    @property
    def penalty(self) -> Floats:
        return np.concatenate([np.full(self.rows.shape[1], self.l2), np.zeros(int(self.intercept))])

    def value(self, model: Floats) -> float:
        losses = self.loss.value(self.predict(model), self.targets)
        return float(self.row_weight * losses.sum() + self.penalty @ model**2 / 2)

    def gradient(self, model: Floats) -> Floats:
        slopes = self.loss.slope(self.predict(model), self.targets)
        return self.row_weight * self.pull_back(slopes) + self.penalty * model

    def curvature(self, model: Floats, damping: float) -> Curvature:
        curvatures = self.loss.curvature(self.predict(model), self.targets)
        # Where nearly every row is flat, a floor above the mean would hide the distance left.
        floor = damping * max(float(curvatures.mean()), damping**2 * self.loss.max_curvature)
        return _RowCurvature(self, self.row_weight * np.maximum(curvatures, floor))

    def predict(self, model: Floats) -> Floats:
        return self.rows @ model[:-1] + model[-1] if self.intercept else self.rows @ model

    def pull_back(self, per_row: Floats) -> Floats:
        """The transpose of `predict`."""
        pulled = (per_row.T @ self.rows).T
        if self.intercept:
            return np.concatenate([pulled, per_row.sum(axis=0, keepdims=True)])
        return pulled


@dataclass(frozen=True)
class _RowCurvature:
    objective: RowObjective
    per_row: Floats

    def diagonal(self) -> Floats:
        rows = self.objective.rows
        diagonal: Floats = np.einsum("i,ij,ij->j", self.per_row, rows, rows)
        return np.append(diagonal, self.per_row.sum()) if self.objective.intercept else diagonal

    def times(self, directions: Floats) -> Floats:
        # In blocks, or a full set of directions would take as much memory again as the shard.
        whole, product = self.objective, np.zeros_like(directions)
        height = max(_BLOCK_VALUES // len(directions), 512)
        for start in range(0, len(whole.rows), height):
            rows = slice(start, start + height)
            block = RowObjective(
                whole.rows[rows], whole.targets[rows], whole.loss, 1, 0, whole.intercept
            )
            product += block.pull_back(self.per_row[rows, None] * block.predict(directions))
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
