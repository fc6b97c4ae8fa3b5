"""Which character parts a table's cells, and the rows that it makes of the text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.numbers import is_number

MAX_COLUMNS = 100_000

# The comma is last, so that it loses a tie: it may be a decimal mark, and the others cannot.
_DELIMITERS = "\t;|,"
SAMPLE_ROWS = 60
SAMPLE_CHARACTERS = 2**22
_PARTING_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])")
_BLANK_LINES = re.compile(r"^\s*\n", re.MULTILINE)

Row = tuple[int, list[str]]


def split_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """Rows that hold something, with their line numbers and without trailing empty cells."""
    for line, raw in raw_rows(text, delimiter, name):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def raw_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """A run of rows with nothing but delimiters is skipped in one step, however long it is."""
    blank = re.compile(rf"[\s{re.escape(delimiter)}]*\n")
    begins = 0  # The line of the row that is being read, if one is.

    def lines() -> Iterator[str]:
        # io.StringIO would copy the text, at four bytes a character.
        nonlocal begins
        position, number = 0, 1
        while position < len(text):
            if not begins and (skipped := blank.match(text, position)):
                number += text.count("\n", position, skipped.end())
                position = skipped.end()
            begins, end = begins or number, text.find("\n", position) + 1 or len(text)
            line = _evened(text[position:end], delimiter)
            if len(line) > MAX_COLUMNS and line.count(delimiter) >= MAX_COLUMNS:
                raise InputError(
                    f"{name}: line {number}: more than the limit of {MAX_COLUMNS:,} columns"
                )
            yield line
            position, number = end, number + 1

    try:
        for raw in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            yield begins, raw
            begins = 0
    except csv.Error as error:
        raise InputError(f"{name}: line {begins}: {error}; is a quote left open?") from error


def _evened(line: str, delimiter: str) -> str:
    """Where spaces part the cells, any run of spaces and tabs counts as one."""
    return " ".join(line.split()) + "\n" if delimiter == " " else line


def detect_delimiter(text: str, vocabulary: Vocabulary | None) -> str:
    """The candidate that splits the most rows into one same number of cells.

    csv.Sniffer and CleverCSV more often take a decimal comma, or one in a date, for the delimiter.
    """
    start = blank.end() if (blank := _BLANK_LINES.match(text)) else 0
    sample = _BLANK_LINES.sub("", text[start : start + SAMPLE_CHARACTERS])

    def agreeing_rows(delimiter: str) -> int:
        lines = (_evened(line, delimiter) for line in io.StringIO(sample))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            widths = Counter(len(row) for row in islice(filter(None, reader), SAMPLE_ROWS))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {delimiter: agreeing_rows(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__) if any(scores.values()) else ","
    if vocabulary is None:
        return best
    lines = list(islice(filter(None, map(str.strip, io.StringIO(sample))), SAMPLE_ROWS))
    if any(line.strip('"') in vocabulary.names for line in lines):
        return best
    # Cells often hold spaces, so spaces part the columns only where nothing else can.
    spaced, table = agreeing_rows(" "), "\n".join(lines[len(lines) // 2 :])
    # Above a header with tabs, a line with as many words is only a title.
    titled = any("\t" in line and not any(map(is_number, line.split())) for line in lines[1:])
    loose = not titled if best == "\t" else best == "," and not _PARTING_COMMA.search(table)
    rival = scores[best] > len(lines) / 2 and not (spaced > scores[best] and loose)
    return " " if spaced > len(lines) / 2 and not rival else best
