"""The limits that containers had lately. Samples lag resizes, so each is read against these."""

import numpy as np

from coschedule.model.tables import Floats, Mask

_KEPT = 8
BLANK = np.concatenate((np.zeros(_KEPT), np.full(_KEPT, -np.inf)))
"""A row holds limits, newest first, and then the time from which each was in force."""


def logged(log: Floats, limit: Floats, time: float) -> Floats:
    """With these as the limits from `time` on. No limit counts as an endless one."""
    limit = np.where(limit > 0, limit, 1e15)
    changed = np.flatnonzero(log[:, 0] != limit)
    if not changed.size:
        return log
    rows, log = log[changed], log.copy()
    log[changed, 1:] = rows[:, :-1]
    log[changed, 0], log[changed, _KEPT] = limit[changed], np.where(rows[:, 0], time, -np.inf)
    # What is older than the log counts as its oldest limit.
    log[changed, -1] = -np.inf
    return log


def under_one_limit(
    log: Floats, usage: Floats, time: Floats, window: Floats
) -> tuple[Floats, Floats, Mask]:
    """The limit in the middle of each window, the usage under it, and whether a lower one bound.

    If a window began under a lower limit, the container used only that much then, and so used
    more than the mean for the rest.
    """
    limits, since = log[:, :_KEPT], log[:, _KEPT:]
    after = np.minimum(np.maximum((time[:, None] - since) / window[:, None], 0), 1)
    limit = limits[np.arange(len(log)), (after < 0.5).sum(axis=1)]
    after[:, 1:] -= after[:, :-1].copy()
    lower = after * (limits < limit[:, None])
    capped = lower * (limits < usage[:, None])
    usage = (usage - (capped * limits).sum(axis=1)) / np.maximum(1 - capped.sum(axis=1), 0.5)
    return limit, usage, lower.any(axis=1)
