"""LIBSVM text: on each line a label, then `index:value` for the values that are not zero."""

import re
from array import array
from dataclasses import dataclass
from itertools import islice

import numpy as np

from coschedule.errors import InputError
from coschedule.inputs.text import filled_lines
from coschedule.learning.design import Rows

MAX_INDEX = 1_000_000

_SAMPLE_LINES = 60
# Only single characters are possessive here: Python 3.11.2 matches possessive groups wrongly.
_VALUE = r"[+-]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?"
_PAIR = re.compile(rf"[0-9]++:{_VALUE}")
_OPENING = re.compile(r"\s*+([^\s:]++(?!\S))?\s*+(?:qid:\S*+\s*+)?")
_PAIRS = re.compile(rf"(?:{_PAIR.pattern}(?:\s++|$))*")


@dataclass(frozen=True)
class SparseRows:
    name: str
    rows: Rows
    """Column `i` holds the values of index `i`, so it matters not whether they count from 0."""
    labels: list[str]  # empty where a line has none
    lines: list[int]

    @property
    def uses_zero(self) -> bool:
        return not isinstance(self.rows, np.ndarray) and not self.rows.indices.all()

    def only(self, rows: list[int]) -> "SparseRows":
        labels, lines = [self.labels[row] for row in rows], [self.lines[row] for row in rows]
        return SparseRows(self.name, self.rows[rows], labels, lines)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}: line {self.lines[row]}: {cause}")


def looks_like_libsvm(text: str) -> bool:
    """Most of the first lines that hold more than a number are well formed."""
    contents = (line.partition("#")[0] for _, line in filled_lines(text))
    votes = []
    for line in islice(filter(str.strip, contents), _SAMPLE_LINES):
        label, pairs = _split(line)
        if pairs or not re.fullmatch(_VALUE, label):
            votes.append(bool(pairs and _PAIRS.fullmatch(pairs)))
    return 2 * sum(votes) > len(votes)


def parse_libsvm(text: str, name: str) -> SparseRows:
    from scipy import sparse

    values, indices, ends = array("d"), array("i"), array("i", [0])
    labels, lines = [], []
    for number, written in filled_lines(text):
        if not (line := written.partition("#")[0].strip()):
            continue
        label, pairs = _split(line)
        try:
            numbers = _numbers(pairs)
        except ValueError as error:
            raise InputError(f"{name}: line {number}: {error}") from error
        indices.extend(map(int, numbers[::2]))
        values.extend(numbers[1::2])
        ends.append(len(values))
        labels.append(label)
        lines.append(number)
    if not lines:
        raise InputError(f"{name}: the file is empty")
    places = np.frombuffer(indices, np.intc)
    parts = np.frombuffer(values), places, np.frombuffer(ends, np.intc)
    rows = sparse.csr_array(parts, shape=(len(lines), int(places.max(initial=0)) + 1))
    rows.sort_indices()
    return SparseRows(name, rows, labels, lines)


def _split(line: str) -> tuple[str, str]:
    opening = _OPENING.match(line)
    assert opening
    return opening[1] or "", line[opening.end() :]


def _numbers(pairs: str) -> list[float]:
    """Indices and values in turn."""
    if not _PAIRS.fullmatch(pairs):
        wrong = next(pair for pair in pairs.split() if not _PAIR.fullmatch(pair))
        raise ValueError(f"{wrong[:40]!r} is not an index and a number, such as 3:0.5")
    numbers = list(map(float, pairs.replace(":", " ").split()))
    indices = numbers[::2]
    if max(indices, default=0) > MAX_INDEX:
        raise ValueError(f"an index is past the limit of {MAX_INDEX:,}")
    if len(set(indices)) < len(indices):
        ordered = np.sort(indices)
        raise ValueError(f"index {ordered[np.diff(ordered).argmin()]:.0f} is given twice")
    return numbers
