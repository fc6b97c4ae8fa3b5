"""A table with a row for each sample, as SQL and most monitoring services export it."""

import re

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table
from coschedule.replay.exports import names
from coschedule.replay.exports.series import Series, choose, combine
from coschedule.replay.exports.sheet import Sheet
from coschedule.replay.exports.units import Units, faults_note, unit_called, unit_in
from coschedule.replay.trace import Floats, Trace, assemble, check_size

Positions = NDArray[np.intp]

# Each narrows the columns of numbers down, if any of them fits it.
_USAGE_COLUMN = (
    r"cpu|core|usage|used|value|avg|average|mean",
    r"cpu|core",
    r"^(?!.*(?:%|percent|pct))",
    r"^(?!.*(?:max|min|peak|p[0-9]{2}|sum))",
    r"usage|used|avg|average|mean",
)


def pod_column(sheet: Sheet) -> int | None:
    """The column that says whose sample a row is. A table without one has a column for each pod."""
    table = sheet.table
    repeats = len(np.unique(sheet.times.seconds)) < 0.9 * len(table.rows)
    columns = sheet.text + (sheet.numeric if repeats and len(sheet.numeric) > 1 else [])
    if called := [column for column in columns if names.label_key(table.header[column]) == "pod"]:
        return min(called, key=lambda column: names.precedence(table.header[column]))
    if not repeats and len(sheet.numeric) > 1:
        return None
    if any(names.mentions_pod(table.header[column]) for column in sheet.numeric):
        return None

    def merit(column: int) -> tuple[bool, bool, int]:
        title, cells = table.header[column], set(table.column(column))
        key = names.label_key(title)
        place = key not in (None, "metric") or re.search("node|host|zone", title, re.IGNORECASE)
        pods = not place and 2 * sum(map(names.mentions_pod, cells)) >= len(cells)
        return pods, not (key or place), len(cells)

    filled = [
        column
        for column in sheet.text
        if not names.is_notes(table.header[column])
        and 2 * table.column(column).count("") < len(table.rows)
    ]
    best = max(filled, key=merit, default=None)
    return best if best is not None and (repeats or merit(best)[0]) else None


def read_long(sheet: Sheet, pod: int, units: Units, notes: list[str]) -> Trace:
    table, name = sheet.table, sheet.table.name
    value = _usage_column(sheet, pod)
    keys = _key_columns(sheet, pod)
    unused = sorted({*sheet.text, *sheet.numeric} - {*keys, value})
    notes += sheet.note_on(f"columns beside {table.header[value][:60]!r}", unused)

    distinct, owners = _distinct(table, keys)
    check_size(name, len(distinct))
    series = _series([table.header[column] for column in keys], distinct)
    chosen = choose(series, notes)
    rows = np.flatnonzero(np.isin(owners, chosen))
    series, owners = [series[i] for i in chosen], np.searchsorted(chosen, owners[rows])
    table, seconds = table.only(rows.tolist()), sheet.times.seconds[rows]

    values, plain = units.read(table, value)
    scales = np.ones(len(series))
    for index in np.unique(owners[plain]).tolist():
        unit = _unit(series[index]) or sheet.units[value]
        scales[index] = units.cores_in(unit, f"{name}: column {table.header[value][:60]!r}")
    values[plain] *= scales[owners[plain]]
    notes += faults_note(table, [value], values[:, None])
    _check_one_value_each(table, value, seconds, owners, values)

    times, first, slots = np.unique(
        _aligned(seconds, owners, notes), return_index=True, return_inverse=True
    )
    check_size(name, len(series), len(times))
    cores = np.full((len(times), len(series)), np.nan)
    np.fmax.at(cores, (slots, owners), values)
    pods, cores = combine(name, series, cores, notes)
    return assemble(
        name,
        pods,
        times,
        cores,
        dated=sheet.times.dated,
        place=lambda row: f"the time of line {table.lines[first[row]]}",
        notes=notes,
    )


def _usage_column(sheet: Sheet, pod: int) -> int:
    header = sheet.table.header
    numeric = [column for column in sheet.numeric if column != pod]
    columns = [column for column in numeric if not names.is_other_metric(header[column])]
    for pattern in _USAGE_COLUMN:
        columns = [c for c in columns if re.search(pattern, header[c].lower())] or columns
    if len(columns) != 1:
        raise InputError(
            f"{sheet.table.name}: which column is CPU usage? Those of numbers are "
            f"{names.listed(header[column] for column in numeric)}; call one of them 'cpu'"
        )
    return columns[0]


def _key_columns(sheet: Sheet, pod: int) -> list[int]:
    """The pod's, those of known labels, and any other that tells two rows of one time apart."""
    table = sheet.table
    rest = [c for c in sheet.text if c != pod and not names.is_notes(table.header[c])]
    keys = [pod, *(column for column in rest if names.label_key(table.header[column]))]

    def samples(columns: list[int]) -> int:
        # A complex number holds the pair of a time and a series.
        return len(np.unique(sheet.times.seconds + 1j * _distinct(table, columns)[1]))

    for column in rest:
        if column not in keys and samples([*keys, column]) > samples(keys):
            keys.append(column)
    return keys


def _distinct(table: Table, columns: list[int]) -> tuple[list[tuple[str, ...]], Positions]:
    """The combinations of cells in these columns, and which of them each row has."""
    seen: dict[tuple[str, ...], int] = {}
    rows = zip(*map(table.column, columns), strict=True)
    positions = np.array([seen.setdefault(cells, len(seen)) for cells in rows], dtype=np.intp)
    return list(seen), positions


def _series(titles: list[str], distinct: list[tuple[str, ...]]) -> list[Series]:
    pods = list(dict.fromkeys(cells[0] for cells in distinct))
    legends = dict(zip(pods, names.labels_in(pods), strict=True))
    series = []
    for pod, *cells in distinct:
        labels = names.tidy(dict(zip(titles[1:], cells, strict=True))) | legends[pod]
        # Whatever the column is called, `limit` or `memory` in it says what was measured.
        for title, cell in zip(titles[1:], cells, strict=True):
            if not names.label_key(title) and not names.mentions_pod(cell) and not is_number(cell):
                labels.setdefault("metric", cell)
        series.append(Series(" ".join(filter(None, [pod, *cells])), labels))
    return series


def _unit(series: Series) -> str | None:
    return unit_called(series.labels.get("unit", "")) or unit_in(series.title)


def _check_one_value_each(
    table: Table, column: int, seconds: Floats, owners: Positions, values: Floats
) -> None:
    order = np.lexsort([seconds, owners])
    same = (np.diff(owners[order]) == 0) & (np.diff(seconds[order]) == 0)
    if (clashes := np.flatnonzero(same & (np.abs(np.diff(values[order])) > 0))).size:
        earlier, later = order[clashes[0] : clashes[0] + 2].tolist()
        cause = (
            f"line {table.lines[earlier]} has another value for the same pod and time; add a "
            "column for the container or namespace, or use UTC if the clocks changed"
        )
        raise table.error(later, column, cause)


def _aligned(seconds: Floats, owners: Positions, notes: list[str]) -> Floats:
    """Where each pod is sampled at its own moments, moves the samples to steps that all share."""
    order = np.lexsort([seconds, owners])
    spans = np.diff(seconds[order])[np.diff(owners[order]) == 0]
    if not (spans > 0).any():
        return seconds
    step = float(np.round(np.quantile(spans[spans > 0], 0.5, method="lower"), 3))
    if not step or np.quantile(np.diff(np.unique(seconds)), 0.25) > 0.75 * step:
        return seconds
    starts = np.full(owners.max() + 1, np.inf)
    np.minimum.at(starts, owners, seconds)
    start, own = starts.min(), starts[owners]
    steps = np.floor((own - start) / step + 0.05) + np.round((seconds - own) / step)
    notes.append(f"pods are sampled at different moments, and were moved to steps of {step:g}s")
    return np.asarray(start + steps * step)
