"""The rows to predict, from a file or from Python, in the order of a saved model's columns."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.libsvm import SparseRows
from coschedule.inputs.numbers import is_missing
from coschedule.inputs.table import Table
from coschedule.learning.design import Rows
from coschedule.training import archive, cells
from coschedule.training.encoding import renumbered
from coschedule.training.files import Cells, read_data
from coschedule.training.names import TRUTH, counted, listed, numbered, spelled
from coschedule.training.shard import Text

if TYPE_CHECKING:
    from coschedule.training.saved_model import SavedModel


@dataclass(frozen=True)
class NewRows:
    placed: Rows
    """As `Encoding.placed` gives them."""
    notes: list[str] = field(default_factory=list)


def given_rows(model: "SavedModel", rows: Any) -> Rows:
    """Numbers and text, with None or NaN for a gap; or a SciPy matrix."""
    if hasattr(rows, "tocsr") and not model.categories:
        from scipy import sparse

        return _check_width(model, sparse.csr_array(rows, dtype=np.float64))
    text = {}
    try:
        if not model.categories:
            return _check_width(model, np.atleast_2d(np.array(rows, dtype=np.float64)))
        given = _check_width(model, np.atleast_2d(np.array(rows, dtype=object)))
        values = np.empty(given.shape)
        for at, name in enumerate(model.columns):
            written = [_written(value) for value in given[:, at]]
            if name in model.categories:
                names, values[:, at] = Text.coded(written)
                text[name] = Text(names)
            else:
                values[:, at] = list(map(_number, written))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the rows do not fit the model: {error}") from error
    return model.encoding.placed(values, text)


def read_rows(
    model: "SavedModel", path: Path, encoding: str | None, header: bool | None = None
) -> NewRows:
    """The file may have other columns too."""
    notes: list[str] = []
    text = {}
    if archive.is_archive(path):
        names, values = archive.archive_rows(path, archive.read_archive(path, "X"))
        if len(names) != len(model.columns) and names == numbered(len(names)):
            raise InputError(f"{path}: {len(names)} columns, for {len(model.columns)} in the model")
        rows = values[:, _by_name(model, str(path), dict(enumerate(names)))]
        if model.fills is None and np.isnan(rows).any():
            raise InputError(f"{path}: a value is missing (NaN), and this model cannot fill gaps")
        for at, name in enumerate(model.columns):
            if name in model.categories:
                categories, rows[:, at] = Text.coded(Text.cells(rows[:, at]))
                text[name] = Text(categories)
    else:
        vocabulary = _vocabulary(model, header)
        data = read_data(path, encoding, vocabulary)
        if isinstance(data, SparseRows):
            return _from_libsvm(model, data)
        if isinstance(data, Table) and (skipped := _skipped_lines(data)):
            notes.append(f"no prediction for {counted(skipped, 'line')} with no data")
        if header is None and data.named and {*data.header} <= {*vocabulary.values}:
            notes.append("the first row is taken for a header; if it is data, give --no-header")
        if isinstance(data, Table) and not data.named:
            data = _with_last_gaps(model, data)
        columns = []
        for name, index in zip(model.columns, _places(model, data, notes), strict=True):
            if name in model.categories:
                categories, column = Text.coded(data.column(index))
                text[name] = Text(categories)
            else:
                column = cells.numbers(data, index, allow_missing=model.fills is not None)
            columns.append(column)
        rows = np.stack(columns, axis=1)
    gaps = int(np.isnan(rows).sum())
    for name, found in text.items():
        counts = np.bincount(rows[:, model.columns.index(name)].astype(np.intp)).tolist()
        known = set(model.categories[name])
        new = {each: n for each, n in zip(found.names, counts, strict=True) if each not in known}
        gaps += new.pop("", 0)
        if new:
            notes.append(
                f"column {name[:60]!r}: the model has not seen {listed(list(new))}, and takes the "
                f"average category in {counted(sum(new.values()), 'row')}"
            )
    if gaps:
        notes.append(f"filled {counted(gaps, 'gap')} with the average of the training data")
    return NewRows(model.encoding.placed(rows, text), notes)


def _check_width(model: "SavedModel", rows: Any) -> Any:
    if rows.shape[1:] != (len(model.columns),):
        raise InputError(f"the model takes {len(model.columns)} columns, not {rows.shape[-1]}")
    return rows


def _written(value: object) -> str:
    if isinstance(value, float):
        return spelled(float(value))
    return "" if value is None else str(value).strip()


def _number(cell: str) -> float:
    if is_missing(cell):
        return math.nan
    return TRUTH[cell.lower()] if cell.lower() in TRUTH else float(cell)


def _skipped_lines(table: Table) -> int:
    """Below its header, if it has one. Predictions are matched with rows by their order."""
    line, header = table.heading[-1] if table.named else (0, [])
    if not (spare := table.last_line - line - len(table.rows)):
        return 0
    return spare - sum(cell.count("\n") for row in (header, *table.rows) for cell in row)


def _vocabulary(model: "SavedModel", header: bool | None) -> Vocabulary:
    names = {*model.columns, *(model.layout.header if model.layout else ())}
    values = {name for names in model.categories.values() for name in names}
    values |= set(map(str, model.classes or ()))
    words, forms = {name for name in names if not name.isdigit()}, list(_forms(model).values())
    # Columns that were only counted are called 1, 2, ..., which may well be a row of data.
    counted_only = all(name.isdecimal() and int(name) <= len(names) for name in model.columns)
    headers = [] if counted_only or not model.layout else forms
    return Vocabulary(words, values, bool(model.categories), headers, header)


def _forms(model: "SavedModel") -> dict[int, list[str]]:
    """The columns of a file with no header, by their number."""
    layout = model.layout
    forms = [*((layout.header, layout.without_label) if layout else ()), model.columns]
    return {len(form): form for form in forms}


def _with_last_gaps(model: "SavedModel", table: Table) -> Table:
    """Rows that all end in an empty cell may lack a value, or only have a delimiter too many."""
    forms, width = _forms(model), len(table.header)
    form = forms.get(width + table.blank_columns)
    if not table.blank_columns or model.fills is None or form is None:
        return table
    if width not in forms:
        return table.with_blank_columns()
    if any(form.index(name) != forms[width].index(name) for name in model.columns):
        raise InputError(
            f"{table.name}: every row ends in an empty cell, so it may have {width} columns or "
            f"{len(form)}; add a header, or write NA for a gap"
        )
    return table


def _places(model: "SavedModel", table: Cells, notes: list[str]) -> list[int]:
    headings = {index: table.header[index] for index in cells.data_columns(table)}
    width = len(headings)
    if table.named:
        places = _by_name(model, table.name, headings)
        names = Counter(headings.values())
        if twice := [headings[index] for index in places if names[headings[index]] > 1]:
            notes.append(f"of the columns called {listed(twice)}, the model takes the last")
        counting = list(names) == numbered(width, 0) and table.header[0] == "0"
        if isinstance(table, Table) and counting and not names.keys() >= set(model.columns):
            notes.append("the row 0, 1, 2, ... is taken for a header, and gets no prediction")
        return places
    forms = _forms(model)
    if width in forms:
        place = {name: index for index, name in enumerate(forms[width])}
        return [place[name] for name in model.columns]
    if model.version == 1:
        places = _by_name(model, table.name, headings)
        notes.append(
            f"of its {width} columns, the model takes those numbered {listed(model.columns)}"
        )
        return places
    widths = " or ".join(map(str, sorted(forms)))
    raise InputError(
        f"{table.name}: {counted(width, 'column')} and no header, but the model takes {widths}; "
        f"add a header, or keep only the model's columns: {listed(model.columns)}"
    )


def _by_name(model: "SavedModel", source: str, headings: dict[int, str]) -> list[int]:
    columns, places = model.columns, {name: index for index, name in headings.items()}
    if columns == numbered(len(columns)) and "0" in places:
        if len(headings) == len(columns):
            return list(headings)
        raise InputError(
            f"{source}: its {len(headings)} columns are numbered from 0, and the model's "
            f"{len(columns)} from 1; keep only those of the model"
        )
    # A name in another case will do, unless that could mean more than one column.
    ours, theirs = (Counter(map(str.casefold, names)) for names in (columns, headings.values()))
    folded = {name.casefold(): index for name, index in places.items()}
    for name in columns:
        if ours[name.casefold()] == theirs[name.casefold()] == 1:
            places.setdefault(name, folded[name.casefold()])
    missing = [name for name in columns if name not in places]
    if not missing:
        return [places[name] for name in columns]
    nameless = any(all(map(str.isdigit, names)) for names in (places, columns))
    if nameless and len(headings) == len(columns):
        return list(headings)
    raise InputError(f"{source}: the model needs columns that are missing: {listed(missing)}")


def _from_libsvm(model: "SavedModel", data: SparseRows) -> NewRows:
    if model.categories:
        raise InputError(f"{data.name}: the model needs categories, which LIBSVM cannot hold")
    width, first = len(model.columns), int(model.columns[0] != "0")
    if first and data.uses_zero:
        raise InputError(f"{data.name}: its indices count from 0, and the model's from 1")
    rows: Any = cells.sparse_values(data)
    notes, last = [], first + width - 1
    if beyond := int((rows.indices > last).sum()):
        if model.layout or model.version == 1:
            raise InputError(
                f"{data.name}: it has index {rows.shape[1] - 1}, and the model ends at {last}"
            )
        notes.append(f"left out {counted(beyond, 'value')} past index {last}, the model's last")
        rows = rows[:, : last + 1]
    return NewRows(renumbered(rows, -first, width), notes)
