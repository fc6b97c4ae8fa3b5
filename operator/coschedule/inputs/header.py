"""Which of a table's first rows is its header, if any is."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from coschedule.inputs.numbers import is_missing, is_number

_SAMPLE_ROWS = 1000
_ENOUGH_ROWS = 20


@dataclass(frozen=True)
class Vocabulary:
    """What is known beforehand of a table whose data may be words."""

    names: Collection[str] = ()
    values: Collection[str] = ()
    has_categories: bool = False
    """Then a word that is not among the values may be data too."""
    headers: Collection[list[str]] = ()
    """Whole rows that are headers, though they may look like data."""
    header: bool | None = None
    """Whether there is one, if the user has said."""

    def names_columns(self, cells: list[str]) -> bool:
        """Whether the row is a known header, or holds a name that is no value."""
        names = {name.strip().casefold() for name in self.names}
        known = [cell for cell in cells if cell.casefold() in names and not is_number(cell)]
        return cells in self.headers or any(cell not in self.values for cell in known)


def header_position(
    rows: list[list[str]], written: list[int], vocabulary: Vocabulary | None
) -> int:
    """How many rows of titles and notes come first: they are narrower than the table.

    `written` is each row's width with the empty cells at its end.
    """

    def holds_data(position: int) -> bool:
        cells = rows[position]
        if vocabulary and vocabulary.names_columns(cells):
            return False
        # A word that recurs in its column is a category, not a name.
        others = [row for row in rows[position + 1 :] if row != cells] if vocabulary else []
        if _names_numbers(cells, others):
            others = []
        data = (
            is_number(cell)
            or cell[:1].isdigit()
            or (vocabulary is not None and bool(cell) and cell in vocabulary.values)
            or (bool(cell) and any(row[column : column + 1] == [cell] for row in others))
            for column, cell in enumerate(cells)
        )
        return 2 * sum(data) >= _filled(cells)

    def ends_in_gaps(position: int) -> bool:
        cell = rows[position][0]
        if not vocabulary or written[position] < usual:
            return False
        recurs = any(row[0] == cell for row in rows[position + 1 :])
        return is_number(cell) or cell in vocabulary.values or recurs

    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: (width > 1, widths[width], width))
    position = next(index for index, cells in enumerate(rows) if len(cells) >= usual)
    # Rows of data are never titles, and neither is a header that merely lacks a name.
    while position and holds_data(position):
        if len(rows[position - 1]) == 1 and not ends_in_gaps(position - 1):
            break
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


def is_header(cells: list[str], below: list[list[str]], vocabulary: Vocabulary | None) -> bool:
    if vocabulary and vocabulary.header is not None:
        return vocabulary.header
    if vocabulary and vocabulary.names_columns(cells):
        return True
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    if words and vocabulary and not any(word in vocabulary.names for word in words):
        has_number = vocabulary.has_categories and any(map(is_number, cells))
        return not has_number and not any(word in vocabulary.values for word in words)
    # pandas calls unnamed columns 0, 1, 2, ...
    filled = [cell for cell in cells if cell]
    indexed = bool(vocabulary and below) and not cells[0] and _counts([row[0] for row in below])
    return bool(words) or ((len(filled) > 2 or indexed) and _counts(filled))


def heads_row_names(cells: list[str], below: list[list[str]]) -> bool:
    """R's `write.table` starts each row with its name, and leaves that column out of the header."""
    one_wider = max(map(len, below), default=0) == len(cells) + 1
    distinct = len({row[0] for row in below}) == len(below)
    is_title = len(cells) == 1 or not (below and any(map(is_number, below[0])))
    return one_wider and distinct and not is_title and not any(map(is_number, cells))


def is_labelled_row(
    cells: list[str], below: list[list[str]], vocabulary: Vocabulary | None
) -> bool:
    """Words that recur in their columns, such as a class beside numbers, make no header."""
    if vocabulary and (vocabulary.header or vocabulary.names_columns(cells)):
        return False
    words = [(column, cell) for column, cell in enumerate(cells) if cell and not is_number(cell)]

    def recur(rows: list[list[str]]) -> Iterator[bool]:
        return (any(row[column] == word for row in rows) for column, word in words)

    if 0 < len(words) < _filled(cells) and all(recur(below)):
        return True
    if not vocabulary:
        return False
    # Among several text columns, one may well hold a word that no other row has.
    sample = below[:_SAMPLE_ROWS]
    recurring = sum(recur(sample))
    mostly_data = recurring > 0 and 2 * (len(words) - recurring) < _filled(cells)
    return mostly_data and not (_names_numbers(cells, sample) or _names_categories(cells, below))


def could_be_data(cells: list[str], below: list[list[str]], vocabulary: Vocabulary) -> bool:
    """Each of a header's words is a value of its column too, so a row like it is no repeat."""
    return all(
        cell in vocabulary.values or any(row[column] == cell for row in below)
        for column, cell in enumerate(cells)
        if cell
    )


def _names_categories(cells: list[str], below: list[list[str]]) -> bool:
    """All cells are words, and one is unique above a column in which every other word recurs."""
    if len(below) < _ENOUGH_ROWS or any(is_number(cell) or is_missing(cell) for cell in cells):
        return False
    columns = (Counter(row[column] for row in below) for column in range(len(cells)))
    return any(
        cell not in counts and min(counts.values()) > 2
        for cell, counts in zip(cells, columns, strict=True)
    )


def _names_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """One of the cells is a word above a column of numbers."""
    for column, cell in enumerate(cells):
        if not is_number(cell) and not is_missing(cell):
            distinct = {row[column] for row in below if column < len(row)}
            values = [value for value in distinct if not is_missing(value)]
            if values and all(map(is_number, values)):
                return True
    return False


def _counts(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(len(cells))]


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))
