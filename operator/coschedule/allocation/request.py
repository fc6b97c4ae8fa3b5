"""One pool's part of a plan, as the allocation gets it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from coschedule.allocation.bounds import Bounds
from coschedule.allocation.pairing import Topology
from coschedule.allocation.problem import Problem
from coschedule.allocation.reserve import with_reserve
from coschedule.allocation.resizing import Thresholds, with_resize_cost
from coschedule.allocation.unmet import Forecasts, unmet_curves
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Integers, Mask


class Exchange(NamedTuple):
    topology: Topology
    quantization: float | None = None
    max_rounds: int | None = None


class Costed(NamedTuple):
    problem: Problem
    """With the curves that the solvers go by."""
    start: Floats
    thresholds: Thresholds | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    problem: Problem
    bounds: Bounds
    """Those from which the problem's minimums and maximums and the forecasts' floors come."""
    forecasts: Forecasts | None
    """None if the objective alone decides."""
    limits: Floats
    """Those that the containers have been given, or 0 for none."""
    resting: Floats
    """The shares from which a move costs a resize: the limits, or where they are heading."""
    exchange: Exchange | None
    """None for the exact solver."""
    free_resizes: bool
    box: Integers
    """The room that the nodes would have with no other load."""
    uncounted: Floats
    """The part of each share that takes none of its node's room."""
    total_without_quotas: int
    keeps_reserve: bool = True
    """For pods that come and go. Where each brings its own CPU, that would only cut the others."""
    filled_jointly: Mask | bool = False
    """By node: the pools that it was planned with leave no room there."""
    earlier: Thresholds | None = None
    trace: bool = False

    def costed(self) -> Costed:
        problem, resting, known = self.problem, self.resting / STEP, self.forecasts
        if known:
            problem = replace(problem, curves=unmet_curves(problem, known, self.limits, resting))
        if self.free_resizes:
            return Costed(problem, self.resting)
        curves, found = with_resize_cost(problem, resting, known, self.earlier)
        total, start = problem.total, curves.resting
        if self.keeps_reserve:
            total, start = with_reserve(problem, curves)
        return Costed(replace(problem, total=total, curves=curves), start * STEP, found)
