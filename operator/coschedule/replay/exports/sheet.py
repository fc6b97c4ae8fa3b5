"""The parts of a table of usage: its header, the rows of data, and the column of times."""

import re
from dataclasses import dataclass, replace

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table
from coschedule.inputs.times import Times, is_time, read_times
from coschedule.replay.exports.labels import Labels, label_key
from coschedule.replay.exports.names import is_notes, is_valid_name, listed, mentions_pod
from coschedule.replay.exports.timing import (
    LEADING,
    MARGIN,
    TIME_NAME,
    is_other_time,
    joined,
    time_columns,
    timed_rows,
)
from coschedule.replay.exports.units import is_blank, unit_called, unit_in

_NAME_ROWS = ("pod", "label", "name", "full label")
_AMOUNT = re.compile(r"[0-9.,]+(?:e-?[0-9]+|[mun])?")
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


def read_sheet(table: Table, notes: list[str]) -> Sheet:
    if not table.named or is_time(table.header[0]):
        raise InputError(
            f"{table.name}: no header; the first row must name the time column and each pod"
        )
    if len(table.header) > 2 and all(map(is_time, table.header[-2:])):
        raise InputError(f"{table.name}: the times are across the header; give each time a row")
    first = next((i for i, row in enumerate(table.rows[:MARGIN]) if _holds_data(row)), 0)
    heading = [*table.heading, *zip(table.lines[:first], table.rows, strict=False)]
    header_line, header = _header(table, heading)
    data = replace(table.only(range(first, len(table.rows))), header=header)
    clocks = time_columns(data)
    data = data.only(timed_rows(data, clocks[0]))

    others = [_padded(cells, len(header)) for line, cells in heading if line != header_line]
    if unused := sorted({*table.lines, *dict(heading)} - {*data.lines, header_line}):
        notes.append(f"left out rows of titles, labels, units or totals: {_lines(unused)}")
    if table.remarks:
        notes.append(f"left out remarks: {_lines(table.remarks)}")
    used = [
        c for c, title in enumerate(header) if c not in clocks and (title or any(data.column(c)))
    ]
    indexes = [c for c in used if c < clocks[0] and _is_index(data, c)]
    rest = [c for c in used if c not in indexes]
    more_times = [c for c in rest if is_other_time(data, c, clocks[0])]
    text = [c for c in rest if c not in more_times and _holds_text(data, c)]
    sheet = Sheet(
        data,
        read_times(*joined(data, clocks)),
        numeric=sorted({*rest} - {*text, *more_times}),
        text=text,
        units=[_unit(title, column, others) for column, title in enumerate(header)],
        labels=[
            {key: row[column] for row in others if (key := label_key(row[0])) and row[column]}
            for column in range(len(header))
        ],
    )
    notes += sheet.note_on("further columns of times", more_times)
    notes += sheet.note_on("the numbers of the rows", indexes)
    return sheet


def _holds_data(row: list[str]) -> bool:
    return any(map(is_number, row)) or any(map(is_time, row[:LEADING]))


def _header(table: Table, heading: list[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    """Of the rows above the data, the one that names the columns. CloudWatch's is `Label`."""
    width, own = len(table.header), table.heading[-1][0]

    def merit(line: int, cells: list[str]) -> tuple[int, bool, bool, bool, bool]:
        titles = [cell for cell in cells[1:] if cell and not unit_called(cell)]
        distinct = 2 * len(set(titles)) > len(titles) >= (width - 1) / 2
        key = label_key(cells[0]) or cells[0].lower()
        named = key in _NAME_ROWS and (distinct or key == "pod") and len(titles) == width - 1
        timed = any(map(TIME_NAME.match, cells)) and not cells[0].startswith("#")
        rank = -_NAME_ROWS.index(key) if named else -len(_NAME_ROWS)
        return rank, timed and len(titles) == width - 1, distinct, timed, line == own

    line, cells = max(heading, key=lambda row: merit(*row))
    return line, table.header if line == own else _padded(cells, width)


def _is_index(table: Table, column: int) -> bool:
    return table.header[column] in ("", "Unnamed: 0", "#") and not _holds_text(table, column)


def _holds_text(table: Table, column: int) -> bool:
    title = table.header[column]
    cells = table.column(column)
    if is_notes(title):  # A service may be called `comments`, too.
        said = [cell for cell in cells if not is_blank(cell)]
        return 2 * len(said) <= len(cells) or not all(map(_AMOUNT.fullmatch, said))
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
