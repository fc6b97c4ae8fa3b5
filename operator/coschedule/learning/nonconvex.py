"""The paper's non-convex example, in one parameter. The workers' mean is least at 0."""

from dataclasses import dataclass

import numpy as np

from coschedule.learning.objective import Curvature
from coschedule.network.codec import Floats


@dataclass(frozen=True)
class NonConvex:
    """`2 y^2 + 3 sin(y)^2 + wave * cos(y) + tilt * y`."""

    wave: float
    tilt: float

    @property
    def penalty(self) -> Floats:
        return np.zeros(1)

    def value(self, model: Floats) -> float:
        shared = 2 * model**2 + 3 * np.sin(model) ** 2
        return float((shared + self.wave * np.cos(model) + self.tilt * model).sum())

    def gradient(self, model: Floats) -> Floats:
        shared = 4 * model + 3 * np.sin(2 * model)
        gradient: Floats = shared - self.wave * np.sin(model) + self.tilt
        return gradient

    def curvature(self, model: Floats, damping: float) -> Curvature:
        return _Bound(10 + abs(self.wave))


@dataclass(frozen=True)
class _Bound:
    curvature: float

    def diagonal(self) -> Floats:
        return np.array([self.curvature])

    def times(self, directions: Floats) -> Floats:
        return self.curvature * directions


def nonconvex_example(workers: int, samples: int = 60, seed: int = 0) -> list[NonConvex]:
    """Each worker's mean over its samples, drawn from (-5, 5) and shifted to sum to zero."""
    drawn = np.random.default_rng(seed).uniform(-5, 5, (workers, samples, 2)).mean(axis=1)
    return [NonConvex(wave, tilt) for wave, tilt in (drawn - drawn.mean(axis=0)).tolist()]
