"""One worker's side of each method. `drive` runs a generator of rounds over the worker's links."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from coschedule.learning import methods
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.metric import Metric
from coschedule.learning.stages import Automatic
from coschedule.learning.survey import first_survey
from coschedule.network.codec import ExactCodec

CORRECTIONS = 50
"""Of L-BFGS. More than SciPy's 10, since they cost no messages."""


def ours(method, agent, objective, drive):
    drive(methods.run(agent, objective, np.zeros_like(objective.penalty), method))


def lbfgs(agent, objective, drive, *, preconditioned):
    """Every worker runs SciPy's L-BFGS on the same sums, which go up a tree of links and back."""
    start = np.zeros_like(objective.penalty)
    metric = Metric(np.ones_like(start), np.zeros((len(start), 0)), np.zeros(0))
    if preconditioned:
        metric = drive(first_survey(agent, objective, start)).metric

    def summed(move):
        value, gradient = objective.value_and_gradient(metric.to_model(move))
        (both,) = drive(agent.mean(np.append(gradient, value)))
        return both[-1], metric.from_gradient(both[:-1])

    def accept(move):
        agent.model = metric.to_model(move)

    options = {"maxcor": CORRECTIONS, "ftol": 1e-15, "gtol": 0, "maxfun": 1500}
    minimize(summed, start, jac=True, method="L-BFGS-B", callback=accept, options=options)


CONTENDERS = {
    "relayed-curvature": partial(ours, Automatic()),
    "relayed-curvature, float64": partial(ours, Automatic(codec=ExactCodec())),
    "tracking": partial(ours, Leaderless()),
    "tracking, float64": partial(ours, Leaderless(codec=ExactCodec())),
    "L-BFGS": partial(lbfgs, preconditioned=False),
    "L-BFGS, preconditioned": partial(lbfgs, preconditioned=True),
}
