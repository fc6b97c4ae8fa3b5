"""From the cells of a file to numbers, categories and labels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.libsvm import SparseRows
from coschedule.inputs.numbers import is_number, parse_number
from coschedule.learning.design import Rows
from coschedule.network.codec import Floats
from coschedule.training.files import Cells
from coschedule.training.limits import MAX_MAGNITUDE, MAX_NAME_CHARACTERS
from coschedule.training.names import TRUTH, is_word
from coschedule.training.shard import Text

_TOO_LARGE = f"the value is past the limit of {MAX_MAGNITUDE:g}"


def data_columns(table: Cells) -> list[int]:
    """All but blank ones, and the nameless first one in which pandas and R save their index."""
    usable = [index for index, name in enumerate(table.header) if name or any(table.column(index))]
    return usable[1:] if len(usable) > 1 and not table.header[usable[0]] else usable


def numbers(table: Cells, index: int, allow_missing: bool) -> Floats:
    values = table.numbers(index, allow_missing=allow_missing, parse=_parse)
    if (huge := np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)).size:
        raise table.error(int(huge[0]), index, _TOO_LARGE)
    return values


def feature(table: Cells, index: int, declared: bool) -> tuple[Floats, Text | None]:
    """Numbers, unless the column holds a word or was declared to be categories."""
    first_word = ""
    if not declared:
        try:
            return numbers(table, index, allow_missing=True), None
        except InputError:
            cells = table.column(index)
            if (word := next(filter(is_word, dict.fromkeys(cells)), None)) is None:
                raise
            first_word = str(
                table.error(cells.index(word), index, f"{word[:40]!r} is not a number")
            )
    names, codes = Text.coded(table.column(index))
    return codes, Text(names, declared, first_word)


def table_labels(table: Cells, index: int, numeric: bool | None) -> NDArray[Any]:
    """Numbers or text as `numeric` says; for None, numbers if all are."""
    cells = [] if numeric else table.column(index)
    if numeric or (numeric is None and all(map(is_number, set(cells)))):
        return numbers(table, index, allow_missing=False)
    return _class_labels(cells, lambda row, cause: table.error(row, index, cause))


def sparse_labels(data: SparseRows, numeric: bool | None) -> NDArray[Any]:
    labels = _class_labels(data.labels, data.error)
    distinct = dict.fromkeys(data.labels, 0.0)
    if several := next((label for label in distinct if "," in label), None):
        raise data.error(data.labels.index(several), "a row has one label, with no comma in it")
    if numeric is False or (numeric is None and not all(map(is_number, distinct))):
        return labels
    for label in distinct:
        try:
            distinct[label] = parse_number(label, ".")
            if abs(distinct[label]) > MAX_MAGNITUDE:
                raise ValueError(_TOO_LARGE)
        except ValueError as error:
            raise data.error(data.labels.index(label), f"the label: {error}") from error
    return np.array([distinct[label] for label in data.labels])


def sparse_values(data: SparseRows) -> Rows:
    rows: Any = data.rows
    if max(rows.data.max(initial=0), -rows.data.min(initial=0)) > MAX_MAGNITUDE:
        place = (np.abs(rows.data) > MAX_MAGNITUDE).argmax()
        raise data.error(int(np.searchsorted(rows.indptr, place, "right")) - 1, _TOO_LARGE)
    return data.rows


def _class_labels(cells: list[str], error: Callable[[int, str], InputError]) -> NDArray[Any]:
    for cell in dict.fromkeys(cells):
        if len(cell) > MAX_NAME_CHARACTERS:
            raise error(cells.index(cell), f"a label has at most {MAX_NAME_CHARACTERS} characters")
    return np.array(cells)


def _parse(cell: str, mark: str | None) -> float:
    return TRUTH[cell.lower()] if cell.lower() in TRUTH else parse_number(cell, mark)
