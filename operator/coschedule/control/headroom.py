"""What each container should have, were resizes free.

Claims are met in order of their evidence, and the order keeps the loop stable: CPU in use comes
first, so a guess at what a starved container wants is paid for only with CPU that lies idle.
"""

from dataclasses import dataclass

import numpy as np

from coschedule.control.usage_history import (
    NOISE_MILLICORES,
    RECENT_SAMPLES,
    Flags,
    Floats,
    Readings,
    UsageHistory,
)

# Margins over usage: where there is plenty, beside a guess, and in a real shortage. The second
# keeps usage under 90% of the limit, so that an operator with no history sees it as satisfied.
MARGIN = 0.20
CLEAR_MARGIN = 0.125
THIN_MARGIN = 0.04
UNSEEN_NOISE = 0.08  # allowed for until there are samples enough to measure it

FIRST_GROWTH = 2.0
GROWTH = 4.0
LIKELY_GROWTH = 3.0  # over the last level at which the container was satisfied
PEAK_MARGIN = 1.1

MAX_SWINGS = 8.0
LEAST_SWING = 0.03
LEVEL_SHARE = 0.3  # headroom is centred between the present level and the long mean

CONTEST_SAMPLES = 2
DOUBTFUL_CONTEST_SAMPLES = 4
CONTEST_DEADBAND = 0.1


@dataclass(frozen=True, slots=True)
class Targets:
    share: Floats  # sums to the budget at most, unless CPU in use alone exceeds it
    level: Floats  # in use
    guess: Floats  # for the starved: what to try next, whether or not it can be had
    starved: Flags


def find_targets(history: UsageHistory, readings: Readings, budget: float) -> Targets:
    rows, known = history.rows, readings.known
    starved = known & (rows["starved"] > 0)
    satisfied = known & ~starved
    limit = readings.bounded(readings.limit)
    level = np.where(satisfied, rows["level"], limit)
    swing = np.sqrt(rows["variance"]) + LEAST_SWING * level + NOISE_MILLICORES
    appetite = swing * readings.weight

    def kept(claim: Floats) -> Floats:
        return np.where(satisfied, readings.bounded(np.minimum(claim + 1, limit)), limit)

    def granted(share: Floats, claim: Floats, slope: Floats, start: Floats | None = None) -> Floats:
        most = np.where(known, np.maximum(share, readings.bounded(claim)), share)
        return _fill(share if start is None else start, slope, share, most, budget)

    jitter = np.median(np.abs(np.diff(rows["recent"])), axis=1)
    unseen = UNSEEN_NOISE * np.maximum(0, 1 - rows["samples"] / RECENT_SAMPLES)
    top = level * (1 + unseen) + 2 * jitter
    likely, guess = _guesses(history, starved, limit, budget / len(limit))
    centre = LEVEL_SHARE * level + (1 - LEVEL_SHARE) * rows["mean"]

    share = kept(np.minimum(top, rows["recent"][:, 0] + 4 * jitter) * (1 + THIN_MARGIN))
    share = granted(share, likely, appetite)
    share = granted(share, kept(top * (1 + CLEAR_MARGIN)), level + 1)
    share = granted(share, guess, appetite)
    ample = np.maximum(centre + MAX_SWINGS * swing, with_margin(level))
    share = granted(share, ample, appetite, start=centre)
    guess = readings.bounded(guess)
    return Targets(_contest(history, readings, share, guess), level, guess, starved)


def with_margin(level: Floats) -> Floats:
    return level * (1 + MARGIN)


def _guesses(
    history: UsageHistory, starved: Flags, limit: Floats, equal_share: float
) -> tuple[Floats, Floats]:
    """What the starved probably need, and what is worth trying; zero for the others.

    The first is tied to levels at which they were seen satisfied. Were it to follow the limit, a
    container that takes whatever it gets would thin everyone's margin to nothing, pass by pass.
    """
    rows = history.rows
    # It grows from the sample's own limit, or a lagging sample would be answered twice.
    growth = np.where(rows["starved"] > 1, GROWTH, FIRST_GROWTH)
    peak = PEAK_MARGIN * rows["satisfied_peak"]
    guess = np.max([growth * rows["level"], rows["level"] + equal_share, peak, limit], axis=0)
    likely = np.fmax(LIKELY_GROWTH * rows["satisfied_level"] + equal_share, peak)
    return np.where(starved, np.minimum(likely, guess), 0), np.where(starved, guess, 0)


def _contest(history: UsageHistory, readings: Readings, share: Floats, guess: Floats) -> Floats:
    """Divide by weight what the lastingly starved hold between them.

    Otherwise the first to saturate would keep everything, and a pod at its minimum stay there.
    """
    rows = history.rows
    needed = np.where(rows["pinned"], CONTEST_SAMPLES, DOUBTFUL_CONTEST_SAMPLES)
    rivals = readings.known & (rows["starved"] >= needed)
    if rivals.sum() < 2:
        return share
    weight, held = readings.weight[rivals], share[rivals]
    # To a restarted operator a snug fit looks like starvation. That alone justifies no claim.
    credible = (rows["pinned"] | np.isfinite(rows["satisfied_level"]))[rivals]
    most = np.where(credible | (weight > weight.min()), np.maximum(guess[rivals], held), held)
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
