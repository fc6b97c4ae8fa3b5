import csv
import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.errors import InputError
from coschedule.replay.formats import parse_trace, read_trace, write_limits

VALUES = ("0.25,1.5", "0.5,1.5", "2,0")


def at(*times, title="time"):
    return f"{title},a,b\n" + "".join(f"{t},{v}\n" for t, v in zip(times, VALUES, strict=True))


def series(values, **labels):
    return {"metric": labels, "values": [[1.7e9 + time, str(v)] for time, v in values.items()]}


def reply(*result, kind="matrix"):
    return json.dumps({"status": "success", "data": {"resultType": kind, "result": result}})


A, B = {0: 0.25, 300: 0.5, 600: 2}, {0: 1.5, 300: 1.5, 600: 0}
SAME_TRACE = {
    "seconds": at(0, 300, 600),
    "epoch seconds": at(1700000000, 1700000300, 1700000600),
    "epoch milliseconds": at(1700000000123, 1700000300123, 1700000600123),
    "minutes": at(0, 5, 10, title="Time (min)"),
    "a step in the name": at(0, 300, 600, title="time (5 min)"),
    "no separators": at(20240301115500, 20240301120000, 20240301120500),
    "a clock": at("9:55", "10:00", "10:05:00"),
    "ISO with changing zones": at(
        "2024-03-31T01:55:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:05:00Z"
    ),
    "day first": at("13/03/2024 23:55", "14/03/2024 00:00", "14/03/2024 00:05"),
    "month first": at("3/12/24 11:55 PM", "3/13/24 12:00 AM", "3/13/24 12:05 AM"),
    "either first, within a day": at("1/2/2024 10:00", "1/2/2024 10:05", "1/2/2024 10:10"),
    "dots": at("01.02.2024 23:55", "02.02.2024 00:00", "02.02.2024 00:05"),
    "month names": at("1 Feb 2024 10:00", "1 Feb 2024 10:05", "1 Feb 2024 10:10"),
    "spreadsheet days": at(45352.5, 45352.503472222, 45352.506944444),
    "Grafana for Excel": 'sep=;\n"Time";"a";"b"\n0;0,25;1,5\n300;0,5;1,5\n600;2;0\n',
    "a title": "CPU usage, shop\n\n" + at(0, 300, 600),
    "units": "time,a,b\n0,250m,1500 m\n300,500000000n,1.5 cores\n600,2,0m\n",
    "units in the name": "time,a (m),b\n0,250,1.5\n300,500,1.5\n600,2000,0\n",
    "newest first": "time,a,b\n600,2,0\n300,0.5,1.5\n0,0.25,1.5\n",
    "a repeated row": at(0, 300, 600) + "600,2,0\n",
    "a missed sample": "time,a,b\n0,0.25,1.5\n300,0.5,\n600,2,0\n",
    "a pod that goes": "time,a,b\n0,0.25,1.5\n300,0.5,1.5\n600,2,null\n",
    "a pandas index": ",time,a,b\n0,0,0.25,1.5\n1,300,0.5,1.5\n2,600,2,0\n",
    "Prometheus": reply(series(A, pod="a"), series(B, pod="b")),
    "Prometheus with gaps": reply(series(A, pod="a"), series(B | {300: "NaN"}, pod="b")),
    "only its result": json.dumps([series(A, pod="a"), series(B, pod="b")]),
}


@pytest.mark.parametrize("text", SAME_TRACE.values(), ids=SAME_TRACE)
def test_reads_like_the_clean_trace(text):
    trace = parse_trace(text, "trace")
    assert trace.edges.tolist() == [0, 300, 600, 900]
    assert trace.demand.tolist() == [[250, 1500], [500, 1500], [2000, 0]]


def test_reads_gzip_and_utf16(tmp_path):
    path = tmp_path / "trace"
    path.write_bytes(gzip.compress(at(0, 300, 600).encode("utf-16")))
    assert read_trace(path).pods == ["a", "b"]


def test_a_long_gap_is_an_absent_pod_and_a_note_says_so():
    trace = parse_trace("time,a,b\n0,1,\n300,,1\n600,,1\n900,1,1\n", "trace")
    assert trace.demand.T.tolist() == [[1000, 0, 0, 1000], [0, 1000, 1000, 1000]]
    assert "absent" in trace.notes[0]


def test_steps_that_prometheus_left_out_hold_no_demand():
    values = dict.fromkeys([0, 60, 120, 3600, 3660], 1)
    assert parse_trace(reply(series(values, pod="a")), "trace").work == 5 * 60 * 1000


REFUSED = {
    "one row": ("time,a\n0,1\n", "at least two different times"),
    "no pods": ("time\n0\n60\n", "no pod columns"),
    "no header": ("2024-01-01 10:00,1\n2024-01-01 10:05,2\n", "no header"),
    "one name twice": ("time,a,a\n0,1,1\n60,1,1\n", "2 columns are called 'a'"),
    "no values": ("time,a\n0,\n60,\n", "no pod has any value"),
    "negative": ("time,a\n0,1\n60,-1\n", "line 3, pod 'a': -1 is not from 0"),
    "percent": ("time,a\n0,25%\n60,1\n", "line 2, column 'a': '25%' is a percentage"),
    "no time": (at(0, "", 600), "line 3, column 'time': the time is missing"),
    "one time twice": (at(0, 300, 300), "line 4 has the same time as line 3"),
    "a clock past midnight": (at("23:55", "0:00", "0:05"), "goes back in time"),
    "day or month": (at("1/2/2024 23:55", "2/2/2024 0:00", "2/2/2024 0:05"), "is ambiguous"),
    "zones on some": (at("2024-01-01T10:00Z", "2024-01-01T10:05", "2024-01-01T10:10"), "mixed"),
    "broken JSON": ('{"status": ', "line 1: not valid JSON"),
    "deep JSON": ("[" * 100_000, "not valid JSON"),
    "a failed query": ('{"status": "error", "error": "bad step"}', "the query failed: bad step"),
    "an instant query": (reply(kind="vector"), "use /api/v1/query_range"),
    "no series": (reply(), "matched no series"),
    "a counter": (reply(series(A, __name__="cpu_seconds_total")), "a counter, not cores"),
    "a bad sample": (reply({"values": [[0, "x"]]}), r"result\[0\].values: expected"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_names_the_cause(text, message):
    with pytest.raises(InputError, match=f"^trace: .*{message}"):
        parse_trace(text, "trace")


def written(trace):
    stream = io.StringIO()
    limits = np.full(trace.demand.shape, 250, dtype=np.int32)
    write_limits(stream, trace, trace.edges[:-1].tolist(), limits)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(1)", " =1", "a;=1", "a\t=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_becomes_a_formula(name, delimiter):
    text = written(parse_trace(reply(series(A, pod=name)), "trace"))
    header = next(csv.reader(io.StringIO(text), delimiter=delimiter))
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in header)


@pytest.mark.parametrize("form", ["seconds", "epoch milliseconds", "day first"])
def test_written_limits_are_a_trace_of_the_same_times(form):
    trace = parse_trace(SAME_TRACE[form], "trace")
    limits = parse_trace(written(trace), "limits")
    assert (limits.pods, limits.start, limits.seconds) == (trace.pods, trace.start, trace.seconds)
    assert (limits.demand == 250).all()


cells = st.one_of(
    st.sampled_from(["", "0", "60", "1,5", "1.234", "250m", "1e308", "-1", '"', "10:00", "NaN"]),
    st.floats().map(str),
    st.datetimes().map(str),
    st.dates().map(lambda day: f"{day.day}/{day.month}/{day.year} 10:00 +99:00"),
    st.text(max_size=6),
)
tables = st.builds(
    lambda rows, delimiter: "\n".join(delimiter.join(row) for row in [["time", "a"], *rows]),
    st.lists(st.lists(cells, min_size=1, max_size=2), max_size=4),
    st.sampled_from(",;\t"),
)
atoms = st.none() | st.booleans() | st.integers() | st.floats() | cells
anything = st.recursive(
    atoms,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["data", "result", "metric", "values", "pod"]), inner)
    ),
    max_leaves=5,
)
samples = st.lists(st.tuples(st.floats() | anything, st.floats(0, 9) | anything), max_size=4)
replies = st.lists(st.fixed_dictionaries({"values": samples}) | anything, max_size=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=600, deadline=None)
@given(tables | st.text() | anything.map(json.dumps) | replies.map(lambda result: reply(*result)))
def test_any_text_is_a_sound_trace_or_a_message(text):
    try:
        trace = parse_trace(text, "trace")
    except InputError as error:
        assert str(error).startswith("trace: ")
    else:
        assert trace.demand.shape == (len(trace.edges) - 1, len(trace.pods))
        assert (trace.durations > 0).all()
        assert np.isfinite(trace.work)
        assert (trace.demand >= 0).all()
        assert written(trace)
