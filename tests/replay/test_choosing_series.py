"""Which series are pods: by their names and values, or as the flags say."""

import pytest

from coschedule.replay.formats import parse_trace
from tests.replay.usage_files import PODS, A, B, check, long, reply, wide


def varied(names):
    return {
        name: [round(0.05 + (at * 7 + row) ** 3 % 89 / 100, 2) for row in range(6)]
        for at, name in enumerate(names)
    }


def every_layout(pods):
    in_json = reply(*(({"pod": pod}, values) for pod, values in pods.items()))
    return wide(pods), long("time,pod,cpu", "{t},{pod},{v}", series=pods), in_json


@pytest.mark.parametrize("form", ["p{}", "P{}", "p{:02}", "kafka-0-p{}"])
@pytest.mark.parametrize("numbers", [range(12), (10, 11), (3, 10, 50), range(101)], ids=str)
def test_numbered_partitions_are_no_percentiles(form, numbers):
    pods = varied(map(form.format, numbers)) | {form.format(numbers[-1]): [0.2] * 6}
    for text in every_layout(pods):
        trace = parse_trace(text, "trace")
        assert (trace.pods, trace.notes) == (list(pods), ())


def test_percentiles_and_limits_are_still_left_out():
    check(wide(PODS | {"p10": A, "p50": B, "p99": A}), "'p10', 'p50', 'p99'")
    pods = varied(["p9", "p10"])
    assert parse_trace(wide(pods | {"p9 limit": A, "p10 limit": B}), "trace").pods == list(pods)


@pytest.mark.parametrize("name", ["index", "id", "count", "comments", "notes"])
def test_a_service_may_be_called_like_a_column_of_counts_or_notes(name):
    pods = varied(["search", name, "ingest"])
    for text in every_layout(pods):
        assert parse_trace(text, "trace").pods == list(pods)


def test_whole_numbers_under_such_a_name_are_left_out():
    check(wide(PODS | {"index": list(range(6)), "count": [3, 9, 4, 4, 7, 2]}), "'index', 'count'")
