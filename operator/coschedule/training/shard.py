"""Rows and labels from a CSV or `.npz` file, and which of them are one worker's."""

import re
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, is_number, parse_number
from coschedule.inputs.table import Table, read_table
from coschedule.network.codec import Floats
from coschedule.training.settings import Columns

MAX_FEATURES = 20_000
MAX_MAGNITUDE = 1e30
MAX_ARCHIVE_BYTES = 8 * 2**30

_SHARD_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".npz")
_TRUTH = {"true": 1.0, "false": 0.0}
# Elsewhere these mean a missing number, but they are fair names for a class.
_CLASS_NAMES = ("-", "none")


@dataclass(frozen=True)
class Shard:
    name: str
    columns: list[str]
    rows: Floats
    labels: NDArray[Any]  # float64, or text

    def slice(self, worker: int, workers: int) -> "Shard":
        count = len(self.labels)
        if workers > count:
            raise InputError(
                f"{self.name}: more workers ({workers}) than rows ({count}); use fewer workers"
            )
        part = slice(count * worker // workers, count * (worker + 1) // workers)
        return replace(self, rows=self.rows[part].copy(), labels=self.labels[part].copy())

    def save(self, path: Path) -> None:
        np.savez(path, X=self.rows, y=self.labels, columns=np.array(self.columns))


def shard_files(folder: Path, workers: int | None) -> list[Path]:
    """In the order of the workers: by name, with `part-2` before `part-10`."""
    try:
        files = [
            path
            for path in folder.iterdir()
            if path.name.lower().endswith(_SHARD_SUFFIXES) and not path.name.startswith((".", "~$"))
        ]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error
    if not files:
        raise InputError(f"{folder}: the folder holds no .csv, .tsv or .npz shard")
    if workers not in (None, len(files)):
        raise InputError(f"{folder}: {len(files)} shards for {workers} workers; each needs one")
    return sorted(
        files, key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), path.name), path)
    )


def own_shard(data: Path, worker: int, workers: int, columns: Columns, numeric: bool) -> Shard:
    if data.is_dir():
        return read_shard(shard_files(data, workers)[worker], columns, numeric)
    return read_shard(data, columns, numeric).slice(worker, workers)


def read_shard(path: Path, columns: Columns, numeric: bool) -> Shard:
    """With `numeric`, the labels must be numbers."""
    if is_archive(path):
        if columns.drop or columns.label not in (None, "y"):
            raise InputError(f"{path}: an .npz file has no columns to choose; its label is `y`")
        arrays = read_archive(path, "X", "y")
        names, rows = archive_rows(path, arrays)
        return Shard(str(path), names, rows, _archive_labels(path, arrays["y"], len(rows), numeric))
    table = read_table(path, encoding=columns.encoding)
    usable = data_columns(table)
    label = usable[-1] if columns.label is None else _find(table, columns.label)
    left_out = {label, *(_find(table, name) for name in columns.drop)}
    features = [index for index in usable if index not in left_out]
    if not features:
        raise InputError(f"{table.name}: no column is left to learn from beside the label")
    names = [table.header[index] for index in features]
    _check_names(table.name, [*names, table.header[label]])
    labels = _table_labels(table, label, numeric)
    return Shard(table.name, names, table_rows(table, features), labels)


def data_columns(table: Table) -> list[int]:
    """All but blank ones, and the nameless first one in which pandas and R save their index."""
    usable = [index for index, name in enumerate(table.header) if name or any(table.column(index))]
    return usable[1:] if len(usable) > 1 and not table.header[usable[0]] else usable


def table_rows(table: Table, features: list[int]) -> Floats:
    rows = np.empty((len(table.rows), len(features)))
    for position, index in enumerate(features):
        try:
            rows[:, position] = _numbers(table, index)
        except InputError as error:
            cells = set(table.column(index))
            if any(map(is_number, cells)) or all(map(is_missing, cells)):
                raise
            raise InputError(
                f"{error}; a column of text must be the label, or be dropped"
            ) from error
    return rows


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def read_archive(path: Path, *needed: str) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                member.filename.removesuffix(".npy"): member for member in archive.infolist()
            }
            if missing := [name for name in needed if name not in members]:
                raise ValueError(f"no array `{missing[0]}`; it has {listed(list(members))}")
            wanted = {name: members[name] for name in (*needed, "columns") if name in members}
            if sum(member.file_size for member in wanted.values()) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"larger than the limit of {MAX_ARCHIVE_BYTES // 2**30} GiB")
            return {
                name: np.lib.format.read_array(archive.open(member), allow_pickle=False)
                for name, member in wanted.items()
            }
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, MemoryError) as error:
        raise InputError(f"{path}: not a readable .npz file: {error}") from error
    except ValueError as error:
        pickled = "pickle" in str(error)
        cause = "it holds Python objects; save text with `.astype(str)`" if pickled else error
        raise InputError(f"{path}: {cause}") from error


def archive_rows(path: Path, arrays: dict[str, NDArray[Any]]) -> tuple[list[str], Floats]:
    rows = arrays["X"][:, None] if arrays["X"].ndim == 1 else arrays["X"]
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"{path}: `X` must have rows and columns, but its shape is {rows.shape}")
    names = numbered(min(rows.shape[1], MAX_FEATURES + 1))
    if "columns" in arrays:
        if arrays["columns"].shape != rows.shape[1:]:
            raise InputError(f"{path}: `columns` must name the {rows.shape[1]} columns of `X`")
        names = [str(name) for name in arrays["columns"]]
    _check_names(str(path), names)
    return names, _archive_numbers(path, "X", rows)


def numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def listed(names: list[str], most: int = 8) -> str:
    return ", ".join(repr(name[:40]) for name in names[:most]) + ", ..." * (len(names) > most)


def _check_names(source: str, names: list[str]) -> None:
    if len(names) > MAX_FEATURES:
        raise InputError(f"{source}: more than the limit of {MAX_FEATURES:,} columns")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source}: {count} columns are called {name[:60]!r}; rename them")


def _find(table: Table, name: str) -> int:
    for spell in (str.strip, lambda text: text.strip().casefold()):
        spelled = [spell(heading) for heading in table.header]
        if spell(name) in spelled:
            return spelled.index(spell(name))
    raise InputError(f"{table.name}: no column {name!r}; it has {listed(table.header)}")


def _numbers(table: Table, index: int) -> Floats:
    def parse(cell: str, mark: str | None) -> float:
        return _TRUTH[cell.lower()] if cell.lower() in _TRUTH else parse_number(cell, mark)

    values = table.numbers(index, parse=parse)
    if (huge := np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)).size:
        raise table.error(int(huge[0]), index, f"the value is past the limit of {MAX_MAGNITUDE:g}")
    return values


def _table_labels(table: Table, index: int, numeric: bool) -> NDArray[Any]:
    cells = table.column(index)
    if numeric or all(map(is_number, set(cells))):
        return _numbers(table, index)
    if (row := _first_missing(cells)) is not None:
        raise table.error(row, index, "the label is missing")
    if long := [row for row, cell in enumerate(cells) if len(cell) > 200]:
        raise table.error(long[0], index, "a label has at most 200 characters")
    return np.array(cells)


def _first_missing(cells: list[str]) -> int | None:
    missing = (cell for cell in set(cells) if is_missing(cell) and cell.lower() not in _CLASS_NAMES)
    return min(map(cells.index, missing), default=None)


def _archive_labels(path: Path, labels: NDArray[Any], count: int, numeric: bool) -> NDArray[Any]:
    if labels.shape not in ((count,), (count, 1)):
        raise InputError(f"{path}: `y` has shape {labels.shape}, but `X` has {count} rows")
    labels = labels.ravel()
    if numeric or labels.dtype.kind not in "SU":
        return _archive_numbers(path, "y", labels)
    if labels.dtype.kind == "S":
        labels = np.strings.decode(labels, "utf-8", "replace")
    if (row := _first_missing(labels.tolist())) is not None:
        raise InputError(f"{path}: `y[{row}]`: the label is missing")
    return labels


def _archive_numbers(path: Path, name: str, values: NDArray[Any]) -> Floats:
    if values.dtype.kind not in "biuf":
        raise InputError(f"{path}: `{name}` must hold real numbers, not {values.dtype.name}")
    numbers = np.ascontiguousarray(values, dtype=np.float64)
    if not -MAX_MAGNITUDE <= numbers.min() <= numbers.max() <= MAX_MAGNITUDE:
        place = np.argwhere(~(np.abs(numbers) <= MAX_MAGNITUDE))[0].tolist()
        missing = np.isnan(numbers[tuple(place)])
        cause = "missing (NaN)" if missing else f"past the limit of {MAX_MAGNITUDE:g}"
        raise InputError(f"{path}: `{name}{place}`: the value is {cause}")
    return numbers
