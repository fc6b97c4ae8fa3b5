"""Rows whose label is missing."""

from collections.abc import Callable, Sequence

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, is_number
from coschedule.training.names import counted, is_gap

_NEVER_CLASSES = ("?", ".", "\\N")


def labelled_rows(
    labels: Sequence[str],
    error: Callable[[int, str], InputError],
    *,
    drop: bool,
    numeric: bool = False,
    as_named: bool = False,
) -> list[int] | None:
    """The rows that have one, or None if all do. Without `drop`, any other is refused.

    `as_named` is for labels that the user has declared to be names.
    """
    distinct = set(labels)
    gaps = set(filter(is_missing, distinct))
    if not gaps:
        return None
    rest = distinct - gaps
    # `None` and `-` are fair classes beside `mild` or `+`, but not beside numbers.
    if not numeric and (as_named or len(rest) < 2 or not all(map(is_number, rest))):
        gaps = {gap for gap in gaps if is_gap(gap) or (gap in _NEVER_CLASSES and not as_named)}
    kept = [row for row, label in enumerate(labels) if label not in gaps]
    if len(kept) == len(labels):
        return None
    first = next(row for row, label in enumerate(labels) if label in gaps)
    if not kept:
        raise error(first, "the label is missing, here and in every other row")
    if drop:
        return kept
    written = f" ({labels[first]!r})" if labels[first] else ""
    rows = counted(len(labels) - len(kept), "such row")
    raise error(first, f"the label is missing{written}; --drop-unlabelled leaves out {rows}")
