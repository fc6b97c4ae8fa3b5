"""Numbers as people spell them: either decimal mark, grouped thousands, a typographic minus.

One cell at a time. Which mark a whole file uses is the table's business.
"""

import math
import re

MAX_LENGTH = 400
MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "?", "na", "<na>", "n/a", "#n/a", "nan", "null", "none"}
)
# JavaScript's, that of MySQL and PostgreSQL, and that of SAS and Stata.
_MISSING_AS_WRITTEN = ("undefined", "\\N", ".")

_SPACES = " \u00a0\u202f\u2009'\u2019"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# 1,234 and 1.234: a thousand in one country, about one in the next.
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{2,3}})*[{group}{_SPACES}][0-9]{{3}}"
    whole = rf"(?:[0-9]+|{grouped})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


class AmbiguousNumberError(ValueError):
    """The value depends on a decimal mark that was not given."""


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or cell in _MISSING_AS_WRITTEN


def is_number(cell: str) -> bool:
    return bool(_fitting_marks(_unwrap(cell)))


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves its file to use, if it proves one."""
    marks = _fitting_marks(_unwrap(cell))
    return marks[0] if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None = None) -> float:
    """A finite number, or ValueError. `mark` decides only what the cell itself leaves open."""
    text = _unwrap(cell)
    marks = _fitting_marks(text)
    if not marks:
        raise ValueError(f"{cell[:40]!r} is not a number")
    if mark is None or mark not in marks:
        if _AMBIGUOUS.fullmatch(text):
            raise AmbiguousNumberError(
                f"{cell!r} is ambiguous: its {text[-4]!r} may mark decimals or thousands; save "
                "the file with commas between cells, decimal points and no thousands separators"
            )
        mark = marks[0]
    value = float(text.translate(_TO_PLAIN[mark]))
    if not math.isfinite(value):
        raise ValueError(f"{cell[:40]!r} is too large")
    return value


def _fitting_marks(text: str) -> list[str]:
    if len(text) > MAX_LENGTH:
        return []
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]


def _unwrap(cell: str) -> str:
    """Undo the ways in which spreadsheets force a cell to be text, and write a minus."""
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    return cell.removeprefix("'").replace("\u2212", "-").strip()
