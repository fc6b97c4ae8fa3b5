"""Which series are pods: by their names and values, or as the flags say."""

import pytest

from coschedule.errors import InputError
from coschedule.replay.exports.selection import Selection
from coschedule.replay.formats import parse_trace
from tests.replay.usage_files import MILLI, PODS, A, B, check, long, reply, wide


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


MEASURES = {
    "after the service": (["cart_cpu", "pay_cpu"], ["cart_rps", "pay_rps", "cart_lat_90"]),
    "before it": (["cpu.cart", "cpu.pay"], ["queue.cart", "Anfragen.pay"]),
    "with hyphens": (["cart-cpu", "pay-cpu"], ["cart-rps", "pay-backlog"]),
    "in words": (["Cart CPU usage", "Pay CPU usage"], ["Cart wait (s)", "DB latency"]),
    "in camel case": (["cartCpu", "payCpu"], ["cartQueue", "cartCpuLimit"]),
    "of one service": (["cart_cpu"], ["cart_mem", "cart_rps", "cart_cpu_max"]),
}


@pytest.mark.parametrize(("pods", "others"), MEASURES.values(), ids=MEASURES)
def test_other_measures_beside_cpu_are_left_out(pods, others):
    trace = parse_trace(wide(varied([*others, *pods])), "trace")
    assert trace.pods == pods
    assert all(repr(name) in trace.notes[0] for name in others)


@pytest.mark.parametrize(
    "names",
    [
        ["cpu-burner", "memory-hog"],
        ["cpu_worker_1", "cpu_worker_2", "gpu_worker_1"],
        ["rate_limit_cpu", "cart_cpu"],
        ["cpu-worker-0", "cpu-worker-1", "mem-worker-0"],
    ],
    ids=str,
)
def test_cpu_in_a_pods_name_leaves_no_other_pod_out(names):
    assert parse_trace(wide(varied(names)), "trace").pods == names


def test_a_doubt_beside_cpu_names_the_flag():
    [note] = parse_trace(wide(varied(["cart_cpu", "pay_cpu", "backlog"])), "trace").notes
    assert note.endswith("--drop leaves one out: 'backlog'")


@pytest.mark.parametrize(
    ("flags", "pods"),
    [
        ({"columns": ["API-*"]}, ["api-0", "api-1"]),
        ({"columns": ["api-0", "memory"]}, ["api-0", "memory"]),
        ({"drop": ["x[1]"]}, ["api-0", "api-1"]),
        ({"columns": ["*"], "drop": ["api-?"]}, ["memory", "x[1]"]),
    ],
    ids=str,
)
def test_flags_choose_the_series(flags, pods):
    for text in every_layout(PODS | {"memory": [2] * 6, "x[1]": B}):
        assert parse_trace(text, "trace", selection=Selection(**flags)).pods == pods


def test_a_flag_chooses_the_column_of_usage_among_samples():
    text = long("time,pod,x,y", "{t},{pod},{half},{v}")
    with pytest.raises(InputError, match="name it with --column"):
        parse_trace(text, "trace")
    trace = parse_trace(text, "trace", selection=Selection(["y"]))
    assert trace.demand.T.tolist() == list(MILLI.values())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"columns": ["web"]}, "--column 'web' matches nothing; it has 'api-0', 'api-1'"),
        ({"drop": ["*"]}, "--drop leaves no series"),
    ],
)
def test_flags_that_choose_nothing_are_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        parse_trace(wide(), "trace", selection=Selection(**flags))


@pytest.mark.parametrize("filler", [" ", "_", "a-"])
def test_a_very_long_name_is_judged_by_its_start(filler):
    pods = varied([f"a{filler * 50_000}x_percent", "b"])
    assert parse_trace(wide(pods), "trace").pods == list(pods)
