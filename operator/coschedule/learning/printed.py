"""Tracking at a hand-set pace, with no agreements. The defaults are the paper as printed."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from coschedule.learning import tracking
from coschedule.learning.agent import Agent, Copies, Rounds
from coschedule.learning.objective import Objective
from coschedule.learning.tracking import Pace, Tracking
from coschedule.network.codec import Codec, Floats, LogCodec


@dataclass(frozen=True)
class Printed:
    step: float
    rounds: int
    momentum: float = 0.0
    tracker_start: Literal["Zero", "Gradient"] = "Zero"
    coding: Literal["Value", "Difference"] = "Value"
    codec: Codec = field(default_factory=lambda: LogCodec(1 / 16, bits=16))


def follow(agent: Agent, objective: Objective, start: Floats, method: Printed) -> Rounds[bool]:
    """Leave the last model in `agent.model`, and say whether it stayed in range."""
    gradient = objective.gradient(start)
    tracker = gradient if method.tracker_start == "Gradient" else np.zeros_like(start)
    state = Tracking(start, tracker, gradient, start)
    pace = Pace(method.step, method.momentum, step_first=False)
    copies = Copies(np.zeros((2, len(start))), method.codec, method.coding == "Difference")
    in_range = True
    for _ in range(method.rounds):
        pull = yield from agent.mix(tracking.offer(state, pace), copies)
        state, before = tracking.step(state, pace, pull, objective.gradient), state
        in_range &= state is not before
        agent.model = state.model
    return in_range
