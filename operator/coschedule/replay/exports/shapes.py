"""What the values of a series show: a setting, a counter, or the same as another series."""

import numpy as np

from coschedule.replay.trace import Floats

_LEAST_SETTING = 0.01


def changes(values: Floats) -> int:
    return int(np.count_nonzero(np.diff(values[~np.isnan(values)])))


def is_setting(values: Floats) -> bool:
    """A limit or a request holds one of a few levels for long. So does idling, but far lower."""
    known = values[values > 0]
    levels = np.unique(known)
    few = 0 < len(levels) <= 10 and 5 * changes(values) <= len(known)
    return few and bool(levels[-1] >= _LEAST_SETTING)


def is_setting_beside(values: Floats, usage: Floats) -> bool:
    return is_setting(values) and (not is_setting(usage) or changes(usage) > 3 * changes(values))


def only_rises(values: Floats) -> bool:
    """But for the resets of a counter."""
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(2 * rises > len(steps) and 20 * falls <= rises)


def added(columns: list[Floats]) -> Floats:
    return np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))


def overlap(one: Floats, other: Floats) -> int:
    """The rows in which both have a value."""
    return int(np.count_nonzero(~np.isnan(one + other)))


def is_equal(one: Floats, other: Floats) -> bool:
    """In every row, as nearly as figures that were rounded for display."""
    return bool(np.allclose(np.nan_to_num(one), np.nan_to_num(other), rtol=0.02, atol=0.002))


def is_near(one: Floats, other: Floats, tolerance: float) -> bool:
    """On the whole, in the rows that both have."""
    return bool(np.nansum(np.abs(one - other)) <= tolerance * np.nansum(np.maximum(one, other)))


def sum_among(columns: Floats) -> int | None:
    """The column that is the sum of two or more others, if there is one."""
    if columns.shape[1] < 3:
        return None
    *_, second, largest = np.argsort(np.nansum(columns, axis=0)).tolist()
    values = np.nan_to_num(columns[:, largest])
    if len(np.unique(values)) <= 2 or is_equal(values, columns[:, second]):
        return None
    return int(largest) if is_equal(values, np.nansum(columns, axis=1) - values) else None
