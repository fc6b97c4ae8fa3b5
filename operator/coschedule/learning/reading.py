"""How tracking stands, from a few numbers that each worker measures and all pass on.

No model or gradient is summed, so the loss and the distances are estimates. They become exact as
the models come to agree.
"""

import math
from dataclasses import dataclass

import numpy as np

from coschedule.learning import gossip
from coschedule.learning.agent import Agent, Rounds
from coschedule.learning.metric import Metric
from coschedule.learning.objective import Objective
from coschedule.learning.tracking import Tracking
from coschedule.network.codec import Floats

_PROJECTIONS = 4
_POWER_STEPS = 2


@dataclass(frozen=True)
class Landscape:
    """One worker's loss as tracking sees it: by moves from `origin`, in the metric."""

    objective: Objective
    origin: Floats
    metric: Metric

    def model(self, move: Floats) -> Floats:
        return self.origin + self.metric.to_model(move)

    def stiffest(self, at: Floats, earlier: Floats) -> Floats:
        """The direction that curves most, as long as that curvature. Refines the earlier one."""
        objective, metric = self.objective, self.metric
        curvature = objective.curvature(self.model(at), 0.0)
        # The direction that was stiffest may have become flat, and another have taken its place.
        noise = np.random.default_rng(0).standard_normal(len(at))
        direction = _unit(earlier) + _unit(noise) / 10
        for _ in range(_POWER_STEPS):
            move = metric.to_model(_unit(direction))
            product = curvature.times(move[:, None])[:, 0] + objective.penalty * move
            direction = metric.from_gradient(product)
        return direction


@dataclass(frozen=True)
class Reading:
    """The same at every worker. Squares are means over the workers, in the metric."""

    loss: float
    """At the mean model."""
    correction: float
    """The size of the terms that cancel in `loss`, and so of its rounding."""
    squared_slope: float
    squared_speed: float
    squared_scatter: float
    """Of the models around their mean."""
    mean_stiffness: float
    greatest_stiffness: float
    curvature_on_path: float
    """Along the way that the models have just come."""
    disagreement: float
    surplus: float
    """The furthest that a CPU share is from its demand."""


def take_reading(
    agent: Agent, landscape: Landscape, state: Tracking, earlier: Tracking, stiffest: Floats
) -> Rounds[Reading]:
    model = landscape.model(state.model)
    # `gradient - tracker` sums to zero. Taking this term away cancels, to first order, what each
    # worker's loss gains by its model's distance from the mean.
    correction = (state.gradient - state.tracker) @ state.model
    path, speed = state.model - earlier.model, state.model - state.previous
    own = [
        landscape.objective.value(model) - correction,
        abs(correction),
        state.tracker @ state.tracker,
        speed @ speed,
        path @ path,
        path @ (state.gradient - earlier.gradient),
        np.linalg.norm(stiffest),
        agent.surplus,
    ]
    # A vector's mean square along random directions estimates its squared length.
    directions = np.random.default_rng(agent.round).standard_normal((_PROJECTIONS, len(model)))
    table = yield from gossip.collect(
        agent, np.concatenate([own, directions @ state.model, directions @ model])
    )
    figures, projected = table[:, : len(own)], table[:, len(own) :]
    loss, correction, slope, speed, length, bend, stiffness, _ = figures.mean(axis=0).tolist()
    *_, greatest_stiffness, surplus = figures.max(axis=0).tolist()
    centre = projected.mean(axis=0)
    scatter, apart = np.split((projected - centre) ** 2, 2, axis=1)
    squared_length = max(float((centre[_PROJECTIONS:] ** 2).mean()), 1.0)
    return Reading(
        loss=loss,
        correction=correction,
        squared_slope=slope,
        squared_speed=speed,
        squared_scatter=float(scatter.mean()),
        mean_stiffness=stiffness,
        greatest_stiffness=greatest_stiffness,
        curvature_on_path=bend / length if length else 0.0,
        disagreement=math.sqrt(apart.mean(axis=1).max() / squared_length),
        surplus=surplus,
    )


def flattest_column(agent: Agent, landscape: Landscape, at: Floats) -> Rounds[float]:
    """The least part of its first curvature that a column has kept.

    One extreme value sets a column's scale. Once its row is fitted, the column is so flat in the
    metric that neither the slope nor the path shows how much is left to gain along it.
    """
    objective = landscape.objective
    now = objective.curvature(landscape.model(at), 0.0).diagonal()
    first = objective.curvature(landscape.origin, 1.0).diagonal()
    both = (np.stack([now, first]) + objective.penalty) / landscape.metric.scale**2
    now, first = yield from gossip.greatest(agent, both.astype(np.float32))
    return float((now[first > 0] / first[first > 0]).min(initial=1.0))


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)
