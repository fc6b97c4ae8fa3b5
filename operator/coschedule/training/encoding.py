"""From a file's columns to features: a number stays, and each category gets a feature of 0 or 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from coschedule.learning.design import Rows
from coschedule.network.codec import Floats
from coschedule.training.shard import Text


@dataclass(frozen=True)
class Encoding:
    columns: list[str]
    categories: Mapping[str, list[str]]

    @cached_property
    def starts(self) -> list[int]:
        """The first feature of each column, and last the number of features."""
        widths = (len(self.categories.get(name, [name])) for name in self.columns)
        return list(accumulate(widths, initial=0))

    @property
    def names(self) -> list[str]:
        names = []
        for column in self.columns:
            if column in self.categories:
                names += [f"{column}={name or '(missing)'}" for name in self.categories[column]]
            else:
                names.append(column)
        return names

    @property
    def spans(self) -> dict[str, slice]:
        """The features of each text column."""
        places = (at for at, name in enumerate(self.columns) if name in self.categories)
        return {self.columns[at]: slice(*self.starts[at : at + 2]) for at in places}

    def placed(self, rows: Floats, text: Mapping[str, Text]) -> Floats:
        """Changes `rows`: each category becomes its place among ours, or NaN if it is not there."""
        for at, column in enumerate(self.columns):
            if column in self.categories:
                known = {name: place for place, name in enumerate(self.categories[column])}
                places = np.array([known.get(name, np.nan) for name in text[column].names])
                rows[:, at] = places[rows[:, at].astype(np.intp)]
        return rows

    def features(self, placed: Floats, fills: Floats) -> Rows:
        """May change `placed`. A NaN's features take their `fills`. Sparse if there is text."""
        starts = np.array(self.starts[:-1])
        is_text = np.array([name in self.categories for name in self.columns])
        gaps = np.isnan(placed)
        np.copyto(placed, np.where(is_text, 0, fills[starts]), where=gaps)
        if not self.categories:
            return placed
        from scipy import sparse

        indices = starts + np.where(is_text, placed, 0).astype(np.intp)
        values = np.where(is_text, ~gaps, placed)
        ends = np.arange(0, placed.size + 1, len(starts))
        shape = len(placed), self.starts[-1]
        rows = sparse.csr_array((values.ravel(), indices.ravel(), ends), shape=shape)
        if (unknown := gaps & is_text).any():
            by_column = sparse.csr_array((fills, np.arange(len(fills)), self.starts))
            rows = rows + sparse.csr_array(unknown) @ by_column
        return rows


def renumbered(rows: Rows, shift: int, width: int) -> Rows:
    """Sparse rows with every column moved by `shift`, as wide as `width`. Shares the values."""
    from scipy import sparse

    old: Any = rows
    parts = old.data, old.indices + shift if shift else old.indices, old.indptr
    moved: Rows = sparse.csr_array(parts, shape=(old.shape[0], width))
    return moved
