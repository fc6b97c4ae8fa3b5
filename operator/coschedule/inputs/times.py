"""A table's time column, in the forms that dashboards and spreadsheets write, as seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table

Floats = NDArray[np.float64]

_MAX_LENGTH = 64
_DAY = 86_400
_UNIT_IN_NAME = {
    r"ms|millis|milliseconds": 1e-3,
    r"mins?|minutes?": 60.0,
    r"hours?": 3600.0,
    r"days?": float(_DAY),
}
_EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))
_SPREADSHEET_DAYS = (25_569, 80_000)  # 1970 to 2119
_CLOCK = re.compile(r"([0-9]{1,5}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_COMPACT = re.compile(r"(20[0-9]{2}[01][0-9][0-3][0-9])([0-2][0-9](?:[0-5][0-9]){1,2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[./-]([0-9]{1,2})[./-]([0-9]{4}|[0-9]{2})\b,?(.*)")
_EXAMPLE = "write times as seconds, or as 2024-03-01T12:00:00Z"


@dataclass(frozen=True, slots=True)
class Times:
    seconds: Floats
    dated: bool  # written as dates, and counted from 1970; a date with no zone is taken as UTC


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
        seconds.append(int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3] or 0))
        if row and seconds[-1] < seconds[-2]:
            raise table.error(row, column, f"{cell!r} goes back in time; add the date to each row")
    return np.array(seconds)


def _from_dates(table: Table, column: int) -> Floats:
    cells = table.column(column)
    year_last = [found for cell in cells if (found := _YEAR_LAST.fullmatch(cell))]
    # Dots are written day first everywhere; slashes and dashes go either way.
    if all("." in found[0][:3] for found in year_last) or any(int(f[1]) > 12 for f in year_last):
        return _parse_dates(table, column, day_first=True)
    seconds = _parse_dates(table, column, day_first=False)
    if any(int(found[2]) > 12 for found in year_last):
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
    seconds, zoned = [], None
    for row, cell in enumerate(table.column(column)):
        try:
            moment = _parse_date(cell, day_first)
            seconds.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        except (ValueError, ArithmeticError) as error:
            raise _not_a_time(table, row, column) from error
        if zoned not in (None, moment.tzinfo is not None):
            raise table.error(row, column, "times with and without a time zone are mixed")
        zoned = moment.tzinfo is not None
    return np.array(seconds)


def _parse_date(cell: str, day_first: bool) -> datetime:
    if len(cell) > _MAX_LENGTH:
        raise ValueError(cell)
    text = " ".join(cell.removeprefix("'").split())
    if found := _COMPACT.fullmatch(text):
        text = f"{found[1]}T{found[2]}"
    elif found := _YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[2]) if day_first else (found[2], found[1])
        text = f"{found[3].rjust(4, '_').replace('__', '20')}-{month:0>2}-{day:0>2}{found[4]}"
        datetime.fromisoformat(text[:10])  # dateutil would swap an impossible day and month
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        # dateutil makes a date of nearly anything, by filling in what is not there.
        if not re.search(r"[0-9]{4}", text) or is_number(text):
            raise
    # It also reads GMT+1 as POSIX does, an hour behind.
    text = re.sub(r"(?:GMT|UTC)(?=[+-][0-9])", "", text)
    return parser.parse(text, default=datetime(2000, 1, 1), tzinfos=lambda _, offset: offset)


def _not_a_time(table: Table, row: int, column: int) -> Exception:
    cell = table.rows[row][column]
    return table.error(row, column, f"{cell[:_MAX_LENGTH]!r} is not a time; {_EXAMPLE}")
