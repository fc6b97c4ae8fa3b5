"""What a number in a trace counts: cores, a part of one, or percent of a whole."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_missing, parse_number
from coschedule.inputs.table import Table
from coschedule.replay.exports.names import LONGEST
from coschedule.replay.trace import Floats

_CORES = {"cores": 1.0, "millicores": 1e-3, "microcores": 1e-6, "nanocores": 1e-9}
_SPELLINGS = {
    "percent": r"%|percent(?:age)?|pct",
    "millicores": r"m|m ?(?:cores?|cpus?)|milli ?(?:cores?|cpus?)?",
    "microcores": r"[uµ]|[uµ]cores?|micro ?cores?",
    "nanocores": r"n|ncores?|nano ?cores?",
    "cores": r"cores?|v?cpus?",
}
# As Grafana shortens large numbers. They leave the unit as it is.
_MULTIPLES = {"K": 1e3, "k": 1e3, "Mil": 1e6, "Bil": 1e9}
_UNIT = re.compile("|".join(f"(?P<{k}>{v})" for k, v in _SPELLINGS.items()), re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*[0-9.,])\s?([^0-9.,\s]+)")
_BRACKETED = re.compile(
    r"(?<!\s)\s*+[(\[]\s*+(?:in |cpu )?([^()\[\]]{1,40}?)(?: of [^()\[\]]*+)?[)\]]"
)
# A hyphen joins the parts of a pod's name, so `percent-0` names no unit.
_WORD = re.compile(r"(?<![0-9])%|[\w-]+")
_CLOUDWATCH_PERCENT = re.compile(r"_cpu_utilization|C(?:PU|pu)Utilization")
# A formula that failed, in any language: #DIV/0!, #NAME?, #WERT!, #NV, ####, Err:502.
_FAULT = re.compile(r"#+|#[A-Z¡¿][^a-z\s]*|Err:[0-9]+|(?i:no data)")


@dataclass(frozen=True, slots=True)
class Units:
    """What the flags say of a trace's numbers."""

    plain: str | None = None  # the unit of a number that carries none
    percent_of: int | None = None  # millicores

    def cores_in(self, named: str | None, place: str) -> float:
        """The cores that a plain 1 stands for, in a series whose name gives the unit `named`."""
        try:
            return self._cores(self.plain or named or ("percent" if self.percent_of else "cores"))
        except ValueError as error:
            raise InputError(f"{place} is {error}") from error

    def read(self, table: Table, column: int) -> tuple[Floats, NDArray[np.bool_]]:
        """A column's numbers, and which are plain. The others are in cores already."""
        carrying = set()

        def parse(cell: str, mark: str | None) -> float:
            if _FAULT.fullmatch(cell):
                return math.nan
            found = _WITH_UNIT.fullmatch(cell)
            if found and found[2] in _MULTIPLES:
                return parse_number(found[1], mark) * _MULTIPLES[found[2]]
            if not found or not (unit := unit_called(found[2])) or found[2] in "MUN":
                return parse_number(cell, mark)
            carrying.add(cell)
            try:
                scale = self._cores(unit)
            except ValueError as error:
                raise ValueError(f"{cell[:40]!r} is {error}") from error
            return parse_number(found[1], mark) * scale

        values = table.numbers(column, allow_missing=True, parse=parse)
        plain = ~np.isnan(values)
        if carrying:
            plain &= [cell not in carrying for cell in table.column(column)]
        return values, plain

    def _cores(self, unit: str) -> float:
        if unit != "percent":
            return _CORES[unit]
        if self.percent_of is None:
            raise ValueError(
                "a percentage: what is 100%? Say it with --percent-of, such as --percent-of 1 for "
                "one core, or --percent-of 500m for pods with that limit"
            )
        return self.percent_of / 100_000


def unit_called(text: str) -> str | None:
    """The unit, if the text is nothing but one."""
    found = _UNIT.fullmatch(text.strip("()[] "))
    return found.lastgroup if found else None


def unit_in(name: str) -> str | None:
    """The unit that a name mentions, as `web-0 (m)`, `CPU %` and `usageNanoCores` do."""
    name = name[:LONGEST]
    words = _BRACKETED.findall(name)
    for word in _WORD.findall(name):
        parts = re.sub(r"(?i)(milli|micro|nano)_?(?=cores)|(?=percent)", r"_\1", word).split("_")
        if "-" not in parts[-1]:
            words += [part for part in parts if len(part) > 1 or part == "%" or "cpu_" in word]
    units = [unit for word in words if (unit := unit_called(word))]
    if _CLOUDWATCH_PERCENT.search(name):
        units.append("percent")
    # "CPU" is a unit, but most often only says what is measured.
    return next((unit for unit in units if unit != "cores"), None)


def without_unit(name: str) -> str:
    return _BRACKETED.sub(lambda found: "" if unit_called(found[1]) else found[0], name) or name


def is_blank(cell: str) -> bool:
    return is_missing(cell) or bool(_FAULT.fullmatch(cell))


def faults_note(table: Table, columns: list[int], values: Floats) -> list[str]:
    """`values` are those that were read from the columns."""
    empty = zip(*np.nonzero(np.isnan(values)), strict=True)
    faults = [(row, at) for row, at in empty if _FAULT.fullmatch(table.rows[row][columns[at]])]
    if not faults:
        return []
    row, at = faults[0]
    example = f"{table.rows[row][columns[at]][:20]!r} on line {table.lines[row]}"
    return [f"left out cells with an error, such as {example}: {len(faults):,}"]
