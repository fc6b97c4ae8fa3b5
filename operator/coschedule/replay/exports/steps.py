"""Common times for series that were each sampled at their own moments."""

import numpy as np
from numpy.typing import NDArray

from coschedule.replay.trace import Floats

Positions = NDArray[np.intp]


def aligned(seconds: Floats, owners: Positions, notes: list[str]) -> Floats:
    """Where each pod is sampled at its own moments, moves the samples to steps that all share."""
    order = np.lexsort([seconds, owners])
    spans = np.diff(seconds[order])[np.diff(owners[order]) == 0]
    if not (spans > 0).any():
        return seconds
    step = float(np.round(np.quantile(spans[spans > 0], 0.5, method="lower"), 3))
    if not step or np.quantile(np.diff(np.unique(seconds)), 0.25) > 0.75 * step:
        return seconds
    starts = np.full(owners.max() + 1, np.inf)
    np.minimum.at(starts, owners, seconds)
    start, own = starts.min(), starts[owners]
    steps = np.floor((own - start) / step + 0.05) + np.round((seconds - own) / step)
    notes.append(f"pods are sampled at different moments, and were moved to steps of {step:g}s")
    return np.asarray(start + steps * step)
