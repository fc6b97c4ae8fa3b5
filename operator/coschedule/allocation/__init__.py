"""Dividing one CPU total among containers. numpy only: no I/O, no clock, no Kubernetes."""

from coschedule.allocation.bounds import Bound, binding
from coschedule.allocation.dividing import Costs, Division, divide
from coschedule.allocation.exact import solve_exact
from coschedule.allocation.exchange import solve_exchange
from coschedule.allocation.pairing import Topology
from coschedule.allocation.problem import Allocation, Objective, Problem, cost, equal_split
from coschedule.allocation.request import Request
from coschedule.allocation.sharing import share_room
from coschedule.allocation.unmet import Forecasts
from coschedule.model.grid import STEP

__all__ = [
    "STEP",
    "Allocation",
    "Bound",
    "Costs",
    "Division",
    "Forecasts",
    "Objective",
    "Problem",
    "Request",
    "Topology",
    "binding",
    "cost",
    "divide",
    "equal_split",
    "share_room",
    "solve_exact",
    "solve_exchange",
]
