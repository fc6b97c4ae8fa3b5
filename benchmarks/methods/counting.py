"""An objective that counts its passes over the rows, in `calls`."""

from collections import Counter
from dataclasses import dataclass

from coschedule.learning.objective import RowObjective

calls = Counter()


@dataclass(frozen=True)
class Counted(RowObjective):
    def gradient(self, model):
        calls["gradient"] += 1
        return super().gradient(model)

    def value_and_gradient(self, model):
        """In one pass, as L-BFGS would take them. There is no intercept."""
        calls["gradient"] += 1
        predictions, ridge = self.predict(model), self.penalty * model
        value = self.row_weight * self.loss.value(predictions, self.targets).sum()
        gradient = self.row_weight * (self.loss.slope(predictions, self.targets) @ self.rows)
        return value + ridge @ model / 2, gradient + ridge

    def curvature(self, model, damping):
        return CountedCurvature(super().curvature(model, damping))


@dataclass(frozen=True)
class CountedCurvature:
    curvature: object

    def diagonal(self):
        calls["products"] += 1
        return self.curvature.diagonal()

    def times(self, directions):
        calls["products"] += directions.shape[1]
        return self.curvature.times(directions)
