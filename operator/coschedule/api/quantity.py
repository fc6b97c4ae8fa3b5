"""Kubernetes CPU quantities, as whole millicores."""

import math
import re
from fractions import Fraction

MAX_LENGTH = 40
MAX_MILLICORES = 10**12

_SUFFIXES = {
    "": Fraction(1),
    **{unit: Fraction(1, 1000**power) for power, unit in enumerate("mun", 1)},
    **{unit: Fraction(1000**power) for power, unit in enumerate("kMGTPE", 1)},
    **{f"{unit}i": Fraction(1024**power) for power, unit in enumerate("KMGTPE", 1)},
}
_QUANTITY = re.compile(
    r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([+-]?[0-9]{1,2})|([mnukMGTPE]|[KMGTPE]i))?"
)


def parse_quantity(value: object) -> Fraction:
    """The exact value of any quantity, in its base unit."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a quantity such as 500m or 2, not {type(value).__name__}")
    # Twelve digits drop binary noise, which would otherwise round 0.1 + 0.2 up to 301m.
    text = f"{value:.12g}" if isinstance(value, float) else str(value).strip()
    match = _QUANTITY.fullmatch(text) if len(text) <= MAX_LENGTH else None
    if match is None:
        raise ValueError(f"{text[:MAX_LENGTH]!r} is not a quantity such as 500m or 2")
    number, exponent, suffix = match.groups()
    return Fraction(number) * Fraction(10) ** int(exponent or 0) * _SUFFIXES[suffix or ""]


def parse_cpu(value: object) -> int:
    """Millicores, rounded up as the API server rounds them. Raises ValueError."""
    if isinstance(value, str) and len(value) < 10 and value.isascii():
        if value.isdigit():
            return int(value) * 1000
        if value[:-1].isdigit() and value[-1] == "m":
            return int(value[:-1])
    cores = parse_quantity(value)
    if cores < 0:
        raise ValueError(f"{value!r} is negative")
    if cores * 1000 > MAX_MILLICORES:
        raise ValueError(f"{value!r} is more than a billion cores")
    return math.ceil(cores * 1000)


def format_cpu(millicores: int) -> str:
    """The form in which the API server would return it."""
    return f"{millicores}m" if millicores % 1000 else str(millicores // 1000)
