"""Which of a table's first rows is its header, if any is."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from coschedule.inputs.numbers import is_missing, is_number

_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Vocabulary:
    """What is known beforehand of a table whose data may be words."""

    names: Collection[str] = ()
    values: Collection[str] = ()


def header_position(rows: list[list[str]], vocabulary: Vocabulary | None) -> int:
    """How many rows of titles and notes come first: they are narrower than the table."""

    def holds_data(position: int) -> bool:
        cells = rows[position]
        # A word that recurs in its column is a category, not a name.
        others = [row for row in rows[position + 1 :] if row != cells] if vocabulary else []
        data = (
            is_number(cell)
            or cell[:1].isdigit()
            or (bool(cell) and any(row[column : column + 1] == [cell] for row in others))
            for column, cell in enumerate(cells)
        )
        return 2 * sum(data) >= _filled(cells)

    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: (width > 1, widths[width], width))
    position = next(index for index, cells in enumerate(rows) if len(cells) >= usual)
    # Rows of data are never titles, and neither is a header that merely lacks a name.
    while position and len(rows[position - 1]) > 1 and holds_data(position):
        position -= 1
    # A title with a delimiter in it, or a row of group names, above the real header.
    while position + 1 < len(rows):
        this, following = rows[position], rows[position + 1]
        if _filled(following) <= _filled(this) or holds_data(position) or holds_data(position + 1):
            break
        if vocabulary and not this[0] and is_number(following[0]):
            break  # The nameless column is a row index.
        position += 1
    return position


def is_header(cells: list[str], vocabulary: Vocabulary | None) -> bool:
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    if words and vocabulary and not any(word in vocabulary.names for word in words):
        return not any(word in vocabulary.values for word in words)
    # pandas calls unnamed columns 0, 1, 2, ...
    filled = [cell for cell in cells if cell]
    return bool(words) or (len(filled) > 2 and filled == [str(n) for n in range(len(filled))])


def is_labelled_row(
    cells: list[str], below: list[list[str]], vocabulary: Vocabulary | None
) -> bool:
    """Words that recur in their columns, such as a class beside numbers, make no header."""
    words = [(column, cell) for column, cell in enumerate(cells) if cell and not is_number(cell)]

    def recur(rows: list[list[str]]) -> Iterator[bool]:
        return (any(row[column] == word for row in rows) for column, word in words)

    if 0 < len(words) < _filled(cells) and all(recur(below)):
        return True
    # Among several text columns, one may well hold a word that no other row has.
    recurring = sum(recur(below[:_SAMPLE_ROWS])) if vocabulary else 0
    return recurring > 0 and 2 * (len(words) - recurring) < _filled(cells)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))
