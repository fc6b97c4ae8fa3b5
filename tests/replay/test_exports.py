"""Two pods' usage as other tools export it. Each form gives one trace, and says what it left."""

import json

import pytest
from typer.testing import CliRunner

from coschedule.cli.main import app
from coschedule.errors import InputError
from coschedule.replay.formats import parse_trace
from tests.replay.usage_files import (
    HALVES,
    ISO,
    MILLI,
    PERCENT,
    PODS,
    SUM,
    WHOLE,
    A,
    B,
    cases,
    check,
    halves,
    long,
    reply,
    times,
    wide,
)


@pytest.fixture
def replay_json(tmp_path):
    def run(text, flags):
        (path := tmp_path / "trace").write_text(text, encoding="utf-8")
        command = ["replay", str(path), "--total=2", "--interval=5m", "-ojson", *flags.split()]
        return json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)

    return run


NO_PODS = {
    "quota lines": (wide({"quota - requests": 2, "quota - limits": 4} | PODS), "'quota - limits'"),
    "a limit": (wide(PODS | {"limit": 2}), "'limit'"),
    "a limit that moves": (wide(PODS | {"CPU Limits": [1, 2, 3, 4, 5, 6]}), "'CPU Limits'"),
    "each pod's limit": (wide(PODS | {"api-0 limit": B, "api-1-request": A}), "'api-1-request'"),
    "a metric's name": (wide(PODS | {"kube_pod_container_resource_limits": 2}), "'kube_pod"),
    "a namespace's quota": (wide(PODS | {"shop quota": [2, 2, 2, 4, 4, 4]}), "'shop quota'"),
    "a flat line by any name": (wide(PODS | {"Obergrenze": 3}), "'Obergrenze'"),
    "a total": (wide(PODS | {"Total": SUM}), "'Total'"),
    "a total of more pods": (wide({"Grand total (cores)": times(SUM, 2)} | PODS), "'Grand total"),
    "a sum by any name": (wide(PODS | {"Gesamt": SUM}), "the sum of the other series: 'Gesamt'"),
    "a sum beside a limit": (wide(PODS | {"shop": SUM, "Obergrenze": 3}), "'shop'"),
    "statistics": (wide(PODS | {"avg": times(SUM, 0.5), "Max": A, "p95": B}), "'avg', 'Max'"),
    "each pod's peak": (wide(PODS | {"api-0 (max)": SUM}), "usage: 'api-0 (max)'"),
    "memory": (wide(PODS | {"api-0 memory": "512 MiB"}), "'api-0 memory'"),
    "an empty legend": (wide({"Value": times(SUM, 3)} | PODS), "no pod: 'Value'"),
    "legends of labels": (
        wide({f'{{namespace="a", pod="{p}"}}': v for p, v in PODS.items()} | {"{}": 3}),
        "no pod: '{}'",
    ),
    "a series of no pod": (reply(({}, [3] * 6), *WHOLE), "no pod: '{}'"),
    "a node's cgroups": (reply(({"id": "/kubepods", "pod": ""}, SUM), *WHOLE), "id=/kubepods"),
    "limits in the same query": (
        reply(*WHOLE, ({"__name__": "kube_pod_container_resource_limits", "pod": "api-0"}, SUM)),
        "resource_limits",
    ),
}


@cases(NO_PODS)
def test_limits_and_sums_are_left_out_with_a_note(text, said):
    check(text, said)


NAMES = ["total-counter-0", "limit-checker-1", "quota-0", "sum-7d9f8b6c5-x2k4q", "rate-limit"]
NAMES += ["requests-api", "percent-0", "time-server-0", "memory-cache-1", "network/api-2", "redis"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("values", [[0.5, 0.1, 0.7, 0.2, 0.3, 0.9], [2] * 6], ids=["busy", "flat"])
def test_a_pod_stays_a_pod_whatever_it_is_called(name, values):
    pods = PODS | {name: values}
    in_rows = long("time,pod,cpu", "{t},{pod},{v}", series=pods)
    for text in (wide(pods), in_rows, reply(*WHOLE, ({"pod": name}, values))):
        trace = parse_trace(text, "trace")
        assert trace.pods == list(pods)
        assert trace.demand[:, 2].tolist() == times(values, 1000)


def test_a_pod_that_happens_to_use_as_much_as_the_others_stays():
    assert len(parse_trace(wide(PODS | {"total-counter-0": SUM}), "trace").pods) == 3
    assert len(parse_trace(wide({"a": A, "b": A, "c": 0.001}), "trace").pods) == 3


def test_a_flat_line_that_may_be_a_pod_counts_as_one_and_a_note_says_so():
    trace = parse_trace(wide(PODS | {"top": 2}), "trace")
    assert trace.notes == ("flat lines that count as pods; remove any that is a limit: 'top'",)


def test_a_lone_total_is_replayed_and_a_note_says_so():
    trace = parse_trace(wide({"Total": SUM}), "trace")
    assert trace.pods == ["Total"]
    assert "as there is nothing else" in trace.notes[0]


CONTAINERS = {
    "Prometheus": (reply(*HALVES), "containers were added up: 2"),
    "beside the pods' cgroups": (reply(*WHOLE, *HALVES), "left out series of whole pods"),
    "scraped twice": (reply(*WHOLE, ({"pod": "api-0", "job": "b"}, A)), "merged with it: 1"),
    "restarted": (
        reply(
            ({"pod": "api-0", "id": "1"}, A[:3]),
            ({"pod": "api-0", "id": "2"}, ["NaN"] * 3 + A[3:]),
            WHOLE[1],
        ),
        "merged with it: 1",
    ),
    "Grafana's labels": (wide(halves('{{container="{container}", pod="{pod}"}}')), "added up"),
    "Datadog's tags": (wide(halves("kube_container_name:{container},pod_name:{pod}")), "added up"),
    "a slash": (wide(halves("shop/{pod}/{container}")), "added up"),
    "a space": (wide(halves("{pod} {container}")), "added up"),
    "behind an exporter": (
        reply(*(({"pod": "agent-0", "exported_pod": pod}, v) for pod, v in PODS.items())),
        "",
    ),
    "a dash": (wide(halves("{pod} - {container}")), "added up"),
    "pandas' two headers": (
        wide(halves("{pod}{container}"), "pod,api-0,api-0,api-1,api-1\ncontainer,a,b,a,b\ntime"),
        "added up",
    ),
}


@cases(CONTAINERS)
def test_a_pods_series_become_one(text, said):
    check(text, said)


LONG = {
    "plain": (long("timestamp,pod,cpu", "{t},{pod},{v}"), ""),
    "the time last": (long("value,pod_name,ts", "{v},{pod},{epoch}"), ""),
    "names of no meaning": (long("who;when;what", "{pod};{t};{v}"), ""),
    "Grafana's series as rows": (long("Series;Time;Value", '"{pod}";{t};{v}'), ""),
    "a date and a time": (long("day,clock,pod,cpu", "{t:%d.%m.%Y},{t:%H:%M},{pod},{v}"), ""),
    "millicores by name": (long("time,pod,cpu_millicores", "{t},{pod},{milli}"), ""),
    "nanocores by name": (long("time,k8s.pod.name,usageNanoCores", "{t},{pod},{milli}000000"), ""),
    "a column of units": (long("time,pod,value,unit", "{t},{pod},{milli},millicores"), ""),
    "kubectl top": (
        long("TIME,NAME,CPU(cores),MEMORY(bytes)", "{t},{pod},{milli}m,64Mi"),
        "'MEMORY(bytes)'",
    ),
    "an id and a name": (long("time,pod_id,PodName,cpu", "{t},u-{pod},{pod},{v}"), ""),
    "Grafana's SQL": (long("time,host,metric,value", "{t},ip-1,{pod},{v}"), "'host'"),
    "several statistics": (
        long("time,pod,stat,value", "{t},{pod},Maximum,2", "{t},{pod},Average,{v}"),
        "'api-0 Maximum'",
    ),
    "containers": (
        long("ns,pod,container,time,cpu", "a,{pod},app,{t},{half}", "a,{pod},proxy,{t},{half}"),
        "containers were added up: 2",
    ),
    "other columns": (
        long("id,time,node,pod,cpu_limit,cpu_max,cpu_avg", "7,{t},node-1,{pod},2,3,{v}"),
        "'id', 'node', 'cpu_limit', 'cpu_max'",
    ),
    "several metrics": (
        long(
            "time,pod,kind,value", "{t},{pod},cpu,{v}", "{t},{pod},memory,1Gi", "{t},{pod},limit,2"
        ),
        "'api-0 memory', 'api-0 limit'",
    ),
    "Datadog": (
        long(
            "query,group,time,value",
            'avg:kubernetes.cpu.usage.total{{*}},"kube_namespace:a,pod_name:{pod}",{t},{v}',
            'avg:kubernetes.cpu.limits{{*}},"kube_namespace:a,pod_name:{pod}",{t},2',
            "avg:kubernetes.cpu.usage.total{{*}},pod_name:N/A,{t},3",
        ),
        "no pod: 'pod_name:N/A",
    ),
    "InfluxDB": (
        long(
            "#group,false,true,false,false,true,true\n"
            "#datatype,string,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
            ",result,_start,_time,_value,_field,pod_name",
            ",_result,2025-03-13T00:00:00Z,{t:%FT%TZ},{milli}000000,cpu_usage_nanocores,{pod}",
        ),
        "'_start'",
    ),
    "psql": (
        long(" bucket | pod | avg\n---+---+---", " {t}+00 | {pod} | {v}") + "(12 rows)\n",
        "lines 2, 15",
    ),
    "SQL's rollup": (
        long("time,pod,cpu", "{t},{pod},{v}", series=PODS | {"NULL": SUM}) + "NULL,NULL,5.55\n",
        "no pod: 'NULL'",
    ),
    "totals as a pod": (
        long("time,pod,cpu", "{t},{pod},{v}", series=PODS | {"Total": SUM}),
        "'Total'",
    ),
    "each pod at its own second": (
        long("time,pod,cpu", "{t},{pod},{v}").replace(":00,api-1", ":17,api-1"),
        "moved to steps of 300s",
    ),
}


@cases(LONG)
def test_a_row_for_each_sample_reads_like_a_column_for_each_pod(text, said):
    check(text, said)


def test_series_that_may_be_one_pods_containers_or_two_namespaces_get_a_note():
    trace = parse_trace(wide(halves("{container}/{pod}")), "trace")
    assert len(trace.pods) == 4
    assert trace.notes == (
        "several series name the same pod, and each counts as one: 'api-0', 'api-1'",
    )


def test_pods_of_one_name_in_two_namespaces_are_two():
    text = long("time,namespace,pod,cpu", "{t},a,{pod},{v}", "{t},b,{pod},{half}")
    assert parse_trace(text, "trace").pods == ["a/api-0", "b/api-0", "a/api-1", "b/api-1"]


DATES = {
    "a browser's toString": "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    "the same in Chinese": "%a %b %d %Y %H:%M:%S GMT+0800 (中国标准时间)",
    "Kibana": '"%b %d, %Y @ %H:%M:%S.000"',
    "German": '"%d. März %Y, %H:%M:%S"',
    "French": "%d mars %Y à %H:%M",
    "Japanese": "%Y年%m月%d日 %H:%M:%S",
    "Czech": "%d. %m. %Y %H:%M:%S",
    "Go": "%Y-%m-%d %H:%M:%S +0100 CET",
    "Java": "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
    "Oracle": "%d-MAR-%y %I.%M.%S.000000 %p",
    "SQL with a month's name": '"%d %b %Y, %H:%M:%S+01"',
    "toLocaleString": '"%m/%d/%Y, %I:%M:%S\u202f%p"',
    "toUTCString": '"%a, %d %b %Y %H:%M:%S GMT"',
}


@pytest.mark.parametrize("spelling", DATES.values(), ids=DATES)
def test_dates_are_read_as_they_are_printed(spelling):
    check(wide(time=spelling), "")


CLOUDWATCH = "Id,m1,m2\nStatusCode,Complete,Complete\nMessages,,\nFull label,{0} api-0,{0} api-1\n"
CLOUDWATCH += "Label,api-0,api-1"
NOTES = ["", "", "deploy", "", "2 restarts", ""]
LAYOUTS = {
    "a date and a time": (wide(head="Date,Time,api-0,api-1", time="%Y-%m-%d,%H:%M:%S"), ""),
    "a time and a date": (wide(head="Zeit,Tag,api-0,api-1", time="%I:%M %p,%m/%d/%Y"), ""),
    "a date at midnight": (wide(head="date,time,api-0,api-1", time="%F 00:00:00,%T"), ""),
    "a date as a number": (wide(head="date,time,api-0,api-1", time="%Y%m%d,%T"), ""),
    "the time twice": (wide(head="time,epoch,api-0,api-1", time=f"{ISO},1741909500"), "'epoch'"),
    "CloudWatch": (wide(head=CLOUDWATCH.format("cpu"), time="%Y/%m/%d %T"), "lines 1, 2, 3, 4"),
    "a row of units": (wide(head="Time,api-0,api-1\nUTC,cores,cores"), "line 2"),
    "a row of millicores": (wide(MILLI, "Time,api-0,api-1\n,m,[mCPU]"), "line 2"),
    "units above the names": (wide(MILLI, ",m,m\nTime,api-0,api-1"), "line 1"),
    "names above the units": (wide(MILLI, ",api-0,api-1\nTime,m,m"), "line 2"),
    "a unit in the title": (wide(MILLI, above="CPU usage (millicores)\n\n"), "line 1"),
    "a row of limits": (wide(head="Time,api-0,api-1\nLimit,2,2"), "line 2"),
    "a row of totals": (wide(below="Total,2.8,2.75\n"), "line 8"),
    "several footers": (wide(below="\nSumme,2.8,2.75\n,0.5,0.4\nExported by ops\n"), "9, 10, 11"),
    "a subtotal": (wide().replace("2025-03-14 00:00", "Subtotal,1,1\n2025-03-14 00:00"), "line 5"),
    "a column of notes": (wide(PODS | {"Notes": NOTES}), "columns of text: 'Notes'"),
    "notes by any name": (wide({"Was": ["ok", "ok", "x", "", "", "ok"]} | PODS), "text: 'Was'"),
    "notes with no header": (wide().replace("0.25", "0.25,deploy"), "remarks: line 5"),
    "pandas' index": ("," + wide().replace("\n2", "\n7,2"), "numbers of the rows: 'column 1'"),
    "an empty column": (wide(PODS | {"Events": ""}), "'Events'"),
    "a constant label": (wide({"node": "node-1"} | PODS), "columns of text: 'node'"),
    "a failed formula": (wide(PODS | {"api-0": [0.3, "#DIV/0!", *A[2:]]}), "'#DIV/0!' on line 3"),
    "a German one": (wide(PODS | {"api-0": [0.3, "#WERT!", *A[2:]]}), "'#WERT!' on line 3"),
}


@cases(LAYOUTS)
def test_what_surrounds_the_data_is_left_out_with_a_note(text, said):
    check(text, said)


PERCENTAGES = {
    "in the header": wide({f"{pod} (%)": values for pod, values in PERCENT.items()}),
    "of the limit": wide({f"{pod} [% of limit]": values for pod, values in PERCENT.items()}),
    "in the cells": wide({pod: [f"{v}%" for v in values] for pod, values in PERCENT.items()}),
    "in a row of units": wide(PERCENT, "Time,api-0,api-1\n,Percent,Percent"),
    "in the title": wide(PERCENT, above="CPU %\n"),
    "in a column's name": long("time,pod,cpu_pct", "{t},{pod},{v}", series=PERCENT),
    "by CloudWatch's metric": wide(PERCENT, CLOUDWATCH.format("pod_cpu_utilization")),
}


@pytest.mark.parametrize("text", PERCENTAGES.values(), ids=PERCENTAGES)
def test_percentages_need_to_be_told_their_whole(text, replay_json):
    with pytest.raises(InputError, match=r"what is 100%\? Say it with --percent-of"):
        parse_trace(text, "trace")
    doubled = wide({pod: times(values, 2) for pod, values in PODS.items()})
    assert replay_json(text, "--percent-of 2") == replay_json(doubled, "")


def test_flags_give_plain_numbers_a_unit(replay_json):
    nano = reply(*((labels, times(values, 1e9)) for labels, values in WHOLE))
    with pytest.raises(InputError, match="give --unit"):
        parse_trace(nano, "trace")
    clean = replay_json(wide(), "")
    assert replay_json(nano, "--unit nanocores") == clean
    assert replay_json(wide(PERCENT), "--percent-of 1") == clean


REFUSED = {
    "two values for one sample": (
        long("time,pod,cpu", "{t},{pod},{v}", "{t},{pod},1"),
        "line 3, column 'cpu': line 2 has another value for the same pod and time",
    ),
    "two columns that may be usage": (
        long("time,pod,x,y", "{t},{pod},{v},{half}"),
        "which column is CPU usage",
    ),
    "two series for one pod": (
        reply(({"pod": "a", "shard": "x"}, A), ({"pod": "a", "shard": "y"}, B)),
        "two series with different values, told apart by 'shard'",
    ),
    "a row for each pod": (
        "pod,2025-03-13 12:00,2025-03-13 12:05\na,1,2\nb,2,1\n",
        "the times are across the header",
    ),
    "two series' own times": ("Time,a,Time,b\n0,1,7,1\n60,1,67,1\n", "called 'Time' differ"),
    "a slip among numbers": (wide().replace("0.25", "O.25"), "line 5, column 'api-1': 'O.25'"),
    "a slip among times": (wide().replace("14 00:00", "41 00:00"), "line 5, column 'Time'"),
}


@cases(REFUSED)
def test_what_cannot_be_told_is_refused_with_its_cause(text, said):
    with pytest.raises(InputError, match=said):
        parse_trace(text, "trace")
