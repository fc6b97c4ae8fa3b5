"""The loss, gradient and curvature at one model: summed at the root, and sent back as a metric."""

import math
from dataclasses import dataclass

import numpy as np

from coschedule.learning import metric as metrics
from coschedule.learning.agent import Agent, Rounds, finite, like
from coschedule.learning.metric import Metric
from coschedule.learning.objective import Curvature, Objective
from coschedule.network.codec import Floats

_FLAT_GAIN = 1e-5

AT_THE_START = -1.0
"""In place of the first survey's disagreement, which is none. Earlier releases sent 0."""


@dataclass(frozen=True)
class Survey:
    loss: float
    disagreement: float
    surplus: float
    least_curvature: float
    gap: float
    uses_flat: bool
    """Some columns nearly repeat each other, and their small difference predicts the label."""
    gradient: Floats  # in the metric
    metric: Metric

    @property
    def joins_earlier_release(self) -> bool:
        """Of a run's first survey: a worker with no checkpoint is replaying an older run."""
        return self.disagreement != AT_THE_START


def first_survey(agent: Agent, objective: Objective, start: Floats) -> Rounds[Survey]:
    curvature = objective.curvature(start, 1.0)
    (diagonal,) = yield from agent.mean(curvature.diagonal() + objective.penalty)
    directions = metrics.probes(np.zeros((len(start), 0)), metrics.first_rank(len(start)))
    return (
        yield from take_survey(
            agent, objective, start, curvature, diagonal, directions, apart=AT_THE_START
        )
    )


def take_survey(
    agent: Agent,
    objective: Objective,
    model: Floats,
    curvature: Curvature,
    rough_diagonal: Floats,
    directions: Floats,
    *,
    apart: float,
    uses_flat: bool = False,
    first_loss: float = 0.0,
) -> Rounds[Survey]:
    """The curvature is sketched along `directions`. `apart` is this worker's disagreement."""
    scale = metrics.column_scale(rough_diagonal)
    parts = (
        np.array([objective.value(model)]),
        objective.gradient(model),
        curvature.diagonal(),
        metrics.sketch(curvature, scale, directions),
    )
    loss, gradient, diagonal, sketched, peaks = yield from agent.pool(
        tuple(part / agent.mesh.size for part in parts),
        np.array([apart, agent.surplus], dtype=np.float64),
    )
    # The root alone does the algebra: on another processor it could round to another decision.
    metric = Metric(scale, np.zeros_like(sketched), np.zeros(directions.shape[1]))
    least, gap = 1.0, math.inf
    if agent.index == agent.root and np.abs(sketched).max() < 1e30 and diagonal.max() < 1e250:
        metric, least = metrics.fit(sketched, directions, diagonal, objective.penalty, scale)
        if not uses_flat:
            curved = metric.without_flat()
            hidden = metric.from_gradient(gradient) - curved.from_gradient(gradient)
            worth = _FLAT_GAIN * max(abs(loss[0]), _FLAT_GAIN * abs(first_loss))
            uses_flat = bool(hidden @ hidden > worth)
            metric = metric if uses_flat else curved
        gradient = metric.from_gradient(gradient)
        gap = float(gradient @ gradient) / (2 * max(least, 1e-6))
    figures = np.array([loss[0], *peaks, least, gap, uses_flat])
    basis = metric.basis.astype(sketched.dtype)
    answer = finite(figures, gradient, metric.scale, basis, metric.stretch)
    figures, gradient, scale, basis, stretch = yield from agent.spread(answer, like(answer))
    loss, apart, surplus, least, gap, flat = figures.tolist()
    metric = Metric(scale, np.ascontiguousarray(basis, dtype=np.float64), stretch)
    return Survey(loss, apart, surplus, least, gap, bool(flat), gradient, metric)
