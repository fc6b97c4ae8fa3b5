"""Two pods' usage, and the means to write it as other tools export it."""

import json
from datetime import datetime, timedelta

import pytest

from coschedule.replay.formats import parse_trace

PODS = {"api-0": [0.3, 0.3, 0.8, 0.9, 0.4, 0.1], "api-1": [0.6, 0.5, 0.1, 0.25, 0.5, 0.8]}
A, B = PODS.values()
SUM = [round(a + b, 3) for a, b in zip(A, B, strict=True)]
MOMENTS = [datetime(2025, 3, 13, 23, 45) + timedelta(minutes=5 * row) for row in range(6)]
ISO = "%Y-%m-%d %H:%M:%S"


def times(values, factor):
    return [round(value * factor, 6) for value in values]


def wide(columns=PODS, head=None, time=ISO, above="", below=""):
    """A column is a list, or one value for every row. `head` replaces the header."""
    cells = [each if isinstance(each, list) else [each] * 6 for each in columns.values()]
    titles = ",".join('"{}"'.format(title.replace('"', '""')) for title in ["Time", *columns])
    rows = [
        ",".join([moment.strftime(time), *map(str, row)])
        for moment, *row in zip(MOMENTS, *cells, strict=True)
    ]
    return above + "\n".join([head or titles, *rows]) + "\n" + below


def long(head, *rows, series=PODS):
    """Each of `rows` is written for each pod and time."""
    lines = [
        row.format(
            t=moment,
            epoch=int((moment - datetime(1970, 1, 1)).total_seconds()),
            pod=pod,
            v=value,
            half=value / 2,
            milli=round(value * 1000),
        )
        for pod, values in series.items()
        for moment, value in zip(MOMENTS, values, strict=True)
        for row in rows
    ]
    return "\n".join([head, *lines]) + "\n"


def reply(*series):
    result = [
        {"metric": labels, "values": [[1.7e9 + 300 * row, str(v)] for row, v in enumerate(values)]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


WHOLE = [({"pod": pod}, values) for pod, values in PODS.items()]
HALVES = [
    ({"pod": pod, "container": container}, times(values, 0.5))
    for pod, values in PODS.items()
    for container in ("app", "proxy")
]
MILLI = {pod: times(values, 1000) for pod, values in PODS.items()}
PERCENT = {pod: times(values, 100) for pod, values in PODS.items()}


def halves(legend):
    return {legend.format(**labels): values for labels, values in HALVES}


def check(text, note):
    trace = parse_trace(text, "trace")
    assert trace.edges.tolist() == list(range(0, 2100, 300))
    assert dict(zip(trace.pods, trace.demand.T.tolist(), strict=True)) == MILLI
    assert note in "\n".join(trace.notes) if note else not trace.notes


def cases(table):
    return pytest.mark.parametrize(("text", "said"), table.values(), ids=table)
