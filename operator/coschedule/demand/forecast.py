"""A container's forecast: the chance that its demand passes each share, until the next sample.

It is a mixture of six guesses, each trusted as far as it has been right. Demand stays where it was,
drifts, or jumps; returns to its running mean; or is like the container's past, or its group's.
All of it is reckoned in log demand, and every array has a row for each container.
"""

from typing import NamedTuple

import numpy as np

from coschedule.model import tuning
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Mask, Table

_SPACING = 0.1
_GRID = np.log(STEP) + _SPACING * np.arange(-3, 101)
"""Where a history is kept: 10% apart, up to 200 cores."""
_OFFSETS = 4.5 * (np.arange(-9, 23) / 22) ** 3
"""Where a forecast is worked out, from the last sample: closest together near it."""
_PRIOR = np.array([1, tuning.DOUBT, tuning.DOUBT] * 2)

STATE = np.dtype(
    [
        ("time", "f8"),  # of the last sample taken in
        ("seconds", "f8"),  # that all samples have covered
        ("last", "f8"),  # the last sample's usage
        ("level", "f8"),  # the last demand that was not hidden
        ("mean", "f8"),  # of the levels since the last jump
        ("mean_seconds", "f8"),
        ("noise", "f8"),  # the usual change from one sample to the next
        ("noise_seconds", "f8"),
        ("window", "f8"),  # of the last sample
        ("starved", "f8"),  # samples in a row
        ("starved_under", "f8"),  # the limit in the last of those; 0 once a sample has shown room
        ("hidden_above", "f8"),  # what demand is at least, if the limit hides it; else 0
        ("burst", "f8"),  # limit needed per unit of mean usage, as throttling has shown
        ("last_burst", "f8"),
        ("right", "f8", _PRIOR.size),  # seconds for which each guess was right
        ("history", "f8", _GRID.size),  # the part of the time above each point
    ]
)
BLANK = np.zeros(STATE.itemsize // 8)
KNOTS = _OFFSETS.size


class Peers(NamedTuple):
    """What is usual in a container's group."""

    history: Floats
    noise: float

    @classmethod
    def of(cls, state: Table) -> "Peers":
        noise = np.sort(state["noise"][state["seconds"] > 0])
        history = state["history"].sum(axis=0) / max(noise.size, 1)
        return cls(history, noise[noise.size // 2] if noise.size else 0.0)


def begin(
    state: Table, usage: Floats, limit: Floats, window: Floats, sized: Mask, lending: Mask
) -> None:
    """Fill in, in place, what a first sample has no earlier one for.

    A container that we `sized` before a restart is taken to be steady, and if it is `lending`, to
    have just the room that its noise needs. Any other may have just risen to its limit.
    """
    room = np.minimum(1 - np.sqrt(np.minimum(usage / limit, 1)), tuning.READING_ERROR)
    state["noise"] = np.where(lending, room, tuning.DRIFT) / tuning.DEVIATIONS
    state["noise_seconds"] = tuning.SHORT_MEMORY * lending
    state["right"][:, 3] = tuning.SHORT_MEMORY * tuning.DEVIATIONS * sized
    state["level"] = state["mean"] = np.log(usage + STEP)
    state["last"], state["window"] = state["level"] - ~lending, window


def is_starved(state: Table, usage: Floats, limit: Floats, throttled: Floats) -> Mask:
    """Whether the limit held the container back, so that its demand is not known.

    Throttling says so where it is reported. Otherwise usage must be at the limit, as nearly as
    this container's samples are exact: a noisy one counts from 90%, and so does a sudden rise, or a
    container that was starved and has been given no more.
    """
    rise = np.maximum(np.log(usage + STEP) - state["last"], 0)
    still = limit <= state["starved_under"]
    doubt = np.minimum(inexactness(state) + tuning.READING_ERROR * rise, tuning.READING_ERROR)
    at_limit = usage >= limit * (1 - np.maximum(doubt, tuning.READING_ERROR * still))
    return np.where(np.isnan(throttled), at_limit, throttled >= tuning.THROTTLED)


def inexactness(state: Table) -> Floats:
    """The part of a sample that noise can explain."""
    reach: Floats = tuning.DEVIATIONS * state["noise"] + tuning.LEAST_NOISE
    return np.minimum(reach, tuning.READING_ERROR)


def learn(
    state: Table, peers: Peers, usage: Floats, limit: Floats, starved: Mask, window: Floats
) -> None:
    """Take in one sample each, in place."""
    first = state["seconds"] == 0
    raw, seen = np.log(usage + STEP), np.log(_limit_needed(state, usage, limit, starved) + STEP)
    noise = state["noise"] * np.sqrt(state["window"] / window)
    reach = tuning.DEVIATIONS * noise + tuning.LEAST_NOISE
    state["level"] -= first & starved
    state["mean"] -= first & starved
    # One starved sample that noise can explain is a peak of that noise, and hides nothing.
    hidden = starved & ((state["starved"] > 0) | (seen - state["mean"] > reach))
    lasting = starved & (state["starved"] > 0)
    state["starved"], state["starved_under"] = (state["starved"] + 1) * starved, limit * starved
    state["hidden_above"] = seen * hidden

    # Each guess earns its part of the chance that the mixture gave to what was seen.
    exact = window * ~(lasting | first)
    around = _guesses(state, peers, seen[:, None] + (-tuning.LEAST_NOISE, tuning.LEAST_NOISE))
    earned = (around[:, :, 0] - around[:, :, 1] * ~starved + 1e-12).T * _trust(state)
    state["right"] *= np.exp(-exact / tuning.LONG_MEMORY)[:, None]
    state["right"] += earned * (exact / earned.sum(axis=1))[:, None]

    state["seconds"] += window
    rate = np.minimum(window / np.minimum(state["seconds"], tuning.LONG_MEMORY), 1)
    # Behind any starved sample there may be more, or a burst would never be seen whole.
    jump = tuning.JUMP * starved[:, None]
    above = _above(_GRID - seen[:, None] - jump, tuning.DRIFT + jump / 2)
    state["history"] += (above - state["history"]) * rate[:, None]

    surprise = (seen - state["mean"]) * ~hidden
    jumped = np.abs(surprise) > reach
    state["mean_seconds"] = state["mean_seconds"] * ~jumped + window
    rate = np.maximum(window / state["mean_seconds"], window / _recent(window))
    shift = surprise * np.minimum(rate, 1)
    state["mean"] += shift

    state["noise_seconds"] = np.minimum(state["noise_seconds"] + window, tuning.SHORT_MEMORY)
    rate = np.minimum(window / state["noise_seconds"], 0.5) * ~first
    noise += (np.minimum(np.abs(raw - state["last"]), reach) - noise) * rate
    # The noise of arrivals falls with the root of their number, in a longer or a busier window.
    # At a level that it has just reached, a container's samples are as inexact as its peers'.
    usual = min(peers.noise, tuning.READING_ERROR / tuning.DEVIATIONS)
    state["noise"] = np.maximum(np.minimum(noise * np.exp(-shift / 2), 1), usual * jumped)
    state["last"], state["window"] = raw, window
    state["level"] = np.where(hidden, state["level"], seen)


def _limit_needed(state: Table, usage: Floats, limit: Floats, starved: Mask) -> Floats:
    """Short bursts are throttled at a mean far below the limit. Were that forgotten once the
    throttling stops, the container would be cut back to its mean and throttled again, for ever.
    """
    least = np.maximum(usage, (1 - tuning.READING_ERROR) * limit)
    burst = least / np.maximum(usage, STEP)
    state["burst"] = np.where(starved, np.minimum(burst, state["last_burst"]), state["burst"])
    state["last_burst"] = np.where(starved, burst, state["last_burst"])
    return np.where(starved, least, np.maximum(np.minimum(usage * state["burst"], limit), usage))


def predict(state: Table, peers: Peers) -> tuple[Floats, Floats]:
    """Rising shares, in millicores, and the chance that demand passes each: from 1 down to 0."""
    hidden = state["hidden_above"] > 0
    points = np.where(hidden, state["hidden_above"], state["level"])[:, None] + _OFFSETS
    trust = _trust(state)
    chances = np.einsum("gpk,pg->pk", _guesses(state, peers, points), trust)
    # A starved sample shows only that demand is at least so much, so the rest is ruled out.
    chances /= np.where(hidden, chances[:, _OFFSETS.searchsorted(0)], trust.sum(axis=1))[:, None]
    # A chance that could not pay for a resize counts as none.
    chances = np.maximum(np.minimum(chances, 1) - tuning.RESIZE_COST, 0)
    # A limit serves a demand only if their difference can be told from noise.
    knots = np.maximum(np.exp(points) - STEP, 0) / (1 - inexactness(state) * ~hidden)[:, None]
    knots[:, 0], chances[:, 0], chances[:, -1] = 0, 1, 0
    return knots, chances


def _trust(state: Table) -> Floats:
    """In seconds. A guess that was never right keeps a little, as if from the recent past."""
    return np.asarray(state["right"] + _recent(state["window"])[:, None] * _PRIOR)


def _recent(window: Floats) -> Floats:
    """Seconds that count as recent: 12 for samples of half a second, 95 for those of 30 s."""
    return np.sqrt(window * tuning.SHORT_MEMORY)


def _guesses(state: Table, peers: Peers, points: Floats) -> Floats:
    """By guess, the chance that demand is above each of a container's points."""
    level, noise = state["level"], (state["noise"] + tuning.LEAST_NOISE) / 2
    centre = np.array((level, level, level, state["mean"]))
    scale = np.array((noise, 0 * noise + tuning.DRIFT, 0 * noise + tuning.JUMP, noise))
    changes = _above(points - centre[:, :, None], scale[:, :, None])
    place = np.minimum((points - _GRID[0]) / _SPACING, _GRID.size - 1.001).clip(min=0)
    index = place.astype(np.int64)
    own = index + _GRID.size * np.arange(len(points))[:, None]
    history = state["history"].ravel()
    before = np.array((history.take(own), peers.history.take(index)))
    after = np.array((history.take(own + 1), peers.history.take(index + 1)))
    return np.concatenate((changes, before + (after - before) * (place - index)))


def _above(distance: Floats, scale: Floats | float) -> Floats:
    """A logistic distribution's tail."""
    # In single precision, which is several times faster and still shows a chance of 1e-30.
    growth = np.exp(np.minimum(distance / scale, 80, dtype=np.float32))
    return np.reciprocal(1 + growth, dtype=np.float64)
