"""What a trace holds where it has no values: for one pod, or for all of them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Prometheus, too, lets a sample stand for five minutes before it calls the series gone.
LONGEST_HOLD = 300.0
_NEIGHBOURS = 5
_IRREGULARITY = 20


def hold_missed_samples(times: Floats, cores: Floats) -> int:
    """Fills each pod's short runs of NaN with the value before them, and counts those cells."""
    count, held = len(times), 0
    rows = np.arange(count)
    for values in cores.T:
        missing = np.isnan(values)
        if not missing.any():
            continue
        before = np.maximum.accumulate(np.where(missing, -1, rows))
        after = np.minimum.accumulate(np.where(missing, count, rows)[::-1])[::-1]
        length = times.take(after, mode="clip") - times.take(before + 1, mode="clip")
        short = (length <= LONGEST_HOLD) | (after - before == 2)
        missed = missing & (before >= 0) & (after < count) & short
        values[missed] = values[before[missed]]
        held += int(missed.sum())
    return held


def row_durations(times: Floats) -> Floats:
    """A row holds until the next, but for only one step where rows are missing after it."""
    spans = np.diff(times)
    if len(spans) > 1:
        step = _usual_step(spans)
        # Rows that come at no steady pace leave long spans without any being missing.
        scatter = float(np.median(np.abs(spans - np.quantile(spans, 0.5, method="lower"))))
        allowed = np.maximum(1.5 * step, max(LONGEST_HOLD, _IRREGULARITY * scatter))
        spans = np.where(spans - step > allowed, step, spans)
    return np.append(spans, spans[-1])


def _usual_step(spans: Floats) -> Floats:
    """Around each span, on its slower side: monitoring services thin out their older data."""
    usual = np.quantile(spans, 0.5, method="lower")
    padded = np.pad(spans, _NEIGHBOURS, constant_values=usual)
    medians = np.median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
    return np.asarray(np.maximum(medians[: len(spans)], medians[_NEIGHBOURS + 1 :]))
