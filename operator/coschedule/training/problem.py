"""From a shard and the user's options to an objective, and from its minimiser to a saved model."""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from coschedule.errors import InputError
from coschedule.learning import losses
from coschedule.learning.objective import RowObjective
from coschedule.learning.stages import Standing
from coschedule.network.codec import Floats
from coschedule.training.census import Census, blocks
from coschedule.training.saved_model import SavedModel
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import Shard


def row_loss(options: ModelOptions) -> losses.Loss:
    if options.loss:
        return _imported_loss(options.loss)
    if options.kind == "svm":
        smooth = options.hinge == "smooth"
        return losses.SmoothHinge(options.svm_mu) if smooth else losses.SquaredHinge()
    return losses.SquaredError() if options.kind == "linear" else losses.LOGISTIC


@dataclass(frozen=True)
class Problem:
    """With an intercept, training is on centred columns, which moves only the intercept."""

    options: ModelOptions
    census: Census
    means: Floats

    @property
    def l2(self) -> float:
        if self.options.kind == "svm":
            return 2.0
        if self.options.l2 is not None:
            return self.options.l2
        return 0.0 if self.options.kind == "linear" else 1 / sum(self.census.work)

    @property
    def separable_below(self) -> float:
        """Under this mean logistic loss, not one row can be on the wrong side."""
        unbounded = self.options.kind == "logistic" and not self.l2 and not self.options.loss
        return math.log(2) / sum(self.census.work) / 2 if unbounded else -math.inf

    def objective(self, shard: Shard) -> RowObjective:
        """Takes over the aligned shard's rows: a copy would double the worker's memory."""
        options, work = self.options, self.census.work
        if options.intercept:
            for block in blocks(shard.rows):
                block -= self.means[:-1]
                # What rounding leaves of a constant column would be scaled up into a feature.
                block[np.abs(block) <= 1e-14 * np.abs(self.means[:-1])] = 0
        row_weight = len(work) * (options.svm_c if options.kind == "svm" else 1 / sum(work))
        targets = shard.labels - self._target_offset
        return RowObjective(
            shard.rows, targets, row_loss(options), row_weight, self.l2, options.intercept
        )

    def saved(self, standing: Standing, rounds: int) -> SavedModel:
        assert standing.outcome and standing.loss is not None
        weights, intercept = standing.best, 0.0
        if self.options.intercept:
            weights = standing.best[:-1]
            intercept = standing.best[-1] - weights @ self.means[:-1] + self._target_offset
        l2 = None if self.options.kind == "svm" else self.l2
        return SavedModel(
            options=self.options.model_copy(update={"l2": l2}),
            columns=self.census.columns,
            classes=[_typed(name, self.census.classes) for name in self.census.classes] or None,
            weights=weights.tolist(),
            intercept=intercept,
            outcome=standing.outcome,
            advice=standing.advice,
            rounds=rounds,
            loss=standing.loss,
            disagreement=standing.disagreement,
        )

    @property
    def _target_offset(self) -> float:
        plain = self.options.kind == "linear" and not self.options.loss
        return float(self.means[-1]) if plain and self.options.intercept else 0.0


def _typed(name: str, classes: list[str]) -> int | float | str:
    """Labels that were numbers come back as numbers."""
    try:
        if not all(math.isfinite(float(other)) for other in classes):
            return name
        number = int(float(name)) if float(name).is_integer() else float(name)
    except ValueError:
        return name
    return number if str(number) == name else name


def _imported_loss(reference: str) -> losses.Loss:
    module, _, name = reference.partition(":")
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(f"loss {reference}: {error}; is its folder on PYTHONPATH?") from error
    except Exception as error:  # Importing runs the user's code.
        raise InputError(f"loss {reference}: {type(error).__name__}: {error}") from error
    if isinstance(found, type) or not isinstance(found, losses.Loss):
        raise InputError(
            f"loss {reference}: must be an instance with value, slope, curvature and max_curvature"
        )
    return found
