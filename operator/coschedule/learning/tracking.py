"""One round of gradient tracking, as pure steps: `offer`, exchange with neighbours, `step`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coschedule.network.codec import Floats

RUNAWAY = 1e100


@dataclass(frozen=True)
class Pace:
    step: float
    momentum: float = 0.0
    step_first: bool = True
    """Mix the models after their step, which bears far longer steps. The paper mixes before."""
    pull: float = 1.0
    """The part of the neighbours' pull that is followed."""


@dataclass(frozen=True)
class Tracking:
    """Summed over the workers, `tracker - gradient` never changes."""

    model: Floats
    tracker: Floats
    gradient: Floats
    previous: Floats


def offer(state: Tracking, pace: Pace) -> Floats:
    """The two rows that neighbours are told: model and tracker."""
    return np.stack([_stepped(state, pace) if pace.step_first else state.model, state.tracker])


def step(
    state: Tracking, pace: Pace, pull: Floats, gradient_at: Callable[[Floats], Floats]
) -> Tracking:
    """`pull` is the weighted sum, over the links, of their offer less ours, both as decoded."""
    pull = pace.pull * pull
    model = _stepped(state, pace) + pull[0]
    gradient = gradient_at(model)
    tracker = state.tracker + pull[1] + gradient - state.gradient
    # Overflow must not reach the neighbours as NaN. The loss will show that the step was too long.
    if not np.abs(model).max() + np.abs(tracker).max() < RUNAWAY:
        return state
    return Tracking(model, tracker, gradient, state.model)


def _stepped(state: Tracking, pace: Pace) -> Floats:
    return state.model - pace.step * state.tracker + pace.momentum * (state.model - state.previous)
