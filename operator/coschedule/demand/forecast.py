"""A container's forecast: the chance that its demand passes each share, until the next sample.

It is a mixture of six guesses, each trusted as far as it has been right. Demand stays where it was,
drifts, or jumps; returns to its running mean; or is like the container's past, or its group's.
Every function works in place, on a table with a row for each container.
"""

import numpy as np

from coschedule.demand import bursts
from coschedule.demand.state import GRID, OFFSETS, SPACING, Peers, log_demand
from coschedule.model import tuning
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Mask, Table
from coschedule.sensor.unevenness import BURST
from coschedule.sensor.watch import QUIET

_PRIOR = np.array([1, tuning.DOUBT, tuning.DOUBT] * 2)
_MEAN_GUESS = 3


def begin(state: Table, usage: Floats, limit: Floats, sized: Mask, lending: Mask) -> None:
    """Fill in what a first sample has no earlier one for.

    A container that we `sized` before a restart is taken to be steady, and if it is `lending`, to
    have just the room that its noise needs. Any other may have just risen to its limit.
    """
    room = np.clip((1 - usage / limit) * 2 / 3, 0, tuning.READING_ERROR)
    state["noise"] = np.where(lending, room, tuning.DRIFT) / tuning.DEVIATIONS
    state["noise_seconds"] = tuning.SHORT_MEMORY * lending
    state["right"][:, _MEAN_GUESS] = tuning.LONG_MEMORY * sized
    state["level"] = state["mean"] = log_demand(usage)
    state["last"] = state["level"] - ~lending


def learn(state: Table, peers: Peers, usage: Floats, least: Floats, starved: Mask) -> None:
    """Take in one sample each. `least` is the demand that it shows, or hides more than."""
    first, lasting = state["seconds"] == 0, starved & (state["starved"] > 0)
    window = _weight(state)
    # A sensor says how uneven the work is, and so how far chance alone moves a sample.
    sensed = bursts.is_sensed(state)
    counted = np.sqrt(state["grain"] * BURST / window / np.exp(state["mean"]))
    state["noise"] = np.where(sensed, np.minimum(counted, tuning.JUMP), state["noise"])
    seen, reach = log_demand(least), tuning.DEVIATIONS * state["noise"] + tuning.LEAST_NOISE
    state["level"] -= first & starved
    state["mean"] -= first & starved
    # One starved sample that noise can explain is a peak of that noise, and hides nothing.
    hidden = lasting | (starved & (sensed | (seen - state["mean"] > reach)))
    state["starved"] = (state["starved"] + 1) * starved
    state["hidden_above"] = np.maximum(seen, state["hidden_above"]) * hidden

    # Each guess earns its part of the chance that the mixture gave to what was seen.
    news = window * ~(lasting | first)
    around = _guesses(state, peers, seen[:, None] + (-tuning.LEAST_NOISE, tuning.LEAST_NOISE))
    earned = (around[:, :, 0] - around[:, :, 1] * ~starved + 1e-12).T * _trust(state)
    state["right"] *= np.exp(-news / tuning.LONG_MEMORY)[:, None]
    state["right"] += earned * (news / earned.sum(axis=1))[:, None]

    state["seconds"] += window
    rate = np.minimum(window / np.minimum(state["seconds"], tuning.LONG_MEMORY), 1)
    # Behind any starved sample there may be more, or a burst would never be seen whole.
    jump = tuning.JUMP * starved[:, None]
    above = _above(GRID - seen[:, None] - jump, tuning.DRIFT + jump / 2)
    state["history"] += (above - state["history"]) * rate[:, None]

    surprise = (seen - state["mean"]) * ~hidden
    # A sensor's report that covers less than its usual time is all that is known of a new level.
    jumped = (np.abs(surprise) > reach) | (sensed & ~hidden & (window < QUIET))
    state["mean_seconds"] = state["mean_seconds"] * ~jumped + window
    shift = surprise * np.minimum(window / np.minimum(state["mean_seconds"], _recent(window)), 1)
    state["mean"] += shift

    state["noise_seconds"] = np.minimum(state["noise_seconds"] + window, tuning.SHORT_MEMORY)
    rate = np.minimum(window / state["noise_seconds"], 0.5) * ~first
    change = np.minimum(np.abs(log_demand(usage) - state["last"]), reach)
    # The noise of arrivals falls with the root of their number.
    noise = (state["noise"] + (change - state["noise"]) * rate) * np.exp(-shift / 2)
    # At a level that it has just reached, a container's samples are as inexact as its peers'.
    usual = min(peers.noise, peers.reading_error / tuning.DEVIATIONS)
    state["noise"] = np.maximum(np.minimum(noise, 1), usual * jumped)
    state["last"] = log_demand(usage)
    state["level"] = np.where(hidden, state["level"], np.where(sensed, state["mean"], seen))


def predict(state: Table, peers: Peers, free: Floats) -> None:
    """Rising shares, the chance that each is too little, and what the container may need.

    A share is enough if the part `free` of it stays unused.
    """
    hidden, trust = state["hidden_above"] > 0, _trust(state)
    points = np.where(hidden, state["hidden_above"], state["level"])[:, None] + OFFSETS
    chances = np.einsum("gpk,pg->pk", _guesses(state, peers, points), trust)
    # Where the limit hides demand, all that is below it is ruled out.
    chances /= np.where(hidden, chances[:, OFFSETS.searchsorted(0)], trust.sum(axis=1))[:, None]
    if (sensed := bursts.is_sensed(state)).any():
        chances[sensed] = bursts.chances_above(state[sensed], points[sensed])
    # A chance that could not pay for a resize counts as none.
    chances = np.maximum(np.minimum(chances, 1) - tuning.RESIZE_COST, 0)
    knots = np.maximum(np.exp(points) - STEP, 0) / (1 - free * ~hidden)[:, None]
    knots[:, 0], chances[:, 0], chances[:, -1] = 0, 1, 0
    # A limit equal to the demand starves, so a large one is rounded up to the next step. For a
    # small one that would be too dear.
    rounding = np.minimum(knots * tuning.READING_ERROR**2, 0.6 * STEP) * ~hidden[:, None]
    state["knots"], state["chances"] = knots + rounding, chances

    # What a limit hides is a guess, so there the median will do.
    risk = np.where(hidden, 0.5, np.where(sensed, tuning.SENSED_RISK, tuning.RISK))
    rows = np.arange(len(knots))
    after = (chances > risk[:, None]).sum(axis=1)
    high, low, start = chances[rows, after - 1], chances[rows, after], knots[rows, after - 1]
    need = start + (knots[rows, after] - start) * (high - risk) / (high - low)
    state["need"] = need * (1 + margin(state) * ~sensed)


def margin(state: Table) -> Floats:
    """The part of a need that is there for noise, and by which noise may move it."""
    reach: Floats = tuning.DEVIATIONS / 2 * state["noise"]
    return np.minimum(reach, tuning.READING_ERROR) + tuning.LEAST_NOISE


def _trust(state: Table) -> Floats:
    """In seconds. A guess that was never right keeps a little, as if from the recent past."""
    return np.asarray(state["right"] + _recent(_weight(state))[:, None] * _PRIOR)


def _weight(state: Table) -> Floats:
    """The seconds that a sample counts for. One that counted for more would fill the memory."""
    return np.asarray(np.minimum(state["window"], tuning.SLOWEST_SAMPLE))


def _recent(window: Floats) -> Floats:
    """Seconds that count as recent: 12 for samples of half a second, 95 for those of 30 s."""
    return np.sqrt(window * tuning.SHORT_MEMORY)


def _guesses(state: Table, peers: Peers, points: Floats) -> Floats:
    """By guess, the chance that demand is above each of a container's points."""
    level, noise = state["level"], (state["noise"] + tuning.LEAST_NOISE) / 2
    centre = np.array((level, level, level, state["mean"]))
    scale = np.array((noise, 0 * noise + tuning.DRIFT, 0 * noise + tuning.JUMP, noise))
    changes = _above(points - centre[:, :, None], scale[:, :, None])
    place = np.minimum(np.maximum((points - GRID[0]) / SPACING, 0), GRID.size - 1.001)
    index = place.astype(np.int64)
    own, history = index + GRID.size * np.arange(len(points))[:, None], state["history"].ravel()
    before = np.array((history.take(own), peers.history.take(index)))
    after = np.array((history.take(own + 1), peers.history.take(index + 1)))
    return np.concatenate((changes, before + (after - before) * (place - index)))


def _above(distance: Floats, scale: Floats) -> Floats:
    """The tail of a logistic distribution. Single precision is faster, and still shows 1e-30."""
    growth = np.exp(np.minimum(distance / scale, 80, dtype=np.float32))
    return np.asarray(np.reciprocal(1 + growth, dtype=np.float64))
