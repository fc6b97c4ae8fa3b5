"""Which containers are worth a resize on this pass; all others are held where they are."""

import numpy as np

from coschedule.control.headroom import Targets
from coschedule.control.usage_history import PRESSED, Flags, Floats, Readings, UsageHistory

SMALLEST_MOVE = 10.0
TAKER_BAND = 0.4  # of the headroom that it should have
DONOR_BAND = 0.03  # of its limit
STEADY_DONOR_BAND = 0.2
CHURN = 0.14  # the part of the containers resized per sample, above which the bands widen
TAKER_WIDENING = 5.0
DONOR_WIDENING = 3.0
NEWS_SAMPLES = 3


def choose_movers(
    history: UsageHistory, readings: Readings, targets: Targets, budget: float
) -> tuple[Flags, Flags]:
    """The takers, which may rise to their targets, and the donors, which may fall to theirs."""
    rows, known, limit = history.rows, readings.known, readings.limit
    gap = targets.share - limit
    # Headroom follows slow averages. Acting on their drift alone would patch a steady workload.
    news = bool((known & (rows["quiet"] < NEWS_SAMPLES)).any())
    pressed = targets.level >= PRESSED * limit
    excess = max(float(rows["resized"].mean()) - CHURN, 0)
    short = gap > TAKER_BAND * (targets.share - targets.level) + TAKER_WIDENING * excess * limit
    takers = known & (gap >= SMALLEST_MOVE) & (targets.starved | (short & (pressed | news)))

    free = budget - readings.bounded(limit).sum()
    if free < 0:
        able = known & (gap < 0)
    else:
        band = (
            np.where(targets.starved | news, DONOR_BAND, STEADY_DONOR_BAND)
            + DONOR_WIDENING * excess
        )
        able = known & (-gap >= np.maximum(SMALLEST_MOVE, band * limit))
    # A full node may be why a taker got nothing, and then only its neighbours can help.
    if (takers & rows["stuck"]).any():
        return takers, able
    return takers, _fewest(able, -gap, gap[takers].sum() - free)


def _fewest(able: Flags, surplus: Floats, needed: float) -> Flags:
    """The largest donors, as many as it takes."""
    order = np.flatnonzero(able)
    order = order[np.argsort(-surplus[order], kind="stable")]
    before = np.cumsum(surplus[order]) - surplus[order]
    chosen = np.zeros_like(able)
    chosen[order[before < needed]] = True
    return chosen
