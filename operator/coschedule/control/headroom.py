"""What each container should have, were resizes free: its usage, then guesses, then headroom.

The order is the rule that keeps the loop stable. CPU in use is set aside first, so a guess at
what a starved container wants is paid for only with CPU that lies idle.
"""

from dataclasses import dataclass

import numpy as np

from coschedule.control.usage_history import (
    NOISE_MILLICORES,
    Flags,
    Floats,
    Readings,
    UsageHistory,
)

# Enough to keep steady usage visibly clear of the limit, also to an operator with no history.
MARGIN = 0.18
TIGHT_MARGIN_SHARE = 0.3
FIRST_GROWTH = 2.0
GROWTH = 4.0
FIRST_STEP = 0.5  # of the equal share, so that a tiny limit does not climb by doubling alone
MAX_SWINGS = 8.0
BASE_SWING = 0.03
LEVEL_SHARE = 0.5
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
    limit = np.clip(readings.limit, readings.minimum, readings.maximum)
    starved = known & (rows["starved"] > 0)
    satisfied = known & ~starved
    level = np.where(satisfied, rows["level"], limit)

    def bounded(share: Floats) -> Floats:
        return np.clip(share, readings.minimum, readings.maximum)

    margin = _affordable_margin(rows["satisfied_level"][known], budget - limit[~known].sum())
    kept = np.where(satisfied, bounded(np.minimum(with_margin(level, margin), limit)), limit)

    # A guess grows from the sample's own limit, or a lagging sample would be answered twice.
    growth = np.where(rows["starved"] > 1, GROWTH, FIRST_GROWTH)
    guess = np.maximum(growth * rows["level"], rows["level"] + FIRST_STEP * budget / len(limit))
    guess = np.where(starved, bounded(np.maximum(guess, limit)), kept)
    share = fill(kept, readings.weight, kept, guess, budget)

    swing = np.sqrt(rows["variance"]) + BASE_SWING * level + NOISE_MILLICORES / 2
    centre = LEVEL_SHARE * level + (1 - LEVEL_SHARE) * rows["mean"]
    ample = bounded(np.maximum(centre + MAX_SWINGS * swing, with_margin(level)))
    ample = np.where(known, np.maximum(ample, share), share)
    share = fill(centre, swing * readings.weight, share, ample, budget)
    return Targets(_contest(history, readings, share, guess), level, guess, starved)


def with_margin(level: Floats, margin: float = MARGIN) -> Floats:
    return level * (1 + margin) + NOISE_MILLICORES * margin / MARGIN


def _affordable_margin(satisfied_levels: Floats, budget: float) -> float:
    """The margin that no guess may eat into; thinner when the whole group is near its budget.

    Starved containers count at their last satisfied level. At their present one, a container
    that takes whatever it gets would thin everyone's margin to nothing, pass by pass.
    """
    spare = budget / max(float(np.nansum(satisfied_levels)), 1) - 1
    return float(np.clip(TIGHT_MARGIN_SHARE * spare, MARGIN / 6, MARGIN))


def _contest(history: UsageHistory, readings: Readings, share: Floats, guess: Floats) -> Floats:
    """Divide by weight what the lastingly starved hold between them.

    Otherwise the first to saturate would keep everything, and a pod at its minimum stay there.
    """
    rows = history.rows
    needed = np.where(rows["pinned"], CONTEST_SAMPLES, DOUBTFUL_CONTEST_SAMPLES)
    rivals = np.flatnonzero(readings.known & (rows["starved"] >= needed))
    if len(rivals) < 2:
        return share
    weight, held = readings.weight[rivals], share[rivals]
    # To a restarted operator, a snug fit looks like starvation. That alone justifies no claim.
    credible = rows["pinned"][rivals] | np.isfinite(rows["satisfied_level"][rivals])
    most = np.where(credible | (weight > weight.min()), np.maximum(guess[rivals], held), held)
    fair = fill(np.zeros_like(held), weight, readings.minimum[rivals], most, held.sum())
    if not (fair - held > CONTEST_DEADBAND * fair + NOISE_MILLICORES).any():
        return share
    divided = share.copy()
    divided[rivals] = fair
    return divided


def fill(start: Floats, slope: Floats, low: Floats, high: Floats, total: float) -> Floats:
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
