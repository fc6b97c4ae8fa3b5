"""What reading a file has found that its owner should hear of."""

import re
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt

from coschedule.inputs.numbers import is_number
from coschedule.network.codec import Floats
from coschedule.training.document import Document
from coschedule.training.names import counted, listed

_FEW_ROWS = 10
_ID = re.compile(r"(?i:(?<![a-z])id|^index|^unnamed: 0)$|[a-z]I[dD]$")


class Remarks(Document):
    """Of one file, or of several merged."""

    unlabelled: NonNegativeInt = 0
    """How many rows were left out."""
    row_numbers: list[str] = Field(default_factory=list)
    """The columns that only number the rows."""
    doubtful_row: list[str] = Field(default_factory=list)
    """The start of a first row that was taken for data, and may be a header."""

    def merged(self, other: Self) -> "Remarks":
        return Remarks(
            unlabelled=self.unlabelled + other.unlabelled,
            row_numbers=[name for name in self.row_numbers if name in other.row_numbers],
            doubtful_row=self.doubtful_row or other.doubtful_row,
        )

    def notes(self, rows: int) -> list[str]:
        notes = []
        if self.doubtful_row:
            notes.append(
                f"the first row is taken for data: {listed(self.doubtful_row, 3)}; if it names "
                "the columns, give --header"
            )
        if self.unlabelled:
            notes.append(f"left out {counted(self.unlabelled, 'row')} with no label")
        if self.row_numbers and rows >= _FEW_ROWS:
            first = repr(self.row_numbers[0][:60])
            others = f"; the same goes for {listed(rest)}" if (rest := self.row_numbers[1:]) else ""
            notes.append(
                f"column {first} looks like a row number or an ID, and the model learns from it; "
                f"leave it out with --drop {first}{others}"
            )
        return notes


def numbers_rows(name: str, values: Floats) -> bool:
    """Whole numbers that all differ, and leave few out between them or are named as an ID."""
    if (values[:_FEW_ROWS] % 1).any() or len(np.unique(values[:1000])) < len(values[:1000]):
        return False
    if (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    return bool(np.ptp(values) < 2 * len(values)) or bool(_ID.search(name))


def may_be_header(cells: list[str]) -> bool:
    """Its numbers, if it has any, are whole and rise in even steps, as years or wavelengths do."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and is_number(cell)]
    if len(numbers) < sum(map(is_number, cells)):
        return False
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return not numbers or (
        len(steps) == 1 and min(steps) > 0 and (len(numbers) > 2 or numbers[0] >= 1000)
    )
