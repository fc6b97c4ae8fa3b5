"""Which column of numbers holds the usage, in a table with a row for each sample."""

import re

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.replay.exports import names
from coschedule.replay.exports.selection import Selection
from coschedule.replay.exports.sheet import Sheet

_CPU, _USED = r"cpu|core", r"usage|used|value|avg|average|mean"
# Each narrows the columns down, if any of them fits it.
_PREFERRED = (
    r"^(?!.*(?:%|percent|pct))",
    r"^(?!.*(?:max|min|peak|p[0-9]{2}|sum))",
    r"^cpu$",
    rf"^(?=.*(?:{_CPU}))(?=.*(?:{_USED}))",
    r"^[\W_]*(?:cpu|(?:milli)?cores?)(?:[\W_]*(?:m|(?:milli|nano)?_?cores?))?\W*$",
)


def usage_column(
    sheet: Sheet, numeric: list[int], owners: NDArray[np.intp], selection: Selection
) -> int:
    """Usage moves from one of a series' samples to the next. Limits and counts of cores do not."""
    table, header = sheet.table, sheet.table.header
    kept, named = selection.among(table.name, [[header[column]] for column in numeric])
    numeric = [numeric[index] for index in kept]
    # `--column '*'` is for the series, and leaves this choice open.
    named = named and len(numeric) == 1
    possible = [column for column in numeric if named or not names.is_other_metric(header[column])]
    if len(possible) == 1:
        return possible[0]
    order = np.lexsort([sheet.times.seconds, owners])
    same = np.diff(owners[order]) == 0

    def changes(column: int) -> int:
        cells = np.array(table.column(column), dtype=object)[order]
        return int(np.count_nonzero(same & (cells[1:] != cells[:-1])))

    def called(pattern: str, among: list[int]) -> list[int]:
        return [column for column in among if re.search(pattern, header[column].lower())]

    moves = {column: changes(column) for column in possible}
    columns = called(f"{_CPU}|{_USED}", possible) or possible
    most = max((moves[column] for column in columns), default=0)
    columns = [column for column in columns if 5 * moves[column] >= most]
    for pattern in _PREFERRED:
        columns = called(pattern, columns) or columns
    steady = not most and any(moves.values())
    if len(columns) == 1 and (not steady or names.says_only_usage(header[columns[0]])):
        return columns[0]
    raise InputError(
        f"{table.name}: which column is CPU usage? Those of numbers are "
        f"{names.listed(header[column] for column in numeric)}; name it with --column"
    )
