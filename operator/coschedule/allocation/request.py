"""One schedule's part of a pass, as the allocation gets it."""

from dataclasses import dataclass

from coschedule.allocation.pairing import Topology
from coschedule.allocation.problem import Problem
from coschedule.allocation.resizing import Thresholds
from coschedule.allocation.unmet import Forecasts
from coschedule.model.tables import Floats, Integers


@dataclass(frozen=True)
class Request:
    problem: Problem
    forecasts: Forecasts | None
    """None if the objective alone decides."""
    limits: Floats
    """Those that the containers have been given, or 0 for none."""
    held: Floats
    """The shares from which a move costs a resize: the limits, or where they are heading."""
    topology: Topology | None
    """Of the exchange; None for the exact solver."""
    quantization: float | None
    max_rounds: int | None
    earlier: Thresholds | None = None
    box: Integers | int = 0
    """The room that the nodes would have with no other load."""
    kept: Floats | int = 0
    """What other load cannot take from each container."""
