"""A table's time column, in the forms that dashboards and spreadsheets write, as seconds."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from coschedule.inputs.dates import MAX_LENGTH, YEAR_LAST, parse_date
from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table

Floats = NDArray[np.float64]

_DAY = 86_400
_UNIT_IN_NAME = {
    r"ms|millis|milliseconds": 1e-3,
    r"mins?|minutes?": 60.0,
    r"hours?": 3600.0,
    r"days?": float(_DAY),
}
_EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
_SPREADSHEET_DAYS = (25_569, 80_000)  # 1970 to 2119
_CLOCK = re.compile(
    r"([0-9]{1,5}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?(?:\s?([AaPp])\.?\s?[Mm]\.?)?"
)
_COMPACT = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9][0-2][0-9](?:[0-5][0-9]){1,2}")
_EXAMPLE = "write times as seconds, or as 2024-03-01T12:00:00Z"


@dataclass(frozen=True, slots=True)
class Times:
    seconds: Floats
    dated: bool  # written as dates, and counted from 1970; a date with no zone is taken as UTC


def is_time(cell: str) -> bool:
    """Whether it is a date or a time of day. A number may be a time too."""
    if _CLOCK.fullmatch(cell):
        return True
    if is_number(cell):
        return False
    for day_first in (False, True):
        with suppress(ValueError, ArithmeticError):
            parse_date(cell, day_first=day_first)
            return True
    return False


def read_times(table: Table, column: int) -> Times:
    cells = table.column(column)
    if "" in cells:
        raise table.error(cells.index(""), column, "the time is missing")
    if all(map(_COMPACT.fullmatch, cells)):
        return Times(_parse_dates(table, column, day_first=False), dated=True)
    if is_number(cells[0]):
        return _from_numbers(table.numbers(column), table.header[column])
    if _CLOCK.fullmatch(cells[0]):
        return Times(_from_clock(table, column), dated=False)
    return Times(_from_dates(table, column), dated=True)


def _from_numbers(values: Floats, name: str) -> Times:
    typical = float(np.quantile(values, 0.5, method="lower"))
    for least, per_second in _EPOCH_UNITS:
        if typical >= least:
            return Times(values / per_second, dated=False)
    # A spreadsheet's date that lost its format counts days from 1899; no trace has such seconds.
    first, last = _SPREADSHEET_DAYS
    distinct = np.unique(values)
    if first < distinct[0] < distinct[-1] < last and np.median(np.diff(distinct)) < 0.6:
        return Times(np.round((values - first) * _DAY), dated=True)
    for words, seconds in _UNIT_IN_NAME.items():
        # In `time (5 min)` the unit is that of the step between rows.
        unit = re.search(rf"(?<![a-z0-9])(?<![0-9][ -])(?:{words})(?![a-z])", name.lower())
        if unit and typical < 1e9:
            return Times(values * seconds, dated=False)
    return Times(values, dated=False)


def _from_clock(table: Table, column: int) -> Floats:
    seconds: list[float] = []
    for row, cell in enumerate(table.column(column)):
        clock = _CLOCK.fullmatch(cell)
        if not clock:
            raise _not_a_time(table, row, column)
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
        seconds.append(hours * 3600 + int(clock[2]) * 60 + float(clock[3] or 0))
        if row and seconds[-1] < seconds[-2]:
            raise table.error(row, column, f"{cell!r} goes back in time; add the date to each row")
    return np.array(seconds)


def _from_dates(table: Table, column: int) -> Floats:
    cells = table.column(column)
    year_last = [found for cell in set(cells) if (found := YEAR_LAST.search(cell))]
    # Dots are written day first everywhere; slashes and dashes go either way.
    if all(f["mark"] == "." for f in year_last) or any(int(f["first"]) > 12 for f in year_last):
        return _parse_dates(table, column, day_first=True)
    seconds = _parse_dates(table, column, day_first=False)
    if any(int(found["second"]) > 12 for found in year_last):
        return seconds
    other = _parse_dates(table, column, day_first=True)
    # Within one day the order cannot change the lengths of time, which are all that matters.
    differing = np.flatnonzero(np.abs((seconds - seconds[0]) - (other - other[0])) > 1)
    if differing.size:
        row = int(differing[0])
        cause = f"{cells[row]!r} is ambiguous: day or month may come first; {_EXAMPLE}"
        raise table.error(row, column, cause)
    return seconds


def _parse_dates(table: Table, column: int, *, day_first: bool) -> Floats:
    cells = table.column(column)
    seconds: dict[str, float] = {}
    zoned = None
    for row, cell in enumerate(cells):
        if cell in seconds:
            continue
        try:
            moment = parse_date(cell, day_first=day_first)
            seconds[cell] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, ArithmeticError) as error:
            raise _not_a_time(table, row, column) from error
        if zoned not in (None, moment.tzinfo is not None):
            raise table.error(row, column, "times with and without a time zone are mixed")
        zoned = moment.tzinfo is not None
    return np.array([seconds[cell] for cell in cells])


def _not_a_time(table: Table, row: int, column: int) -> Exception:
    cell = table.rows[row][column]
    return table.error(row, column, f"{cell[:MAX_LENGTH]!r} is not a time; {_EXAMPLE}")
