"""A shard from a file of any format, and which rows are one worker's."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.libsvm import SparseRows
from coschedule.training import archive, cells
from coschedule.training.encoding import renumbered
from coschedule.training.files import Cells, read_data, shard_files
from coschedule.training.names import check_columns, find_column, numbered
from coschedule.training.settings import Columns
from coschedule.training.shard import HANDOVER_SUFFIX, Layout, Shard, Text


@dataclass(frozen=True)
class Reader:
    """A shard cannot tell that its numbers are codes, so it may be told to read them again."""

    data: Path
    columns: Columns
    numeric_labels: bool | None
    """None: numbers if all are."""
    worker: int = 0
    workers: int = 1
    as_text: Collection[str] = ()

    def read(self) -> Shard:
        if self.data.is_dir():
            return self._read(shard_files(self.data, self.workers)[self.worker])
        whole = self._read(self.data)
        return whole.slice(self.worker, self.workers) if self.workers > 1 else whole

    def _read(self, path: Path) -> Shard:
        if path.suffix == HANDOVER_SUFFIX:
            # A user's file may have this suffix too, and is then read like any other.
            with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
                return Shard.load(path)
        if archive.is_archive(path):
            return self._from_archive(path)
        data = read_data(path, self.columns.encoding, Vocabulary())
        return self._from_libsvm(data) if isinstance(data, SparseRows) else self._from_table(data)

    def _from_table(self, table: Cells) -> Shard:
        def find(name: str) -> int:
            return find_column(table.name, table.header, name)

        chosen, usable = self.columns, cells.data_columns(table)
        label = usable[-1] if chosen.label is None else find(chosen.label)
        left_out, declared = {label, *map(find, chosen.drop)}, set(map(find, chosen.categorical))
        features = [index for index in usable if index not in left_out]
        if not features:
            raise InputError(f"{table.name}: no column is left to learn from beside the label")
        names = [table.header[index] for index in features]
        check_columns(table.name, [*names, table.header[label]])
        labels = cells.table_labels(table, label, self.numeric_labels)
        rows, texts = np.empty((len(labels), len(features))), {}
        for position, (name, index) in enumerate(zip(names, features, strict=True)):
            if name in self.as_text and index not in declared:
                categories, rows[:, position] = Text.coded(table.column(index))
                texts[name] = Text(categories)
                continue
            rows[:, position], text = cells.feature(table, index, index in declared)
            if text:
                texts[name] = text
        shown = sorted({*usable, label})
        layout = Layout(header=[table.header[index] for index in shown], label=shown.index(label))
        return Shard(table.name, names, rows, labels, texts, layout)

    def _from_archive(self, path: Path) -> Shard:
        if self.columns.drop or self.columns.label not in (None, "y"):
            raise InputError(f"{path}: an .npz file has no columns to choose; its label is `y`")
        arrays = archive.read_archive(path, "X", "y")
        names, rows = archive.archive_rows(path, arrays)
        labels = archive.archive_labels(path, arrays["y"], len(rows), bool(self.numeric_labels))
        declared = {find_column(str(path), names, name) for name in self.columns.categorical}
        texts = {}
        for index, name in enumerate(names):
            if index in declared or name in self.as_text:
                categories, rows[:, index] = Text.coded(Text.cells(rows[:, index]))
                texts[name] = Text(categories, index in declared)
        if self.numeric_labels is False and labels.dtype.kind == "f":
            labels = np.array(list(Text.cells(labels)))
        layout = Layout(header=[*names, "y"], label=len(names))
        return Shard(str(path), names, rows, labels, texts, layout)

    def _from_libsvm(self, data: SparseRows) -> Shard:
        if self.columns != Columns(encoding=self.columns.encoding):
            raise InputError(
                f"{data.name}: a LIBSVM file has no columns to choose; its label comes first"
            )
        first, rows = int(not data.uses_zero), cells.sparse_values(data)
        rows = renumbered(rows, -first, rows.shape[1] - first)
        labels = cells.sparse_labels(data, self.numeric_labels)
        return Shard(data.name, numbered(rows.shape[1], first), rows, labels)
