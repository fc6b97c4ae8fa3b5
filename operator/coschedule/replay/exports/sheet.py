"""The parts of a table of usage: its header, the rows of data, and the column of times."""

import re
from dataclasses import dataclass, replace

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table
from coschedule.inputs.times import Times, is_time, read_times
from coschedule.replay.exports.names import (
    Labels,
    is_reference,
    is_valid_name,
    label_key,
    listed,
    mentions_pod,
)
from coschedule.replay.exports.units import is_blank, unit_called, unit_in

_MARGIN = 30
"""The most rows above or below the data that may hold something else."""
_LEADING = 12
"""The columns in which times are looked for under any name."""
_TIME_NAME = re.compile(
    r"[_@]?(?:time ?stamp|time|date[ _]?time|date|seconds|ts|epoch|bucket)(?![a-z0-9-])", re.I
)
_NAME_ROWS = ("pod", "label", "name", "full label")
_NOTES = re.compile(r"(?:notes?|comments?|remarks?|annotations?|description)", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"""[-+\u2212('="]*[.,]?[0-9]""")


@dataclass(frozen=True, slots=True)
class Sheet:
    table: Table  # only the rows of data
    times: Times
    numeric: list[int]
    text: list[int]
    units: list[str | None]  # of each column, by its name, a row of units or the title
    labels: list[Labels]  # of each column, from rows such as `container,app,proxy`

    def note_on(self, what: str, columns: list[int]) -> list[str]:
        titles = [self.table.header[column] or f"column {column + 1}" for column in columns]
        return [f"left out {what}: {listed(titles)}"] if columns else []


def is_notes(title: str) -> bool:
    return bool(_NOTES.fullmatch(title))


def read_sheet(table: Table, notes: list[str]) -> Sheet:
    if not table.named or is_time(table.header[0]):
        raise InputError(
            f"{table.name}: no header; the first row must name the time column and each pod"
        )
    if len(table.header) > 2 and all(map(is_time, table.header[-2:])):
        raise InputError(f"{table.name}: the times are across the header; give each time a row")
    first = next((i for i, row in enumerate(table.rows[:_MARGIN]) if _holds_data(row)), 0)
    heading = [*table.heading, *zip(table.lines[:first], table.rows, strict=False)]
    header_line, header = _header(table, heading)
    data = replace(table.only(range(first, len(table.rows))), header=header)
    clocks = _time_columns(data)
    data = data.only(_timed_rows(data, clocks[0]))

    others = [_padded(cells, len(header)) for line, cells in heading if line != header_line]
    if unused := sorted({*table.lines, *dict(heading)} - {*data.lines, header_line}):
        notes.append(f"left out rows of titles, labels, units or totals: {_lines(unused)}")
    if table.remarks:
        notes.append(f"left out remarks: {_lines(table.remarks)}")
    rest = [c for c in range(len(header)) if c not in clocks and _in_use(data, c, clocks[0])]
    more_times = [c for c in rest if _is_other_time(data, c, clocks[0])]
    text = [c for c in rest if c not in more_times and _holds_text(data, c)]
    sheet = Sheet(
        data,
        read_times(*_joined(data, clocks)),
        numeric=sorted({*rest} - {*text, *more_times}),
        text=text,
        units=[_unit(title, column, others) for column, title in enumerate(header)],
        labels=[
            {key: row[column] for row in others if (key := label_key(row[0])) and row[column]}
            for column in range(len(header))
        ],
    )
    notes += sheet.note_on("further columns of times", more_times)
    return sheet


def _holds_data(row: list[str]) -> bool:
    return any(map(is_number, row)) or any(map(is_time, row[:_LEADING]))


def _header(table: Table, heading: list[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    """Of the rows above the data, the one that names the columns. CloudWatch's is `Label`."""
    width, own = len(table.header), table.heading[-1][0]

    def merit(line: int, cells: list[str]) -> tuple[int, bool, bool, bool, bool]:
        titles = [cell for cell in cells[1:] if cell and not unit_called(cell)]
        distinct = 2 * len(set(titles)) > len(titles) >= (width - 1) / 2
        key = label_key(cells[0]) or cells[0].lower()
        named = key in _NAME_ROWS and (distinct or key == "pod") and len(titles) == width - 1
        timed = any(map(_TIME_NAME.match, cells)) and not cells[0].startswith("#")
        rank = -_NAME_ROWS.index(key) if named else -len(_NAME_ROWS)
        return rank, timed and len(titles) == width - 1, distinct, timed, line == own

    line, cells = max(heading, key=lambda row: merit(*row))
    return line, table.header if line == own else _padded(cells, width)


def _time_columns(table: Table) -> list[int]:
    """One, or that of the date and that of the time of day."""
    header, row = table.header, table.rows[0]
    named = [c for c, title in enumerate(header) if _TIME_NAME.match(title)]
    dated = [c for c, cell in enumerate(row) if (c < _LEADING or c in named) and is_time(cell)]
    dated = dated or [len(row) - 1] * is_time(row[-1])
    clocks = [c for c in {*dated, *named} if re.match(r"[0-9]{1,2}:[0-9]{2}[^/]{0,18}$", row[c])]
    days = [c for c in dated if _without_midnight(row[c]).count(":") == 0]
    days += [c for c in named if re.fullmatch("20[0-9]{6}", row[c])]
    if days and clocks and days[0] != clocks[0]:
        return [days[0], clocks[0]]
    first = next(c for c, title in enumerate(header) if title or any(table.column(c)))
    # A name such as `time (s)` marks the first column, but another only if it says no more.
    exact = [c for c in named if c == first or _TIME_NAME.fullmatch(header[c])]
    epochs = [c for c in named if _is_epoch(row[c])]
    choices = sorted({*exact, *epochs, *(c for c in dated if not is_notes(header[c]))})
    return [max(choices or [first], key=lambda column: len(set(table.column(column))))]


def _timed_rows(table: Table, column: int) -> list[int]:
    """Less what stands above and below the data, and subtotals within it."""
    cells = table.column(column)
    totals = {cell for cell in set(cells) if not cell[:1].isdigit() and is_reference(cell)}
    timed = [row for row, cell in enumerate(cells) if cell not in totals]
    is_timed = is_time if any(map(is_time, cells[:_MARGIN])) else is_number
    top, bottom = (
        next((count for count, row in enumerate(edge) if is_timed(cells[row])), 0)
        for edge in (timed[:_MARGIN], timed[: -_MARGIN - 1 : -1])
    )
    return timed[top : len(timed) - bottom] or list(range(len(cells)))


def _joined(table: Table, clocks: list[int]) -> tuple[Table, int]:
    if len(clocks) == 1:
        return table, clocks[0]
    day, clock = clocks
    rows = [[row[clock] and f"{_without_midnight(row[day])} {row[clock]}"] for row in table.rows]
    return replace(table, header=[table.header[day]], rows=rows), 0


def _without_midnight(date: str) -> str:
    return re.sub(r"[ T]0?0:00(?::00(?:\.0+)?)?Z?$", "", date)


def _in_use(table: Table, column: int, time: int) -> bool:
    """Not if it is empty, or is the index that pandas writes before the times."""
    if table.header[column] not in ("", "Unnamed: 0", "#"):
        return True
    return any(table.column(column)) and (column > time or _holds_text(table, column))


def _is_other_time(table: Table, column: int, time: int) -> bool:
    title, cell = table.header[column], table.rows[0][column]
    if title == table.header[time] and table.column(column) != table.column(time):
        raise InputError(f"{table.name}: two columns called {title[:60]!r} differ; join by time")
    epoch = _is_epoch(cell) and bool(_TIME_NAME.match(title))
    return title == table.header[time] or epoch or is_time(cell)


def _is_epoch(cell: str) -> bool:
    return bool(re.match("[0-9]{10}", cell))


def _holds_text(table: Table, column: int) -> bool:
    title = table.header[column]
    if is_notes(title):
        return True
    cells = table.column(column)
    filled = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_blank(cell)]
    filled = filled or [cell for cell in set(cells) if not is_blank(cell)]
    if not filled:
        return not is_valid_name(title) and not mentions_pod(title)
    return 2 * sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in filled) < len(filled)


def _unit(title: str, column: int, others: list[list[str]]) -> str | None:
    in_rows = [unit_called(row[column]) or unit_in(row[column]) for row in others]
    in_titles = [unit_in(row[0]) for row in others if not any(row[1:])]
    return next(filter(None, [unit_in(title), *in_rows, *in_titles]), None)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _lines(lines: list[int]) -> str:
    more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{more}"
