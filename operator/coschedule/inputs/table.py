"""The one reader of CSV as people save it. It finds the cells; callers give them a meaning."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress, dropwhile, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.header import (
    Vocabulary,
    could_be_data,
    header_position,
    heads_row_names,
    is_header,
    is_labelled_row,
)
from coschedule.inputs.numbers import (
    AmbiguousNumberError,
    decimal_mark,
    is_missing,
    is_number,
    parse_number,
)
from coschedule.inputs.rows import (
    SAMPLE_CHARACTERS,
    SAMPLE_ROWS,
    Row,
    detect_delimiter,
    raw_rows,
    split_rows,
)
from coschedule.inputs.text import read_text, source_name

MAX_CELLS = 30_000_000

_DECLARATION = re.compile(r'\s{0,20}?"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"^# .*", re.MULTILINE)
_COMMENTED_HEADER = re.compile(r"^# (.*)\n(?!# )(.+)", re.MULTILINE)
_QUOTED_STARTS = re.compile(r'".*\n"')

CellParser = Callable[[str, str | None], float]


@dataclass(frozen=True)
class Table:
    """Trimmed text cells. Every row is as wide as the header; absent cells are empty."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row begins in the file, from 1
    delimiter: str
    named: bool  # False if the file has no header; the columns are then called 1, 2, ...
    heading: list[Row] = field(default_factory=list)  # the rows down to the header, as written
    remarks: list[int] = field(default_factory=list)  # lines with text that belongs to no column
    blank_columns: int = 0  # with no header: those after the last that holds anything
    last_line: int = 0  # the last that is not blank, though its cells may all be empty

    def with_blank_columns(self) -> "Table":
        blanks = [""] * self.blank_columns
        header = _numbered(len(self.header) + len(blanks))
        rows = [row + blanks for row in self.rows]
        return replace(self, header=header, rows=rows, blank_columns=0)

    def only(self, rows: Iterable[int]) -> "Table":
        kept = list(rows)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def error(self, row: int, column: int, cause: str) -> InputError:
        name = repr(self.header[column][:60]) if self.header[column] else column + 1
        return InputError(f"{self.name}: line {self.lines[row]}, column {name}: {cause}")

    def numbers(
        self, column: int, *, allow_missing: bool = False, parse: CellParser = parse_number
    ) -> NDArray[np.float64]:
        """A column's finite values, with NaN for empty, `NA` or `null` cells where allowed.

        `parse` takes a cell and a decimal mark, for columns whose cells may carry a unit.
        """
        cells = self.column(column)
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        values = np.full(len(cells), math.nan)
        if allow_missing and (gaps := set(filter(is_missing, set(cells)))):
            filled = [cell not in gaps for cell in cells]
            if (plain := self._plain_numbers(list(compress(cells, filled)))) is not None:
                values[filled] = plain
                return values
        mark = _only(_decimal_marks(cells))
        for row, cell in enumerate(cells):
            if is_missing(cell):
                if allow_missing:
                    continue
                raise self.error(row, column, "the value is missing")
            try:
                try:
                    values[row] = parse(cell, mark)
                except AmbiguousNumberError:
                    values[row] = parse(cell, self._mark_for(cell))
            except ValueError as error:
                raise self.error(row, column, str(error)) from error
        return values

    def _plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """The fast path: a column that Python reads as it stands, where that cannot mislead."""
        joined = "".join(cells)
        if "_" in joined or not joined.isascii():
            return None
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        if "." in joined and self._mark_for(".") != ".":
            return None
        return values if np.isfinite(values).all() else None

    def _mark_for(self, cell: str) -> str | None:
        """The decimal mark for a cell that its own column does not explain."""
        if self._marks:
            return _only(self._marks)
        # Semicolons are what spreadsheets write where 1.234 means a thousand.
        return "." if "," not in cell and self.delimiter != ";" else None

    @cached_property
    def _marks(self) -> set[str]:
        if self.delimiter != ";" and not any("," in "".join(row) for row in self.rows):
            return set()
        return _decimal_marks(chain.from_iterable(self.rows))


def read_table(path: Path, *, encoding: str | None = None) -> Table:
    return parse_table(read_text(path, encoding=encoding), source_name(path))


def parse_table(
    text: str, name: str, *, allow_remarks: bool = False, vocabulary: Vocabulary | None = None
) -> Table:
    """A table with at least one row, less titles, comments, empty rows and repeated headers.

    `allow_remarks` lets words follow a row's last column. With a `vocabulary`, even an empty
    one, the data may be words, and spaces may part the cells.
    """
    declared = _DECLARATION.match(text)
    delimiter = declared[1] if declared else detect_delimiter(text, vocabulary)
    if delimiter == " ":
        text = _without_comments(text)
    source = split_rows(text, delimiter, name)
    if declared:
        source = dropwhile(lambda row: row[0] <= declared[0].count("\n") + 1, source)
    opening = list(islice(source, SAMPLE_ROWS))
    if not opening:
        raise InputError(f"{name}: the file is empty")
    sample, written = [cells for _, cells in opening], _written(text, delimiter, name, opening)
    if vocabulary and _QUOTED_STARTS.match(text) and _has_row_names(sample, written, vocabulary):
        sample[0].insert(0, "")
    start = header_position(sample, written, vocabulary)
    header_line, first = opening[start]
    named = is_header(first, sample[start + 1 :], vocabulary)
    width = len(first) if named else max(map(len, sample[start:]))
    _check_size(text, delimiter, name, width, start + named + bool(declared))

    remarks: list[int] = []
    rows: list[list[str]] = []
    lines: list[int] = []
    # A first row of data may end in gaps.
    room = max(width, written[start]) if vocabulary else width
    wider: Row | None = None
    for line, cells in chain(opening[start:], source):
        if cells[0].startswith("# ") and len(cells) < width:
            remarks.append(line)
            continue
        if allow_remarks and len(cells) > width and all(map(_is_remark, cells[width:])):
            remarks.append(line)
            del cells[width:]
        if len(cells) > room:
            raise _too_wide(name, (line, cells), header_line, width, delimiter)
        if len(cells) > width:
            if not wider:
                _check_size(text, delimiter, name, room, start + named + bool(declared))
            wider, width = wider or (line, cells), len(cells)
            for row in rows:
                row += [""] * (width - len(row))
        if delimiter == " " and len(cells) < width:
            raise InputError(
                f"{name}: line {line}: {len(cells)} cells, but line {header_line} has {width}; "
                "where spaces part the cells, write NA for a gap and quote names that hold a space"
            )
        rows.append(cells + [""] * (width - len(cells)))
        lines.append(line)
    padded = first + [""] * (width - len(first))
    below = [index for index, cells in enumerate(rows) if cells != padded]
    others = [rows[index] for index in below]
    named = named and not is_labelled_row(first, others, vocabulary)
    if (
        named
        and vocabulary
        and len(others) < len(rows) - 1
        and could_be_data(first, others, vocabulary)
    ):
        below = list(range(1, len(rows)))
    if named and wider:
        raise _too_wide(name, wider, header_line, len(first), delimiter)
    if named:
        rows, lines = [rows[index] for index in below], [lines[index] for index in below]
    header = first if named else _numbered(width)
    if not rows:
        raise InputError(f"{name}: no rows of data below the header on line {header_line}")
    # numpy.savetxt writes its header as a comment.
    header = [header[0].removeprefix("# "), *header[1:]]
    table = Table(name, header, rows, lines, delimiter, named, opening[: start + named], remarks)
    blank_columns = 0 if named else max(min(written[start:]) - width, 0)
    return replace(table, blank_columns=blank_columns, last_line=_last_line(text))


def _numbered(width: int) -> list[str]:
    return [str(number + 1) for number in range(width)]


def _too_wide(name: str, row: Row, header_line: int, width: int, delimiter: str) -> InputError:
    return InputError(
        f"{name}: line {row[0]}: {len(row[1])} cells, but line {header_line} has {width}; "
        f"name every column, and quote cells that hold {delimiter!r}"
    )


def _written(text: str, delimiter: str, name: str, opening: list[Row]) -> list[int]:
    """How many cells each of these rows has, with the empty ones at its end."""
    lines = {line for line, _ in opening}
    widths = (len(raw) for line, raw in raw_rows(text, delimiter, name) if line in lines)
    return list(islice(widths, len(lines)))


def _has_row_names(sample: list[list[str]], written: list[int], vocabulary: Vocabulary) -> bool:
    first, *below = sample
    return (
        written[0] == len(first)
        and heads_row_names(first, below)
        and is_header(first, below, vocabulary)
    )


def _last_line(text: str) -> int:
    end = text[-SAMPLE_CHARACTERS:]
    return 1 + text.count("\n", 0, len(text) - len(end) + len(end.rstrip("\n ")))


def _check_size(text: str, delimiter: str, name: str, width: int, heading: int) -> None:
    """Before any row is kept: as cells, a table takes ten times the memory of its text."""
    most = MAX_CELLS // width + heading
    if text.count("\n") < most:
        return
    rows = (raw for _, raw in raw_rows(text, delimiter, name) if any(raw))
    if next(islice(rows, most, None), None):
        raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells")


def _without_comments(text: str) -> str:
    """Spaces would split a comment into cells. The one in which numpy names the columns stays."""
    if "# " not in text:
        return text
    header = _COMMENTED_HEADER.search(text, 0, SAMPLE_CHARACTERS)
    if header and not _COMMENT.sub("", text[: header.start()]).strip():
        names, first = header[1].split(), header[2].split()
        if len(names) == len(first) and any(map(is_number, first)):
            text = text[: header.start()] + text[header.start(1) :]
    return _COMMENT.sub("", text)


def _is_remark(cell: str) -> bool:
    return not cell or (not cell[0].isdigit() and not is_number(cell))


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    marks = {decimal_mark(cell) for cell in set(cells) if "." in cell or "," in cell}
    return {mark for mark in marks if mark}


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None
