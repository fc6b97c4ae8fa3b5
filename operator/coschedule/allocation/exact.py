"""The central solver, against which the cost gap is measured."""

from coschedule.allocation.bounds import Region, millicores
from coschedule.allocation.curves import curves_of
from coschedule.allocation.problem import Allocation, Problem


def solve_exact(problem: Problem) -> Allocation:
    """The optimum on the grid. Where steps are tied, earlier containers get them."""
    shares = Region.of(problem).optimum(curves_of(problem))
    return Allocation(millicores(shares), rounds=0, converged=True)
