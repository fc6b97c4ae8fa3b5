"""A container's forecast: the chance that its demand passes each share, until the next sample.

It is a mixture of six guesses, each trusted as far as it has been right. Demand stays where it was,
drifts, or jumps; returns to its running mean; or is like the container's past, or its group's.
All of it is reckoned in log demand, and every array has a row for each container.
"""

import numpy as np

from coschedule.model import tuning
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Mask, Table

_SPACING = 0.1
_GRID = np.log(STEP) + _SPACING * np.arange(-3, 101)
"""Where a history is kept: 10% apart, up to 200 cores."""
_OFFSETS = 5 * (np.arange(-12, 20) / 19) ** 3
"""Where a forecast is worked out, from the last sample: closest together near it."""
_PRIOR = np.array([1] + [tuning.DOUBT] * 5)

STATE = np.dtype(
    [
        ("time", "f8"),  # of the last sample taken in
        ("seconds", "f8"),  # that all samples have covered
        ("last", "f8"),  # the last sample's usage
        ("level", "f8"),  # the last one's that was not starved
        ("mean", "f8"),  # of the levels since the last jump
        ("mean_seconds", "f8"),
        ("noise", "f8"),  # the usual change from one sample to the next
        ("noise_seconds", "f8"),
        ("window", "f8"),  # of the last sample
        ("starved", "f8"),  # samples in a row
        ("starved_at", "f8"),  # the least that demand was in the last of those
        ("burst", "f8"),  # limit needed per unit of mean usage, as throttling has shown
        ("last_burst", "f8"),
        ("right", "f8", _PRIOR.size),  # seconds for which each guess was right
        ("history", "f8", _GRID.size),  # the part of the time above each point
    ]
)
BLANK = np.zeros(STATE.itemsize // 8)
KNOTS = _OFFSETS.size


def begin(state: Table, usage: Floats, limit: Floats, window: Floats, lending: Mask) -> None:
    """Fill in, in place, what a first sample has no earlier one for.

    One that was `lending` before a restart is taken to have been sized well: the room that it has
    is there for its noise. Any other container may have just risen to its limit.
    """
    room = 1 - np.sqrt(np.minimum(usage / limit, 1))
    noise = np.where(lending, np.minimum(room, tuning.READING_ERROR), tuning.DRIFT)
    state["noise"], state["noise_seconds"] = noise / tuning.DEVIATIONS, tuning.SHORT_MEMORY * lending
    state["level"] = state["mean"] = np.log(usage + STEP)
    state["last"], state["window"] = state["level"] - ~lending, window


def is_starved(state: Table, usage: Floats, limit: Floats, throttled: Floats) -> Mask:
    """Whether the limit held the container back, so that its demand is not known.

    Throttling says so where it is reported. Otherwise usage must be at the limit, as nearly as
    this container's samples are exact: a noisy one, or a sudden rise, counts from 90%.
    """
    rise = np.maximum(np.log(usage + STEP) - state["last"], 0)
    doubt = np.minimum(inexactness(state) + tuning.READING_ERROR * rise, tuning.READING_ERROR)
    at_limit = usage >= limit * (1 - doubt)
    return np.where(np.isnan(throttled), at_limit, throttled >= tuning.THROTTLED)


def inexactness(state: Table) -> Floats:
    """The part of a sample that noise can explain."""
    reach: Floats = tuning.DEVIATIONS * state["noise"] + tuning.LEAST_NOISE
    return np.minimum(reach, tuning.READING_ERROR)


def learn(
    state: Table, group: Floats, usage: Floats, limit: Floats, starved: Mask, window: Floats
) -> None:
    """Take in one sample each, in place. `group` is the mean history."""
    first = state["seconds"] == 0
    # Short bursts are throttled far below the limit. Were that forgotten once the throttling
    # stops, the container would be cut back to its mean usage and throttled again, for ever.
    burst = np.maximum((1 - tuning.READING_ERROR) * limit / np.maximum(usage, STEP), 1)
    state["burst"] = np.where(starved, np.minimum(burst, state["last_burst"]), state["burst"])
    state["last_burst"] = np.where(starved, burst, state["last_burst"])
    wanted = np.maximum(np.minimum(usage * state["burst"], limit), usage)
    wanted = np.where(starved, np.maximum(usage, (1 - tuning.READING_ERROR) * limit), wanted)
    raw, seen = np.log(usage + STEP), np.log(wanted + STEP)
    state["level"] -= first & starved
    state["mean"] -= first & starved

    # Each guess earns its part of the chance that the mixture gave to what was seen.
    exact = window * ~(starved | first)
    around = _guesses(state, group, seen[:, None] + (-tuning.LEAST_NOISE, tuning.LEAST_NOISE))
    earned = (around[:, :, 0] - around[:, :, 1] + 1e-12).T * _trust(state)
    state["right"] *= np.exp(-exact / tuning.LONG_MEMORY)[:, None]
    state["right"] += earned * (exact / earned.sum(axis=1))[:, None]

    state["seconds"] += window
    rate = np.minimum(window / np.minimum(state["seconds"], tuning.LONG_MEMORY), 1)
    # Behind lasting starvation, demand is taken to be a jump higher.
    hidden = tuning.JUMP * (starved & (state["starved"] > 0))[:, None]
    above = _above(_GRID - seen[:, None] - hidden, tuning.DRIFT + hidden / 2)
    state["history"] += (above - state["history"]) * rate[:, None]

    noise = state["noise"] * np.sqrt(state["window"] / window)
    reach = tuning.DEVIATIONS * noise + tuning.LEAST_NOISE
    state["noise_seconds"] = np.minimum(state["noise_seconds"] + window, tuning.SHORT_MEMORY)
    rate = np.minimum(window / state["noise_seconds"], 0.5)
    noise += (np.minimum(np.abs(raw - state["last"]), reach) - noise) * rate * ~first
    surprise = (seen - state["mean"]) * ~starved
    state["mean_seconds"] = state["mean_seconds"] * (np.abs(surprise) <= reach) + window
    rate = np.maximum(window / state["mean_seconds"], window / _recent(window))
    shift = surprise * np.minimum(rate, 1)
    state["mean"] += shift
    # The noise of arrivals falls with the root of their number, in a longer or a busier window.
    state["noise"] = np.minimum(noise * np.exp(-shift / 2), 1)

    state["last"], state["window"] = raw, window
    state["level"] = np.where(starved, state["level"], seen)
    state["starved"], state["starved_at"] = (state["starved"] + 1) * starved, seen


def predict(state: Table, group: Floats) -> tuple[Floats, Floats]:
    """Rising shares, in millicores, and the chance that demand passes each: from 1 down to 0."""
    starved = state["starved"] > 0
    points = np.where(starved, state["starved_at"], state["level"])[:, None] + _OFFSETS
    trust = _trust(state)
    chances = np.einsum("gpk,pg->pk", _guesses(state, group, points), trust)
    # A starved sample shows only that demand is at least so much, so the rest is ruled out.
    chances /= np.where(starved, chances[:, _OFFSETS.searchsorted(0)], trust.sum(axis=1))[:, None]
    # A chance that could not pay for a resize counts as none.
    chances = np.maximum(np.minimum(chances, 1) - tuning.RESIZE_COST, 0)
    # A limit serves a demand only if their difference can be told from noise.
    knots = np.maximum(np.exp(points) - STEP, 0) / (1 - inexactness(state) * ~starved)[:, None]
    knots[:, 0], chances[:, 0], chances[:, -1] = 0, 1, 0
    return knots, chances


def _trust(state: Table) -> Floats:
    """In seconds. A guess that was never right keeps a little, as if from the recent past."""
    return np.asarray(state["right"] + _recent(state["window"])[:, None] * _PRIOR)


def _recent(window: Floats) -> Floats:
    """Seconds that count as recent: 12 for samples of half a second, 95 for those of 30 s."""
    return np.sqrt(window * tuning.SHORT_MEMORY)


def _guesses(state: Table, group: Floats, points: Floats) -> Floats:
    """By guess, the chance that demand is above each of a container's points."""
    level, noise = state["level"], (state["noise"] + tuning.LEAST_NOISE) / 2
    centre = np.array((level, level, level, state["mean"]))
    scale = np.array((noise, 0 * noise + tuning.DRIFT, 0 * noise + tuning.JUMP, noise))
    changes = _above(points - centre[:, :, None], scale[:, :, None])
    place = np.minimum((points - _GRID[0]) / _SPACING, _GRID.size - 1.001).clip(min=0)
    index = place.astype(np.int64)
    own = index + _GRID.size * np.arange(len(points))[:, None]
    history = state["history"].ravel()
    before = np.array((history.take(own), group.take(index)))
    after = np.array((history.take(own + 1), group.take(index + 1)))
    return np.concatenate((changes, before + (after - before) * (place - index)))


def _above(distance: Floats, scale: Floats | float) -> Floats:
    """A logistic distribution's tail."""
    # In single precision, which is several times faster and still shows a chance of 1e-30.
    growth = np.exp(np.minimum(distance / scale, 80, dtype=np.float32))
    return np.reciprocal(1 + growth, dtype=np.float64)
