"""A Parquet file, read like a `Table`. Importing this module loads the Parquet library."""

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from io import BytesIO

import numpy as np
from arro3.core import Array, DataType, Field, Schema
from arro3.io import read_parquet
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, parse_number
from coschedule.inputs.table import MAX_CELLS, CellParser
from coschedule.inputs.text import MAX_FILE_BYTES

# A few bytes can stand for any number of long cells, so the limits are checked in small steps.
_BATCH_ROWS = 256


@dataclass(frozen=True)
class ParquetTable:
    name: str
    header: list[str]
    parts: list[list[Array]]  # of each column
    kept: list[int] | None = None  # the rows, if not all
    named = True

    def only(self, rows: Iterable[int]) -> "ParquetTable":
        return replace(self, kept=[self.kept[row] if self.kept else row for row in rows])

    def column(self, index: int) -> list[str]:
        cells = (cell for part in self._parts(index) for cell in _cells(part))
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        return [texts[row] for row in self.kept] if self.kept else texts

    def error(self, row: int, column: int, cause: str) -> InputError:
        row = self.kept[row] if self.kept else row
        return InputError(
            f"{self.name}: row {row + 1}, column {self.header[column][:60]!r}: {cause}"
        )

    def numbers(
        self, column: int, *, allow_missing: bool = False, parse: CellParser = parse_number
    ) -> NDArray[np.float64]:
        parts = self._parts(column)
        if DataType.is_numeric(parts[0].type):
            values = np.concatenate([_floats(part) for part in parts])
            values = values[self.kept] if self.kept else values
        else:
            cells, parsed = self.column(column), {}
            for cell in dict.fromkeys(cells):
                try:
                    parsed[cell] = math.nan if is_missing(cell) else parse(cell, ".")
                except ValueError as error:
                    raise self.error(cells.index(cell), column, str(error)) from error
            values = np.array([parsed[cell] for cell in cells])
        if not allow_missing and (gaps := np.isnan(values)).any():
            raise self.error(int(gaps.argmax()), column, "the value is missing")
        return values

    def _parts(self, index: int) -> list[Array]:
        if not self.parts[index]:
            raise InputError(
                f"{self.name}: column {self.header[index][:60]!r} holds lists, records or bytes, "
                "not numbers or text; leave it out with --drop"
            )
        return self.parts[index]


def parse_parquet(data: bytes, name: str) -> ParquetTable:
    """Without the columns in which pandas saves its index."""
    try:
        return _parse(data, name)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The library has no error type, and a panic is no Exception.
        raise InputError(f"{name}: not a readable Parquet file: {error}") from error


def _parse(data: bytes, name: str) -> ParquetTable:
    reader = read_parquet(BytesIO(data), batch_size=_BATCH_ROWS)
    names, index = reader.schema.names, _pandas_index(reader.schema)
    parts: dict[int, list[Array]] = {at: [] for at, each in enumerate(names) if each not in index}
    usable, cells, size = set(parts), 0, 0
    for batch in reader:
        cells += batch.num_rows * batch.num_columns
        if cells > MAX_CELLS:
            raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells")
        for at, column in enumerate(batch.columns):
            plain = _plain(column) if at in usable else None
            size += (column if plain is None else plain).nbytes
            if size > MAX_FILE_BYTES:
                limit = f"{MAX_FILE_BYTES // 2**20} MiB"
                raise InputError(f"{name}: larger than the limit of {limit} once unpacked")
            if plain is not None:
                parts[at].append(plain)
            elif at in usable:
                usable.remove(at)
                parts[at] = []
    if not cells or not parts:
        raise InputError(f"{name}: the file has no rows of data")
    return ParquetTable(name, [names[at].strip() for at in parts], list(parts.values()))


def _pandas_index(schema: Schema) -> list[object]:
    with suppress(KeyError, ValueError, TypeError):
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    return []


def _plain(column: Array) -> Array | None:
    """As numbers, truth values or text, if it can be."""
    if DataType.is_numeric(column.type) or DataType.is_boolean(column.type):
        return column
    if DataType.is_nested(column.type):
        return None
    try:
        return _cast(column, DataType.large_string())
    except Exception:
        return None


def _cast(column: Array, kind: DataType) -> Array:
    return column.cast(Field("", kind, nullable=True))


def _cells(part: Array) -> list[object]:
    text = _cast(part, DataType.string()) if DataType.is_numeric(part.type) else part
    return list(text.to_pylist())


def _floats(part: Array) -> NDArray[np.float64]:
    part = _cast(part, DataType.float64())
    return np.array(part.to_pylist() if part.null_count else part.to_numpy(), dtype=np.float64)
