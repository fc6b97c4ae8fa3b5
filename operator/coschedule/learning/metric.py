"""Coordinates in which the summed loss is about round, whatever the scale of the columns.

Tracking and quantization both work in them. A narrow model uses its whole Hessian. A wide one uses
a Nystrom sketch of the stiffest directions, and the diagonal of what the sketch leaves.
"""

from dataclasses import dataclass

import numpy as np

from coschedule.learning.objective import Curvature
from coschedule.network.codec import Floats

NARROW = 100
FIRST_RANK = 16
MAX_SKETCH_VALUES = 2048**2
WIDE = 2**15
WIDE_SKETCH_VALUES = 2**18
"""Past `WIDE` parameters the rows are sparse, and a full sketch would outweigh them."""

_FLAT = 1e-14
_UNRESOLVED = 1e-15
_SKETCH_NOISE = 1e-6
_POWER_STEPS = 5


@dataclass(frozen=True)
class Metric:
    """A move in the model is `(I + basis diag(stretch) basis') move / scale`."""

    scale: Floats
    basis: Floats
    stretch: Floats

    def to_model(self, move: Floats) -> Floats:
        return (self._reshape(move.T) / self.scale).T

    def from_gradient(self, gradient: Floats) -> Floats:
        return self._reshape(gradient.T / self.scale).T

    def without_flat(self) -> "Metric":
        """Columns that repeat each other leave flat directions; a step along one is only noise."""
        lengths = 1 + self.stretch
        flat = _FLAT * lengths**2 > lengths.min() ** 2
        return Metric(self.scale, self.basis, np.where(flat, -1, self.stretch))

    def _reshape(self, rows: Floats) -> Floats:
        return rows + (rows @ self.basis * self.stretch) @ self.basis.T


def fits_whole(width: int) -> bool:
    return width**2 <= MAX_SKETCH_VALUES


def first_rank(width: int) -> int:
    return width if width <= NARROW else min(FIRST_RANK, greatest_rank(width))


def next_rank(rank: int, width: int) -> int:
    if 8 * rank >= width and fits_whole(width):
        return width
    return min(4 * rank, greatest_rank(width))


def greatest_rank(width: int) -> int:
    return max((MAX_SKETCH_VALUES if width <= WIDE else WIDE_SKETCH_VALUES) // width, 1)


def column_scale(diagonal: Floats) -> Floats:
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def probes(earlier: Floats, rank: int) -> Floats:
    """The directions to sketch. Reusing the last basis is a step of power iteration for free."""
    width, known = earlier.shape
    if rank == width:
        return np.eye(width)
    fresh = np.random.default_rng(rank).standard_normal((width, rank - known)) / np.sqrt(width)
    return np.hstack([earlier, fresh])


def sketch(curvature: Curvature, scale: Floats, directions: Floats) -> Floats:
    """One worker's part of the sketch, in scaled columns."""
    product = curvature.times(directions / scale[:, None]) / scale[:, None]
    return product if directions.shape[0] == directions.shape[1] else product.astype(np.float32)


def fit(
    sketched: Floats, directions: Floats, diagonal: Floats, penalty: Floats, scale: Floats
) -> tuple[Metric, float]:
    """The metric, and a bound on the least curvature in it: 1 if the loss is round."""
    width, rank = directions.shape
    diagonal, penalty = diagonal / scale**2, penalty / scale**2
    if rank == width:
        unit = column_scale(diagonal + penalty)
        values, vectors = np.linalg.eigh((sketched + np.diag(penalty)) / np.outer(unit, unit))
        stretch = 1 / np.sqrt(np.maximum(values, _UNRESOLVED * max(values[-1], 1))) - 1
        return Metric(scale * unit, vectors, stretch), 1.0

    values, vectors = np.linalg.eigh(directions.T @ sketched)
    floor = max(_SKETCH_NOISE * values[-1], np.finfo(np.float32).tiny)
    factor = sketched @ vectors / np.sqrt(np.maximum(values, floor))
    rest = np.maximum(diagonal - (factor**2).sum(axis=1), _SKETCH_NOISE * diagonal) + penalty
    unit = column_scale(rest)
    basis, lengths, _ = np.linalg.svd(factor / unit[:, None], full_matrices=False)
    penalised = penalty > 0
    least = float((penalty[penalised] / rest[penalised]).min()) if penalised.any() else 0.0
    return Metric(scale * unit, basis, 1 / np.sqrt(1 + lengths**2) - 1), least


def stiffness(curvature: Curvature, penalty: Floats, metric: Metric) -> float:
    """About the greatest curvature of one worker's loss in the metric."""
    directions = np.random.default_rng(0).standard_normal((len(penalty), min(len(penalty), 4)))
    for _ in range(_POWER_STEPS):
        moves = metric.to_model(np.linalg.qr(directions)[0])
        directions = metric.from_gradient(curvature.times(moves) + penalty[:, None] * moves)
    return float(np.linalg.norm(directions, 2)) if np.isfinite(directions).all() else np.inf
