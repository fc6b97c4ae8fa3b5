import io
import json

import numpy as np
import pytest

from coschedule.replay.formats import parse_trace, write_limits

BEFORE, AFTER = [0, 300, 600], [15_000, 15_300]
SECONDS = BEFORE + AFTER


def wide(seconds, empty=()):
    rows = dict.fromkeys(seconds, "1,0.5") | dict.fromkeys(empty, ",")
    return "seconds,a,b\n" + "".join(f"{time},{row}\n" for time, row in sorted(rows.items()))


HOURS_MISSING = {
    "no rows": wide(SECONDS),
    "empty rows": wide(SECONDS, empty=range(900, 15_000, 300)),
    "a row for each sample": "seconds,pod,cpu\n" + "".join(f"{t},a,1\n{t},b,.5\n" for t in SECONDS),
    "Prometheus": json.dumps(
        [
            {"metric": {"pod": pod}, "values": [[time, value] for time in SECONDS]}
            for pod, value in (("a", "1"), ("b", "0.5"))
        ]
    ),
}


@pytest.mark.parametrize("text", HOURS_MISSING.values(), ids=HOURS_MISSING)
def test_hours_with_no_data_are_left_out_with_a_note(text):
    trace = parse_trace(text, "trace")
    assert trace.edges.tolist() == [0, 300, 600, 900, 1200, 1500]
    assert trace.demand.tolist() == [[1000, 500]] * 5
    assert trace.notes == ("left out the time in which no pod has a value: 3h 55m",)


def test_a_row_between_gaps_and_a_last_row_after_one_hold_for_one_step():
    trace = parse_trace(wide([0, 60, 120, 180, 240, 7200, 14_400]), "trace")
    assert trace.durations.tolist() == [60] * 7


def test_written_limits_skip_the_gap_too():
    trace, stream = parse_trace(wide(SECONDS), "trace"), io.StringIO()
    write_limits(stream, trace, [0, 870, 900, 930], np.ones((4, 2), dtype=np.int32))
    times = [line.split(",")[0] for line in stream.getvalue().splitlines()]
    assert times == ["seconds", "0", "870", "15000", "15030"]


NO_GAP = {
    "one missed row": [0, 3600, 7200, 14_400, 18_000],
    "a few missed minutes": [0, 15, 30, 45, 300, 315],
    "older data thinned out": [*range(0, 36_000, 3600), *range(36_000, 42_000, 60)],
    "no steady pace": np.cumsum(np.random.default_rng(0).exponential(900, 200) + 1).round(),
    "too few rows to show a pace": [0, 60, 3600],
}


@pytest.mark.parametrize("seconds", NO_GAP.values(), ids=NO_GAP)
def test_otherwise_a_row_holds_until_the_next(seconds):
    trace = parse_trace(wide(seconds), "trace")
    assert (trace.durations[:-1].tolist(), trace.notes) == (np.diff(seconds).tolist(), ())
