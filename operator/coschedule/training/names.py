"""What columns, categories and classes are called."""

import re
import unicodedata
from collections import Counter

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, is_number
from coschedule.training.limits import MAX_COLUMNS

TRUTH = {"true": 1.0, "false": 0.0}

# Among numbers these mean a gap, but they are fair names for a class or a category.
_FAIR_NAMES = ("-", "?", "none", ".", "\\n")
_WHOLE = re.compile(r"(-?[0-9]+)\.0+")
_FORCED_TEXT = re.compile(r'="(.*)"|\'([0-9.]+)')


def numbered(count: int, first: int = 1) -> list[str]:
    return [str(number + first) for number in range(count)]


def listed(names: list[str], most: int = 8) -> str:
    return ", ".join(repr(name[:40]) for name in names[:most]) + ", ..." * (len(names) > most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spelled(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return str(int(value)) if value.is_integer() else repr(value)


def is_gap(cell: str) -> bool:
    """Among names."""
    return is_missing(cell) and cell.lower() not in _FAIR_NAMES


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or cell.lower() in TRUTH or is_number(cell))


def category(cell: str) -> str:
    """As written, so `01` is not `1`. A gap is the category with no name."""
    if forced := _FORCED_TEXT.fullmatch(cell):
        cell = forced[1] or forced[2] or ""
    # pandas writes 1 as 1.0, in just those shards in which the column has a gap.
    if whole := _WHOLE.fullmatch(cell):
        return whole[1]
    return "" if is_gap(cell) else unicodedata.normalize("NFC", cell)


def spelled_alike(names: list[str]) -> list[str]:
    """The first two that differ only in case, width, spacing or a full stop, if any do."""
    seen: dict[str, str] = {}
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        # Single letters are codes, and may well differ in case.
        if len(plain) > 1 and (earlier := seen.setdefault(plain, name)) != name:
            return [earlier, name]
    return []


def check_columns(source: str, names: list[str]) -> None:
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{source}: more than the limit of {MAX_COLUMNS:,} columns")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source}: {count} columns are called {name[:60]!r}; rename them")


def find_column(source: str, header: list[str], name: str) -> int:
    for spell in (str.strip, lambda text: text.strip().casefold()):
        headings = [spell(heading) for heading in header]
        if spell(name) in headings:
            return headings.index(spell(name))
    raise InputError(f"{source}: no column {name!r}; it has {listed(header)}")
