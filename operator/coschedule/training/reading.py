"""A shard from a file of any format, and which rows are one worker's."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.libsvm import SparseRows
from coschedule.inputs.table import Table
from coschedule.network.codec import Floats
from coschedule.training import archive, cells
from coschedule.training.encoding import renumbered
from coschedule.training.files import Cells, read_data, shard_files
from coschedule.training.names import check_columns, find_column, numbered
from coschedule.training.remarks import Remarks, may_be_header, numbers_rows
from coschedule.training.settings import Columns
from coschedule.training.shard import HANDOVER_SUFFIX, Layout, Shard, Text
from coschedule.training.unlabelled import labelled_rows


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
        chosen = self.columns
        names = {*filter(None, [chosen.label]), *chosen.drop, *chosen.categorical}
        data = read_data(path, chosen.encoding, Vocabulary(names, header=chosen.header))
        return self._from_libsvm(data) if isinstance(data, SparseRows) else self._from_table(data)

    def _from_table(self, table: Cells) -> Shard:
        def find(name: str) -> int:
            try:
                return find_column(table.name, table.header, name)
            except InputError as error:
                advice = "" if table.named else "; if the first row names them, give --header"
                raise InputError(f"{error}{advice}") from error

        chosen, usable = self.columns, cells.data_columns(table)
        label = usable[-1] if chosen.label is None else find(chosen.label)
        left_out, declared = {label, *map(find, chosen.drop)}, set(map(find, chosen.categorical))
        features = [index for index in usable if index not in left_out]
        if not features:
            raise InputError(f"{table.name}: no column is left to learn from beside the label")
        names = [table.header[index] for index in features]
        check_columns(table.name, [*names, table.header[label]])
        first = table.rows[0] if isinstance(table, Table) and not table.named else []
        doubtful = first[:4] if first and chosen.header is None and may_be_header(first) else []
        table, labels, unlabelled = self._labelled(table, label, label in declared)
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
        remarks = Remarks(
            unlabelled=unlabelled,
            row_numbers=_row_numbers(names, rows, texts),
            doubtful_row=[cell[:40] for cell in doubtful],
        )
        return Shard(table.name, names, rows, labels, texts, layout, remarks)

    def _labelled(
        self, table: Cells, label: int, declared: bool
    ) -> tuple[Cells, NDArray[Any], int]:
        """The rows that have a label, their labels, and how many have none."""
        written = table.column(label)
        try:
            kept = self._with_label(
                written, lambda row, cause: table.error(row, label, cause), declared
            )
            rest = table.only(kept) if kept else table
            labels = cells.table_labels(rest, label, self.numeric_labels)
        except InputError as error:
            if self.columns.label is not None:
                raise
            advice = "The label is the last column; choose another with --label"
            raise InputError(f"{error}. {advice}") from error
        return rest, labels, len(written) - len(labels)

    def _with_label(
        self, labels: list[str], error: Callable[[int, str], InputError], declared: bool = False
    ) -> list[int] | None:
        drop, numeric = self.columns.drop_unlabelled, bool(self.numeric_labels)
        return labelled_rows(labels, error, drop=drop, numeric=numeric, as_named=declared)

    def _from_archive(self, path: Path) -> Shard:
        if self.columns.drop or self.columns.label not in (None, "y"):
            raise InputError(f"{path}: an .npz file has no columns to choose; its label is `y`")
        arrays = archive.read_archive(path, "X", "y")
        names, rows = archive.archive_rows(path, arrays)
        labels = archive.archive_labels(path, arrays["y"], len(rows), bool(self.numeric_labels))
        count, is_text = len(labels), labels.dtype.kind == "U"
        written = labels.tolist() if is_text else np.where(np.isnan(labels), "", "0").tolist()
        if kept := self._with_label(
            written, lambda row, why: InputError(f"{path}: `y[{row}]`: {why}")
        ):
            rows, labels = rows[kept], labels[kept]
        declared = {find_column(str(path), names, name) for name in self.columns.categorical}
        texts = {}
        for index, name in enumerate(names):
            if index in declared or name in self.as_text:
                categories, rows[:, index] = Text.coded(Text.cells(rows[:, index]))
                texts[name] = Text(categories, index in declared)
        if self.numeric_labels is False and labels.dtype.kind == "f":
            labels = np.array(list(Text.cells(labels)))
        layout = Layout(header=[*names, "y"], label=len(names))
        remarks = Remarks(
            unlabelled=count - len(labels), row_numbers=_row_numbers(names, rows, texts)
        )
        return Shard(str(path), names, rows, labels, texts, layout, remarks)

    def _from_libsvm(self, data: SparseRows) -> Shard:
        if self.columns.label is not None or self.columns.drop or self.columns.categorical:
            raise InputError(
                f"{data.name}: a LIBSVM file has no columns to choose; its label comes first"
            )
        count = len(data.labels)
        if kept := self._with_label(data.labels, data.error):
            data = data.only(kept)
        first, rows = int(not data.uses_zero), cells.sparse_values(data)
        rows = renumbered(rows, -first, rows.shape[1] - first)
        labels = cells.sparse_labels(data, self.numeric_labels)
        remarks = Remarks(unlabelled=count - len(labels))
        return Shard(data.name, numbered(rows.shape[1], first), rows, labels, remarks=remarks)


def _row_numbers(names: list[str], rows: Floats, texts: Collection[str]) -> list[str]:
    columns = zip(names, rows.T, strict=True)
    return [name for name, values in columns if name not in texts and numbers_rows(name, values)]
