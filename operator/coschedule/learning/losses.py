"""The loss of one row, as a function of its prediction."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from coschedule.network.codec import Floats


@runtime_checkable
class Loss(Protocol):
    """Each method works row by row. Targets are -1 and +1 for a classifier."""

    def value(self, predictions: Floats, targets: Floats) -> Floats: ...

    def slope(self, predictions: Floats, targets: Floats) -> Floats:
        """The derivative of `value` by the prediction."""

    def curvature(self, predictions: Floats, targets: Floats) -> Floats:
        """The second derivative. It only guides the steps, so an estimate will do."""

    @property
    def max_curvature(self) -> float: ...


class SquaredError:
    max_curvature = 2.0

    def value(self, predictions: Floats, targets: Floats) -> Floats:
        return (predictions - targets) ** 2

    def slope(self, predictions: Floats, targets: Floats) -> Floats:
        return 2 * (predictions - targets)

    def curvature(self, predictions: Floats, targets: Floats) -> Floats:
        return np.full_like(predictions, 2.0)


@dataclass(frozen=True)
class SmoothHinge:
    """`log(1 + exp(sharpness * (margin - label * prediction))) / sharpness`."""

    sharpness: float = 2.0
    margin: float = 1.0

    @property
    def max_curvature(self) -> float:
        return self.sharpness / 4

    def value(self, predictions: Floats, targets: Floats) -> Floats:
        return np.logaddexp(0, self._shortfall(predictions, targets)) / self.sharpness

    def slope(self, predictions: Floats, targets: Floats) -> Floats:
        odds: Floats = np.exp(np.minimum(-self._shortfall(predictions, targets), 200))
        return -targets / (1 + odds)

    def curvature(self, predictions: Floats, targets: Floats) -> Floats:
        tail = np.exp(-np.minimum(np.abs(self._shortfall(predictions, targets)), 200))
        curvatures: Floats = self.sharpness * tail / (1 + tail) ** 2
        return curvatures

    def _shortfall(self, predictions: Floats, targets: Floats) -> Floats:
        return self.sharpness * (self.margin - targets * predictions)


LOGISTIC = SmoothHinge(sharpness=1.0, margin=0.0)


class SquaredHinge:
    max_curvature = 2.0

    def value(self, predictions: Floats, targets: Floats) -> Floats:
        return np.maximum(1 - targets * predictions, 0) ** 2

    def slope(self, predictions: Floats, targets: Floats) -> Floats:
        return -2 * targets * np.maximum(1 - targets * predictions, 0)

    def curvature(self, predictions: Floats, targets: Floats) -> Floats:
        return np.where(targets * predictions < 1, 2.0, 0.0)
