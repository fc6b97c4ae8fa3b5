"""One worker's rows and labels as they were read, before the workers agree on their meaning."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.learning.design import Rows
from coschedule.network import wire
from coschedule.network.codec import Floats
from coschedule.training.document import Document
from coschedule.training.names import category, spelled
from coschedule.training.remarks import Remarks

HANDOVER_SUFFIX = ".shard"
"""Of the files in which `train` hands each worker its part of one file."""


class Layout(Document):
    """The columns of the file, by which those of a file with no header can be told apart."""

    header: list[str]
    label: int

    @property
    def label_name(self) -> str:
        return self.header[self.label]

    @property
    def without_label(self) -> list[str]:
        return [name for place, name in enumerate(self.header) if place != self.label]


@dataclass(frozen=True)
class Text:
    """A column of categories. Its values in the rows are places in `names`."""

    names: list[str]
    declared: bool = False
    """The user said that it is one."""
    first_word: str = ""
    """Where it first holds no number, as an error would say it."""

    @staticmethod
    def coded(cells: Iterable[str]) -> tuple[list[str], Floats]:
        """The categories, and each cell's place among them."""
        distinct: dict[str, int] = {}
        codes = np.array([distinct.setdefault(cell, len(distinct)) for cell in cells], np.intp)
        names: dict[str, int] = {}
        places = [names.setdefault(category(cell), len(names)) for cell in distinct]
        return list(names), np.array(places, np.float64)[codes]

    @staticmethod
    def cells(numbers: Floats) -> Iterable[str]:
        return ("" if math.isnan(number) else spelled(number) for number in numbers.tolist())


@dataclass(frozen=True)
class Shard:
    name: str
    columns: list[str]
    rows: Rows
    """NaN is a gap. Sparse rows have neither gaps nor text."""
    labels: NDArray[Any]  # float64, or text
    text: dict[str, Text] = field(default_factory=dict)
    layout: Layout | None = None
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def sparse(self) -> bool:
        return not isinstance(self.rows, np.ndarray)

    def column(self, name: str) -> Floats:
        values: Floats = self.rows[:, self.columns.index(name)]
        return values

    def category_rows(self, column: str) -> dict[str, int]:
        """How many of these rows have each category."""
        counts = np.bincount(self.column(column).astype(np.intp)).tolist()
        return {
            name: count
            for name, count in zip(self.text[column].names, counts, strict=False)
            if count
        }

    def slice(self, worker: int, workers: int) -> "Shard":
        count = len(self.labels)
        if workers > count:
            raise InputError(
                f"{self.name}: more workers ({workers}) than rows ({count}); use fewer workers"
            )
        part = slice(count * worker // workers, count * (worker + 1) // workers)
        # The file's count must not be added up once for each slice.
        remarks = self.remarks.model_copy(update={"unlabelled": 0}) if worker else self.remarks
        rows, labels = self.rows[part].copy(), self.labels[part].copy()
        return replace(self, rows=rows, labels=labels, remarks=remarks)

    def save(self, path: Path) -> None:
        header = {
            "name": self.name,
            "columns": self.columns,
            "text": {name: vars(text) for name, text in self.text.items()},
            "layout": self.layout and self.layout.model_dump(),
            "remarks": self.remarks.model_dump(),
        }
        rows, arrays = self.rows, dict[str, Any](labels=self.labels)
        if isinstance(rows, np.ndarray):
            arrays["rows"] = rows
        else:
            arrays |= {"values": rows.data, "indices": rows.indices, "ends": rows.indptr}
        with path.open("wb") as stream:
            np.savez(stream, header=wire.pack_text(json.dumps(header))[0], **arrays)

    @classmethod
    def load(cls, path: Path) -> "Shard":
        with np.load(path, allow_pickle=False) as arrays:
            header, labels = json.loads(arrays["header"].tobytes()), arrays["labels"]
            if "rows" in arrays:
                rows = arrays["rows"]
            else:
                from scipy import sparse

                parts = arrays["values"], arrays["indices"], arrays["ends"]
                rows = sparse.csr_array(parts, shape=(len(labels), len(header["columns"])))
        text = {name: Text(**fields) for name, fields in header["text"].items()}
        layout = header["layout"] and Layout(**header["layout"])
        remarks = Remarks(**header["remarks"])
        return cls(header["name"], header["columns"], rows, labels, text, layout, remarks)
