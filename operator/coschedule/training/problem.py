"""From a shard and the user's options to an objective, and from its minimiser to a saved model."""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from coschedule.errors import InputError
from coschedule.learning import losses
from coschedule.learning.design import Rows
from coschedule.learning.methods import State
from coschedule.learning.multiclass import AgainstTheRest, ClassObjective, Softmax
from coschedule.learning.objective import Objective, RowObjective
from coschedule.network.codec import Floats
from coschedule.training.census import Census
from coschedule.training.centring import Means, centred, compact
from coschedule.training.saved_model import SavedModel
from coschedule.training.schema import Schema
from coschedule.training.settings import ModelOptions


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
    schema: Schema
    means: Means

    @property
    def census(self) -> Census:
        return self.schema.census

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
        unbounded = self._is_logistic and not self.l2
        return math.log(2) / sum(self.census.work) / 2 if unbounded else -math.inf

    def objective(self, rows: Rows, targets: Floats) -> Objective:
        """Takes over the rows."""
        options, work, outputs = self.options, self.census.work, self.census.outputs
        rows = compact(centred(rows, self.means) if options.intercept else rows)
        row_weight = len(work) * (options.svm_c if options.kind == "svm" else 1 / sum(work))
        origin = self.means.origin if options.intercept else 0.0
        if outputs == 1:
            targets = targets - self._target_offset
            return RowObjective(
                rows, targets, row_loss(options), row_weight, self.l2, options.intercept, origin
            )
        loss = Softmax() if self._is_logistic else AgainstTheRest(row_loss(options))
        truth = targets[:, None] == np.arange(outputs)
        return ClassObjective(rows, truth, loss, row_weight, self.l2, options.intercept, origin)

    def saved(self, state: State, rounds: int) -> SavedModel:
        assert state.outcome and state.loss is not None
        weights, intercept = self._parameters(state.best)
        encoding = self.schema.encoding
        l2 = None if self.options.kind == "svm" else self.l2
        return SavedModel(
            options=self.options.model_copy(update={"l2": l2}),
            columns=self.census.columns,
            classes=[_typed(name, self.census.classes) for name in self.census.classes] or None,
            weights=weights.T.tolist(),
            intercept=intercept.tolist(),
            categories=dict(encoding.categories),
            fills=self.means.values[: encoding.starts[-1]].tolist(),
            layout=self.census.layout,
            notes=self.schema.notes,
            outcome=state.outcome,
            advice=state.advice,
            rounds=rounds,
            loss=state.loss,
            disagreement=state.disagreement,
        )

    def _parameters(self, model: Floats) -> tuple[Floats, Floats]:
        """Weights and intercept on the data as given. Of equally good ones, always the same."""
        outputs = self.census.outputs
        table = model.reshape(-1, outputs).copy() if outputs > 1 else model.copy()
        if outputs > 1 and self._is_logistic:
            table -= table.mean(axis=1, keepdims=True)  # Only differences between classes count.
        if not self.options.intercept:
            return table, np.zeros_like(table[-1])
        weights = table[:-1]
        intercept = table[-1] - self.means.origin @ weights + self._target_offset
        if not self.l2:
            # A column's categories add up to the intercept's ones. Let their average count for 0.
            for span in self.schema.encoding.spans.values():
                average = self.means.values[span] @ weights[span]
                weights[span] -= average
                intercept = intercept + average
        return weights, intercept

    @property
    def _is_logistic(self) -> bool:
        return self.options.kind == "logistic" and not self.options.loss

    @property
    def _target_offset(self) -> float:
        plain = self.options.kind == "linear" and not self.options.loss
        return self.means.label_origin if plain and self.options.intercept else 0.0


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
