"""Usage that is not yet one table: the output of `kubectl top`, and series one below the other."""

import re
from dataclasses import replace

from coschedule.inputs.numbers import is_number
from coschedule.inputs.table import Table
from coschedule.inputs.text import filled_lines
from coschedule.inputs.times import is_time
from coschedule.replay.exports.labels import label_key
from coschedule.replay.exports.timing import TIME_NAME

_SAMPLE = 4096
# A space parts two cells, except between a date and its time of day.
_CELL = re.compile(r"[0-9][0-9./-]{7,9} [0-9]{1,2}:\S+|\S+")
_TOP_TITLE = "CPU(cores)"


def delimited(text: str) -> str:
    """Tabs for the spaces in a text that has no other delimiter. Lines keep their numbers.

    A time on a line of its own goes before each row below it.
    """
    sample = text.lstrip("\n")[:_SAMPLE]
    if re.search(r"[,;\t|]", sample) or not re.search(r"\S +\S", sample):
        return text
    lines, stamp, last = [], [], 1
    for number, line in filled_lines(text):
        cells = _CELL.findall(line)
        if _TOP_TITLE in cells:
            timed = is_number(cells[0]) or is_time(cells[0]) or TIME_NAME.match(cells[0])
            cells = ["time", *cells[bool(timed) :]]
        elif _is_stamp(line.strip(), cells):
            cells, stamp = [], [line.strip()]
        elif cells:
            cells = stamp + cells
        lines.append("\n" * (number - last) + "\t".join(cells))
        last = number
    if stamp and _TOP_TITLE not in sample:
        return text
    return "".join(lines)


def _is_stamp(line: str, cells: list[str]) -> bool:
    if len(cells) == 1:
        return is_number(line) or is_time(line)
    return ":" in line and line[0].isalpha() and is_time(line)


def unstacked(table: Table) -> Table:
    """A row for each sample, where each series has its own header below the one before."""
    header = table.header
    if not TIME_NAME.match(header[0]) or any(map(label_key, header)):
        return table
    starts = {i for i, row in enumerate(table.rows) if i and row[0] == header[0]}
    if not starts:
        return table
    rows, lines = [], []
    for index, (line, row) in enumerate(zip(table.lines, table.rows, strict=True)):
        if index in starts:
            header = row
            continue
        for title, cell in zip(header[1:], row[1:], strict=True):
            if title:
                rows.append([row[0], title, cell])
                lines.append(line)
    if not rows:
        return table
    titles = [header[0], "pod", "cpu"]
    heading = [*table.heading[:-1], (table.heading[-1][0], titles)]
    return replace(table, header=titles, rows=rows, lines=lines, heading=heading)
