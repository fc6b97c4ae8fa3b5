"""A table with a row for each time and a column for each series, as dashboards export it."""

from collections import Counter

import numpy as np

from coschedule.errors import InputError
from coschedule.replay.exports.labels import tidy
from coschedule.replay.exports.legends import labels_in
from coschedule.replay.exports.pods import combine
from coschedule.replay.exports.selection import Selection
from coschedule.replay.exports.series import Series, choose
from coschedule.replay.exports.sheet import Sheet
from coschedule.replay.exports.units import Units, faults_note, without_unit
from coschedule.replay.exports.usage import Usage
from coschedule.replay.trace import check_size


def read_wide(sheet: Sheet, units: Units, selection: Selection, notes: list[str]) -> Usage:
    table, name = sheet.table, sheet.table.name
    check_size(name, len(sheet.numeric))
    titles = [table.header[column] for column in sheet.numeric]
    if "" in titles:
        raise InputError(
            f"{name}: column {sheet.numeric[titles.index('')] + 1} has values but no name"
        )
    legends = labels_in([without_unit(title) for title in titles])
    in_rows = tidy([sheet.labels[column] for column in sheet.numeric])
    series = [
        Series(title, above | labels)
        for title, above, labels in zip(titles, in_rows, legends, strict=True)
    ]
    notes += sheet.note_on("columns of text", sheet.text)
    chosen = choose(name, series, selection, notes)
    series, columns = list(chosen.values()), [sheet.numeric[i] for i in chosen]
    (title, _), count = Counter((s.title, str(s.labels)) for s in series).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name}: {count} columns are called {title[:60]!r}; give each pod one")

    cores = np.empty((len(table.rows), len(columns)))
    for position, column in enumerate(columns):
        values, plain = units.read(table, column)
        if plain.any():
            place = f"{name}: column {table.header[column][:60]!r}"
            values[plain] *= units.cores_in(sheet.units[column], place)
        cores[:, position] = values
    notes += faults_note(table, columns, cores)
    pods, cores = combine(name, series, sheet.times.seconds, cores, notes)
    times = sheet.times
    return Usage(
        pods, times.seconds, cores, times.dated, lambda row: f"line {table.lines[row]}", notes
    )
