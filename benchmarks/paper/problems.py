"""The paper's small examples: its settings, with data drawn here because it publishes none."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, root

from benchmarks.paper.generator import NODES, generate
from coschedule.allocation import solve_exact
from coschedule.learning.losses import SmoothHinge, SquaredError
from coschedule.learning.nonconvex import nonconvex_example
from coschedule.learning.objective import row_objectives
from coschedule.learning.simulation import mean_loss

POINTS = 1000
TOTAL, BOX = 8600, 700


@dataclass(frozen=True)
class Example:
    objectives: list
    step: float
    level: float
    box_weight: float = 1.0

    def starts(self):
        """The paper's random first model, one for each node."""
        return np.random.default_rng(1).uniform(-1, 1, (NODES, len(self.objectives[0].penalty)))

    def best_model(self):
        def gradient(model):
            return np.mean([objective.gradient(model) for objective in self.objectives], axis=0)

        start = self.starts()[0]
        near = minimize(lambda model: mean_loss(self.objectives, model), start, jac=gradient).x
        # The loss is too flat near its minimum to place it to the last digits; its gradient is not.
        return root(gradient, near, tol=1e-14).x


def svm():
    """Two overlapping clouds. A node's loss is the paper's, divided by its rows."""
    random, hinge_weight = np.random.default_rng(0), 5
    labels = np.repeat([-1.0, 1.0], POINTS // 2)
    rows = random.standard_normal((POINTS, 2)) + labels[:, None] * [1.0, 0.5] + [0.5, 0.0]
    shards = _overlapping(rows, labels, 0.75, random)
    height = len(shards[0][1])
    weights = {"l2": 2 / height, "row_weight": hinge_weight / (NODES * height)}
    objectives = row_objectives(shards, SmoothHinge(sharpness=2), **weights)
    return Example(objectives, step=0.05, level=1 / 8)


def regression(scale=1.0):
    """A noisy line, times `scale`. A node's loss is the paper's, divided by its rows."""
    random = np.random.default_rng(0)
    rows = random.standard_normal((POINTS, 1))
    targets = scale * (3 * rows[:, 0] + 2 + random.standard_normal(POINTS))
    shards = _overlapping(rows, targets, 0.7, random)
    return Example(row_objectives(shards, SquaredError()), step=0.1, level=1 / 16)


def nonconvex(level):
    """A fifth of the paper's rate of 0.1, which as a whole step oscillates at a curvature of 10."""
    return Example(nonconvex_example(NODES), step=0.02, level=level, box_weight=2.0)


def boxed_problem():
    """Table 1's first problem, under the box that the paper gives its examples."""
    box = np.full(NODES, BOX)
    return replace(generate(TOTAL, seed=0), maximum=box, room=box)


def best_shares(problem):
    """The optimum off the 10m grid: solved in units a billion times as fine."""
    amounts = ("total", "demand", "capacity", "minimum", "maximum", "room")
    fine = replace(problem, **{name: getattr(problem, name) * 10**9 for name in amounts})
    return solve_exact(fine).shares / 10**9


def _overlapping(rows, targets, part, random):
    picks = (random.permutation(POINTS)[: round(part * POINTS)] for _ in range(NODES))
    return [(rows[pick], targets[pick]) for pick in picks]
