"""What each container should have, were resizes free.

Claims are met in order of their evidence, and the order keeps the loop stable: CPU in use comes
first, so a guess at what a starved container wants is paid for only with CPU that lies idle.
"""

from dataclasses import dataclass

import numpy as np

from coschedule.control.outlook import look_ahead
from coschedule.control.usage_history import NOISE_MILLICORES, Flags, Floats, Readings, UsageHistory

# Margins over usage: where there is plenty, beside a guess, and in a real shortage. The second
# keeps usage under 90% of the limit, so that an operator with no history sees it as satisfied.
MARGIN = 0.20
CLEAR_MARGIN = 0.125
THIN_MARGIN = 0.05
MAX_SWINGS = 8.0
ROOMY = 1.4

FIRST_GROWTH = 2.0
GROWTH = 4.0
SURGE_SAMPLES = 12  # for this long, one that was satisfied may thin the others' margins
PEAK_MARGIN = 1.1

CONTEST_SAMPLES = 2
DOUBTFUL_CONTEST_SAMPLES = 4
CONTEST_DEADBAND = 0.1


@dataclass(frozen=True, slots=True)
class Targets:
    share: Floats  # sums to the budget at most, unless CPU in use alone exceeds it
    level: Floats  # the usage expected
    guess: Floats  # for the starved: what to try next, whether or not it can be had
    starved: Flags


def find_targets(history: UsageHistory, readings: Readings, budget: float) -> Targets:
    outlook, known = look_ahead(history, readings), readings.known
    starved, limit = outlook.starved, readings.bounded(readings.limit)
    satisfied = known & (history.rows["starved"] == 0)
    appetite = outlook.swing * readings.weight
    guess = np.where(starved, _guess(history, limit, budget / len(limit)), 0)
    # A container that takes whatever it gets must not keep its neighbours' margins thin.
    rows = history.rows
    surging = np.isfinite(rows["satisfied_level"]) & (rows["starved"] <= SURGE_SAMPLES)

    def kept(usage: Floats, margin: float) -> Floats:
        claim = readings.bounded(np.minimum(usage * (1 + margin) + 1, limit))
        return np.where(satisfied, claim, limit)

    def granted(share: Floats, claim: Floats, slope: Floats, start: Floats | None = None) -> Floats:
        most = np.where(known, np.maximum(share, readings.bounded(claim)), share)
        return _fill(share if start is None else start, slope, share, most, budget)

    share = kept(outlook.in_use, THIN_MARGIN)
    share = granted(share, guess * surging, appetite)
    share = granted(share, kept(outlook.top, CLEAR_MARGIN), outlook.top + 1)
    share = granted(share, guess, appetite)
    # A restless container's peaks are safe from guesses, but not from a neighbour's equal need.
    share -= (
        outlook.restless * np.maximum(share - kept(outlook.expected, CLEAR_MARGIN), 0) * ~starved
    )
    # Near the budget, what little is spare does more good with the volatile than spread evenly.
    if budget >= ROOMY * outlook.expected.sum():
        share = granted(share, outlook.expected * (1 + CLEAR_MARGIN) * satisfied, outlook.top + 1)
    ample = np.maximum(outlook.centre + MAX_SWINGS * outlook.swing, with_margin(outlook.expected))
    share = granted(share, ample, appetite, start=outlook.centre)

    guess = readings.bounded(guess)
    share = _contest(history, readings, starved, share, guess)
    return Targets(share, outlook.expected, guess, starved)


def with_margin(level: Floats) -> Floats:
    return level * (1 + MARGIN)


def _guess(history: UsageHistory, limit: Floats, equal_share: float) -> Floats:
    """The limit worth trying next, were the container starved."""
    rows = history.rows
    # It grows from the sample's own limit, or a lagging sample would be answered twice.
    grown = np.where(rows["starved"] > 1, GROWTH, FIRST_GROWTH) * rows["level"]
    peak = PEAK_MARGIN * rows["satisfied_peak"]
    return np.asarray(np.max([grown, rows["level"] + equal_share, peak, limit], axis=0))


def _contest(
    history: UsageHistory, readings: Readings, starved: Flags, share: Floats, guess: Floats
) -> Floats:
    """Divide by weight what the lastingly starved hold between them.

    Otherwise the first to saturate would keep everything, and a pod at its minimum stay there.
    """
    rows = history.rows
    needed = np.where(rows["pinned"], CONTEST_SAMPLES, DOUBTFUL_CONTEST_SAMPLES)
    rivals = starved & (rows["starved"] >= needed)
    # To a restarted operator a snug fit looks like starvation. Where that is all there is to
    # go by, only a difference of weight justifies a claim.
    credible = rivals & history.credibly_starved
    if credible.any():
        rivals = credible
    if rivals.sum() < 2:
        return share
    weight, held = readings.weight[rivals], share[rivals]
    claims = credible[rivals] | (weight > weight.min())
    most = np.where(claims, np.maximum(guess[rivals], held), held)
    fair = _fill(np.zeros_like(held), weight, readings.minimum[rivals], most, held.sum())
    if not (fair - held > CONTEST_DEADBAND * fair + NOISE_MILLICORES).any():
        return share
    divided = share.copy()
    divided[rivals] = fair
    return divided


def _fill(start: Floats, slope: Floats, low: Floats, high: Floats, total: float) -> Floats:
    """`clip(start + slope * t, low, high)` for the `t` that brings the sum nearest to `total`."""
    if low.sum() >= total:
        return low
    if high.sum() <= total:
        return high
    corners = np.concatenate([(low - start) / slope, (high - start) / slope])
    order = np.argsort(corners)
    rates = np.cumsum(np.concatenate([slope, -slope])[order])[:-1]
    gained = np.cumsum(np.maximum(rates, 0) * np.diff(corners[order]))
    reach = float(np.interp(total - low.sum(), np.concatenate([[0], gained]), corners[order]))
    return np.clip(start + slope * reach, low, high)
