"""Trace files: a CSV or the JSON of a Prometheus range query in, limits as CSV out."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import CoScheduleError, InputError
from coschedule.inputs.table import MAX_CELLS, parse_table
from coschedule.inputs.text import MAX_FILE_BYTES, is_folder, read_text, source_name
from coschedule.replay.exports.folder import joined, trace_files
from coschedule.replay.exports.layouts import delimited, unstacked
from coschedule.replay.exports.long import pod_column, read_long
from coschedule.replay.exports.range_query import parse_range_query
from coschedule.replay.exports.selection import NothingLeftError, Selection
from coschedule.replay.exports.sheet import read_sheet
from coschedule.replay.exports.units import Units
from coschedule.replay.exports.usage import Usage
from coschedule.replay.exports.wide import read_wide
from coschedule.replay.trace import Trace
from coschedule.spreadsheet import inert

_UNSAID = Units()
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[{\]])')


def read_trace(
    path: Path,
    encoding: str | None = None,
    units: Units = _UNSAID,
    selection: Selection | None = None,
) -> Trace:
    name = source_name(path)
    with suppress(MemoryError):
        if is_folder(path):
            return _read_folder(path, encoding, units, selection or Selection())
        return parse_trace(read_text(path, encoding=encoding), name, units, selection)
    raise CoScheduleError(
        f"{name}: too large for the memory at hand; a trace at the limit of {MAX_CELLS:,} cells "
        "takes about 4 GB. Export a shorter time, or a longer step"
    )


@np.errstate(over="ignore", invalid="ignore")  # `assemble` refuses what is out of range.
def parse_trace(
    text: str, name: str, units: Units = _UNSAID, selection: Selection | None = None
) -> Trace:
    selection = selection or Selection()
    usage = _parse_usage(text, name, units, selection)
    selection.check_used(name)
    return usage.as_trace(name)


@np.errstate(over="ignore", invalid="ignore")
def _read_folder(folder: Path, encoding: str | None, units: Units, selection: Selection) -> Trace:
    notes: list[str] = []
    files, characters, cells = {}, 0, 0
    for path in trace_files(folder, notes):
        text = read_text(path, encoding=encoding)
        if (characters := characters + len(text)) > MAX_FILE_BYTES:
            raise InputError(f"{folder}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        with suppress(NothingLeftError):
            files[path] = _parse_usage(text, str(path), units, selection)
            cells += files[path].cores.size
        if cells > MAX_CELLS:
            raise InputError(f"{folder}: more than the limit of {MAX_CELLS:,} cells")
    usage = joined(str(folder), files, selection, notes)
    selection.check_used(str(folder))
    return usage.as_trace(str(folder))


def _parse_usage(text: str, name: str, units: Units, selection: Selection) -> Usage:
    # The second test finds a reply behind a stray line, such as curl's progress or headers.
    if _JSON.match(text) or '"resultType"' in text[:4096]:
        return parse_range_query(text, name, units, selection)
    notes: list[str] = []
    table = parse_table(delimited(text), name, allow_remarks=True)
    sheet = read_sheet(unstacked(table), notes)
    if not sheet.numeric:
        raise InputError(
            f"{name}: no pod columns; expected a time column, then one column of cores per pod, "
            "separated by commas, semicolons or tabs"
        )
    pod = pod_column(sheet)
    if pod is None:
        return read_wide(sheet, units, selection, notes)
    return read_long(sheet, pod, units, selection, notes)


def write_limits(
    stream: TextIO, trace: Trace, offsets: Iterable[float], limits: NDArray[np.int32]
) -> None:
    """The same wide CSV, in cores."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["time" if trace.dated else "seconds", *map(inert, trace.pods)])
    for offset, row in zip(offsets, limits, strict=True):
        cores = [f"{limit / 1000:.12g}" for limit in row.tolist()]
        writer.writerow([format_time(trace, offset), *cores])


def format_time(trace: Trace, offset: float) -> str:
    seconds = round(trace.time_at(offset), 3)
    if not trace.dated:
        return f"{seconds:.15g}"
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return moment.isoformat().replace("+00:00", "Z")
