"""A table with a row for each sample, as SQL and most monitoring services export it."""

import re

import numpy as np

from coschedule.inputs.table import Table
from coschedule.replay.exports import names
from coschedule.replay.exports.labels import label_key, precedence, tidy
from coschedule.replay.exports.legends import labels_in
from coschedule.replay.exports.pods import combine
from coschedule.replay.exports.selection import Selection
from coschedule.replay.exports.series import Series, choose
from coschedule.replay.exports.sheet import Sheet
from coschedule.replay.exports.steps import Positions, aligned
from coschedule.replay.exports.units import Units, faults_note, unit_called, unit_in
from coschedule.replay.exports.usage import Usage
from coschedule.replay.exports.usage_column import usage_column
from coschedule.replay.trace import Floats, check_size


def pod_column(sheet: Sheet) -> int | None:
    """The column that says whose sample a row is. A table without one has a column for each pod."""
    table = sheet.table
    repeats = len(np.unique(sheet.times.seconds)) < 0.9 * len(table.rows)
    columns = sheet.text + (sheet.numeric if repeats and len(sheet.numeric) > 1 else [])
    if called := [column for column in columns if label_key(table.header[column]) == "pod"]:
        return min(
            called,
            key=lambda column: precedence(table.header[column], len(set(table.column(column)))),
        )
    if not repeats and len(sheet.numeric) > 1:
        return None
    if any(names.mentions_pod(table.header[column]) for column in sheet.numeric):
        return None

    def merit(column: int) -> tuple[bool, bool, int]:
        title, cells = table.header[column], set(table.column(column))
        key = label_key(title)
        place = key not in (None, "metric", "part") or re.search(
            "node|host|zone", title, re.IGNORECASE
        )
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


def read_long(
    sheet: Sheet, pod: int, units: Units, selection: Selection, notes: list[str]
) -> Usage:
    table, name = sheet.table, sheet.table.name
    keys = _key_columns(sheet, pod)
    distinct, owners = _distinct(table, keys)
    value = usage_column(sheet, [c for c in sheet.numeric if c != pod], owners, selection)
    unused = sorted({*sheet.text, *sheet.numeric} - {*keys, value})
    notes += sheet.note_on(f"columns beside {table.header[value][:60]!r}", unused)

    check_size(name, len(distinct))
    series = _series([table.header[column] for column in keys], distinct)
    chosen = choose(name, series, selection, notes)
    rows = np.flatnonzero(np.isin(owners, list(chosen)))
    series, owners = list(chosen.values()), np.searchsorted(list(chosen), owners[rows])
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
        aligned(seconds, owners, notes), return_index=True, return_inverse=True
    )
    check_size(name, len(series), len(times))
    cores = np.full((len(times), len(series)), np.nan)
    np.fmax.at(cores, (slots, owners), values)
    pods, cores = combine(name, series, times, cores, notes)
    lines = [table.lines[row] for row in first]
    return Usage(
        pods, times, cores, sheet.times.dated, lambda row: f"the time of line {lines[row]}", notes
    )


def _key_columns(sheet: Sheet, pod: int) -> list[int]:
    """The pod's, those of known labels, and any other that tells two rows of one time apart."""
    table = sheet.table
    rest = [c for c in sheet.text if c != pod and not names.is_notes(table.header[c])]
    # A state such as `Running` changes over time, so it counts only where it tells rows apart.
    keys = [pod, *(c for c in rest if label_key(table.header[c]) not in (None, "part"))]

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
    pods, *columns = zip(*distinct, strict=True)
    named = list(dict.fromkeys(pods))
    legends = dict(zip(named, labels_in(named), strict=True))
    keys = titles[1:]
    if "container" not in map(label_key, keys):
        keys = [
            "container" if _names_containers(key, set(cells)) else key
            for key, cells in zip(keys, columns, strict=True)
        ]
    written = tidy([dict(zip(keys, cells[1:], strict=True)) for cells in distinct])
    series = []
    for (pod, *cells), own in zip(distinct, written, strict=True):
        labels = {key: value for key, value in own.items() if key != "pod"} | legends[pod]
        # Whatever the column is called, `limit` or `memory` in it says what was measured.
        for key, cell in zip(keys, cells, strict=True):
            free = label_key(key) in (None, "part") and not names.mentions_pod(cell)
            if free and names.is_other_metric(cell):
                labels["metric"] = cell
        series.append(Series(" ".join(filter(None, [pod, *cells])), labels))
    return series


def _names_containers(title: str, cells: set[str]) -> bool:
    """Beside the pod, `kubectl top --containers` calls the container NAME."""
    return title.lower() == "name" and all(
        cell == "POD" or (names.is_valid_name(cell) and not names.says_only_usage(cell))
        for cell in cells
    )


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
