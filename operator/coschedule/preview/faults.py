"""What is wrong with one field of a manifest."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import ValidationError

Place = tuple[str | int, ...]
"""The keys and indices that lead to a field."""

REQUIRED = "required"

_CAUSES = {
    "missing": REQUIRED,
    "model_type": "expected a mapping",
    "dict_type": "expected a mapping",
    "list_type": "expected a list",
}


class Fault(NamedTuple):
    place: Place
    cause: str
    value: object = None

    def __str__(self) -> str:
        path = "".join(f"[{p}]" if isinstance(p, int) else f".{p[:60]}" for p in self.place)
        return f"{path.removeprefix('.')[:200]}: {self.cause}"


def faults_in(error: ValidationError, within: Place = ()) -> Iterator[Fault]:
    entries = iter(error.errors(include_url=False, include_context=False))
    for entry in entries:
        kind, place, value = entry["type"], (*within, *entry["loc"]), entry["input"]
        cause = _CAUSES.get(kind, entry["msg"].removeprefix("Value error, "))
        if (kind, place[-1]) == ("int_type", "int"):
            # A port, say, has one entry for each of its two types.
            next(entries, None)
            place, cause = place[:-1], "expected an integer or a string"
        elif kind == "string_type" and isinstance(value, int | float):
            cause += "; put it in quotes"
        yield Fault(place, cause, value)
