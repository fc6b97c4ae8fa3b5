"""The allocation dynamics as the paper prints them, for the reproductions. The operator uses none.

Shares are floats, prices flow over every link at once, and boxes are penalties. There are no node
ceilings, and the sum stays whatever the start's is.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from coschedule.allocation.curves import objective_curves
from coschedule.allocation.problem import LEAST_COSTED_SHARE, Problem
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats
from coschedule.network.quantizer import log_quantize
from coschedule.network.topology import Graph, links

Quantizer = Literal["Log", "Uniform"]
Coding = Literal["Value", "Difference"]


def run_printed(
    problem: Problem,
    start: ArrayLike,
    *,
    rounds: int,
    graph: Graph = "Random",
    quantization: float | None = None,
    quantizer: Quantizer = "Log",
    coding: Coding = "Value",
    penalty: float = 0.0,
    rate: float | None = None,
    seed: int = 0,
) -> Floats:
    """Euler steps of the paper's flow. Returns the start and each round's shares, one to a row.

    A price is the marginal cost of a core. `penalty` is the price added for each millicore outside
    a box, and `rate` the millicores that a unit of price difference moves over a link in a round.
    The paper gives no rate; the default is safe for each round's degrees and curvature.
    `coding="Difference"` is the cure for the stall that quantizing the value causes.
    """
    curves = objective_curves(problem)
    history = np.empty((rounds + 1, len(problem.demand)))
    history[0] = start
    size = history.shape[1]
    heard = np.zeros(size)
    random = np.random.default_rng(seed)
    for round_index in range(rounds):
        shares = history[round_index]
        if problem.objective == "Proportional":
            held = np.maximum(shares, LEAST_COSTED_SHARE)
            price = curves.price(held / (STEP * curves.give_above))
            curvature = (1 - price) / held
        else:
            spare = shares / STEP - curves.centre
            price = spare / curves.give(spare)
            curvature = 1 / (STEP * np.minimum(curves.give_below, curves.give_above))
        price += penalty * (shares - np.clip(shares, problem.minimum, problem.maximum))
        copy = heard if coding == "Difference" else np.zeros(size)
        heard = copy + _quantize(price - copy, quantizer, quantization)

        first, second = links(graph, size, round_index, seed)
        degree = np.bincount(np.concatenate((first, second))).max(initial=1)
        safe_rate = 1 / (2 * degree * (curvature.max(initial=1e-12) + penalty))
        link_weight = 1 - random.random(first.size)
        flow = (safe_rate if rate is None else rate) * link_weight * (heard[first] - heard[second])
        gained = np.bincount(second, flow, size) - np.bincount(first, flow, size)
        history[round_index + 1] = shares + gained
    return history


def _quantize(values: Floats, quantizer: Quantizer, level: float | None) -> Floats:
    if not level:
        return values
    return log_quantize(values, level) if quantizer == "Log" else level * np.rint(values / level)
