"""Trace files: a wide CSV or the JSON of a Prometheus range query in, limits as CSV out."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import parse_number
from coschedule.inputs.table import Table, parse_table
from coschedule.inputs.text import read_text, source_name
from coschedule.inputs.times import read_times
from coschedule.replay.exports.units import Units
from coschedule.replay.range_query import parse_range_query
from coschedule.replay.trace import Trace, assemble, check_size

_UNSAID = Units()
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')
_TIME_NAME = re.compile(r"_?(?:time|timestamp|date|datetime|date time|seconds)\b", re.IGNORECASE)
_UNIT = re.compile(r"(.*[0-9.,]) ?(m|mcores?|millicores?|mcpu|u|n|cores?|v?cpus?|%)")
_PER_CORE = {"m": 1e3, "u": 1e6, "n": 1e9}
_MILLICORE_NAME = re.compile(r"[(\[](?:m|mcores|millicores)[)\]]$", re.IGNORECASE)
# Also after a semicolon or tab, where a spreadsheet in another locale would start a new cell.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\n]))(?=[\s"]*[=+\-@])""")


def read_trace(path: Path, encoding: str | None = None, units: Units = _UNSAID) -> Trace:
    return parse_trace(read_text(path, encoding=encoding), source_name(path), units)


def parse_trace(text: str, name: str, units: Units = _UNSAID) -> Trace:
    # The second test finds a reply behind a stray line, such as curl's progress or headers.
    if _JSON.match(text) or '"resultType"' in text[:4096]:
        return parse_range_query(text, name)
    return _from_table(parse_table(text, name))


def _from_table(table: Table) -> Trace:
    name, header = table.name, table.header
    if not table.named or re.match(r"[0-9]{1,4}[-/.:][0-9]{1,2}[-/.:][0-9]", header[0]):
        raise InputError(f"{name}: no header; the first row must name the time column and each pod")
    time = _time_column(table)
    columns = [
        index
        for index, title in enumerate(header)
        if index != time and (title or (index > time and any(table.column(index))))
    ]
    if not columns:
        raise InputError(
            f"{name}: no pod columns; expected a time column, then one column of cores per pod, "
            "separated by commas, semicolons or tabs"
        )
    check_size(name, len(columns))
    pods = [header[index] for index in columns]
    if "" in pods:
        raise InputError(f"{name}: column {columns[pods.index('')] + 1} has values but no name")
    pod, count = Counter(pods).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name}: {count} columns are called {pod[:60]!r}; give each pod one")

    times = read_times(table, time)
    if len(columns) <= 4 and 2 * len(np.unique(times.seconds)) <= len(table.rows):
        _refuse_long_form(table, columns)
    cores = np.column_stack([_cores(table, index) for index in columns])
    return assemble(
        name,
        pods,
        times.seconds,
        cores,
        dated=times.dated,
        place=lambda row: f"line {table.lines[row]}",
    )


def _time_column(table: Table) -> int:
    """The first, unless its name and one other's say otherwise, as after a pandas index."""
    named = [index for index, title in enumerate(table.header) if _TIME_NAME.fullmatch(title)]
    if len(named) == 1 and not _TIME_NAME.match(table.header[0]):
        return named[0]
    return next((i for i, title in enumerate(table.header) if title or any(table.column(i))), 0)


def _refuse_long_form(table: Table, columns: list[int]) -> None:
    for index in columns:
        if table.rows[0][index][:1].isalpha():
            cause = "holds names, as if each pod had its own rows; give each pod a column instead"
            raise table.error(0, index, cause)


def _cores(table: Table, column: int) -> NDArray[np.float64]:
    values = table.numbers(column, allow_missing=True, parse=_parse_cores)
    in_millicores = _MILLICORE_NAME.search(table.header[column])
    if in_millicores and not any(_UNIT.fullmatch(cell) for cell in table.column(column)):
        return values / 1000
    return values


def _parse_cores(cell: str, mark: str | None) -> float:
    found = _UNIT.fullmatch(" ".join(cell.split()).replace("CPU", "cpu").replace("Core", "core"))
    if not found:
        return parse_number(cell, mark)
    if found[2] == "%":
        raise ValueError(f"{cell[:40]!r} is a percentage, of an unknown whole; export cores")
    return parse_number(found[1], mark) / _PER_CORE.get(found[2][0], 1)


def write_limits(
    stream: TextIO, trace: Trace, offsets: Iterable[float], limits: NDArray[np.int32]
) -> None:
    """The same wide CSV, in cores. No pod's name can become a formula in a spreadsheet."""
    writer = csv.writer(stream, lineterminator="\n")
    names = [_FORMULA_START.sub("'", pod) for pod in trace.pods]
    writer.writerow(["time" if trace.dated else "seconds", *names])
    for offset, row in zip(offsets, limits, strict=True):
        cores = [f"{limit / 1000:.12g}" for limit in row.tolist()]
        writer.writerow([format_time(trace, offset), *cores])


def format_time(trace: Trace, offset: float) -> str:
    seconds = round(trace.time_at(offset), 3)
    if not trace.dated:
        return f"{seconds:.15g}"
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return moment.isoformat().replace("+00:00", "Z")
