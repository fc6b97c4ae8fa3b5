"""Where a table of usage has its times: in which columns, and in which rows."""

import re
from dataclasses import replace

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table
from coschedule.inputs.times import is_time
from coschedule.replay.exports.names import is_notes, is_reference

MARGIN = 30
"""The most rows above or below the data that may hold something else."""
LEADING = 12
"""The columns in which times are looked for under any name."""
TIME_NAME = re.compile(
    r"[_@]?(?:time ?stamp|time|date[ _]?time|date|seconds|ts|epoch|bucket)(?![a-z0-9-])", re.I
)


def time_columns(table: Table) -> list[int]:
    """One, or that of the date and that of the time of day."""
    header, row = table.header, table.rows[0]
    named = [c for c, title in enumerate(header) if TIME_NAME.match(title)]
    dated = [c for c, cell in enumerate(row) if (c < LEADING or c in named) and is_time(cell)]
    dated = dated or [len(row) - 1] * is_time(row[-1])
    clocks = [c for c in {*dated, *named} if re.match(r"[0-9]{1,2}:[0-9]{2}[^/]{0,18}$", row[c])]
    days = [c for c in dated if _without_midnight(row[c]).count(":") == 0]
    days += [c for c in named if re.fullmatch("20[0-9]{6}", row[c])]
    if days and clocks and days[0] != clocks[0]:
        return [days[0], clocks[0]]
    first = next(c for c, title in enumerate(header) if title or any(table.column(c)))
    # A name such as `time (s)` marks the first column, but another only if it says no more.
    exact = [c for c in named if c == first or TIME_NAME.fullmatch(header[c])]
    epochs = [c for c in named if _is_epoch(row[c])]
    choices = sorted({*exact, *epochs, *(c for c in dated if not is_notes(header[c]))})
    return [max(choices or [first], key=lambda column: len(set(table.column(column))))]


def timed_rows(table: Table, column: int) -> list[int]:
    """Less what stands above and below the data, and subtotals within it."""
    cells = table.column(column)
    totals = {cell for cell in set(cells) if not cell[:1].isdigit() and is_reference(cell)}
    timed = [row for row, cell in enumerate(cells) if cell not in totals]
    is_timed = is_time if any(map(is_time, cells[:MARGIN])) else is_number
    top, bottom = (
        next((count for count, row in enumerate(edge) if is_timed(cells[row])), 0)
        for edge in (timed[:MARGIN], timed[: -MARGIN - 1 : -1])
    )
    return timed[top : len(timed) - bottom] or list(range(len(cells)))


def joined(table: Table, clocks: list[int]) -> tuple[Table, int]:
    if len(clocks) == 1:
        return table, clocks[0]
    day, clock = clocks
    rows = [[row[clock] and f"{_without_midnight(row[day])} {row[clock]}"] for row in table.rows]
    return replace(table, header=[table.header[day]], rows=rows), 0


def is_other_time(table: Table, column: int, time: int) -> bool:
    title, cell = table.header[column], table.rows[0][column]
    if title == table.header[time] and table.column(column) != table.column(time):
        raise InputError(f"{table.name}: two columns called {title[:60]!r} differ; join by time")
    epoch = _is_epoch(cell) and bool(TIME_NAME.match(title))
    return title == table.header[time] or epoch or is_time(cell)


def _without_midnight(date: str) -> str:
    return re.sub(r"[ T]0?0:00(?::00(?:\.0+)?)?Z?$", "", date)


def _is_epoch(cell: str) -> bool:
    return bool(re.match("[0-9]{10}", cell))
