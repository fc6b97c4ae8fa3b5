"""The central solver, against which the cost gap is measured."""

from coschedule.allocation.bounds import Region, millicores
from coschedule.allocation.curves import curves_of
from coschedule.allocation.problem import Allocation, Problem
from coschedule.allocation.resizing import ResizeCurves


def solve_exact(problem: Problem) -> Allocation:
    """The optimum on the grid. Where steps are tied, earlier containers get them."""
    region, curves = Region.of(problem), curves_of(problem)
    shares = curves.held if isinstance(curves, ResizeCurves) else None
    if shares is None or not (region.holds(shares) and region.is_optimal(curves, shares)):
        shares = region.optimum(curves)
    return Allocation(millicores(shares), rounds=0, converged=True)
