"""What counts as a pod's usage, where names alone do not say and the values must."""

import pytest

from coschedule.errors import InputError
from coschedule.replay.formats import parse_trace
from tests.replay.usage_files import (
    HALVES,
    MILLI,
    MOMENTS,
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

FLAT, STEPS = [1.2] * 6, [1, 1, 1, 2, 2, 2]
MEAN, PEAK = times(SUM, 0.5), list(map(max, A, B))
C = [0.2, 0.7, 0.3, 0.1, 0.6, 0.4]
TOP = "time,POD,NAME,CPU(cores)"


def each_pod(legend, values=None):
    return {legend.format(pod): values or own for pod, own in PODS.items()}


def labelled(factor=1, values=None, **labels):
    return [(own | labels, values or times(usage, factor)) for own, usage in WHOLE]


SHARES = {
    "two equal containers under NAME": (
        long(TOP, "{t},{pod},app,{half}", "{t},{pod},worker,{half}"),
        "added up: 2 ('app', 'worker')",
    ),
    "a container named after requests": (
        long(TOP, "{t},{pod},request-router,{half}", "{t},{pod},proxy,{half}"),
        "'request-router'",
    ),
    "a series for each CPU": (
        reply(*labelled(0.5, cpu="cpu00"), *labelled(0.5, cpu="cpu01")),
        "'cpu00', 'cpu01'",
    ),
    "CPUs beside their total": (
        reply(*labelled(cpu="total"), *labelled(0.5, cpu="0"), *labelled(0.5, cpu="1")),
        "which their parts add up to",
    ),
    "user and system time": (
        long("time,pod,mode,cpu", "{t},{pod},user,{half}", "{t},{pod},system,{half}"),
        "'user', 'system'",
    ),
    "containers beside their sum by any name": (
        reply(*HALVES, *labelled(container="gesamt")),
        "the sum of a pod's other series",
    ),
    "an unnamed pause container": (
        reply(*labelled(0, image="pause"), *labelled(container="app")),
        "idle series",
    ),
    "legends with more words": (
        wide(halves("shop {pod} {container} CPU usage")),
        "('app', 'proxy')",
    ),
    "one series twice": (reply(*labelled(shard="a"), *labelled(shard="b")), "merged with it: 2"),
}


@cases(SHARES)
def test_shares_of_a_pod_add_up_to_it(text, said):
    check(text, said)


BESIDE_USAGE = {
    "limits by container": (reply(*WHOLE, *labelled(values=FLAT, container="app")), "not add up"),
    "limits by pod": (reply(*HALVES, *labelled(values=FLAT)), "left out flat lines"),
    "one container of several": (reply(*WHOLE, *labelled(0.5, container="app")), "not add up"),
    "a limit that was raised": (reply(*WHOLE, *labelled(values=STEPS, job="b")), "flat lines"),
    "an unknown word": (wide(PODS | each_pod("{} tope", FLAT)), "'api-0 tope'"),
    "last week": (wide(PODS | {"api-0 (last week)": times(A, 1.05)}), "'api-0 (last week)'"),
    "numbered queries": (wide(each_pod("{} 1") | each_pod("{} 2", FLAT)), "'api-0 2'"),
    "lettered queries": (wide(each_pod("{} Value #A") | each_pod("{} Value #B", FLAT)), "#B"),
    "lettered queries with labels": (
        wide(each_pod("Value #A {{pod={}}}") | each_pod("Value #B {{pod={}}}", FLAT)),
        "#B",
    ),
    "a word before the pod": (wide(each_pod("usage: {}") | each_pod("limit: {}", C)), "limit: "),
    "a prefix with a hyphen": (wide(PODS | each_pod("limit-{}", FLAT)), "'limit-api-0'"),
    "a suffix with hyphens": (wide(PODS | each_pod("{}-cpu-limit", FLAT)), "'api-0-cpu-limit'"),
    "a workload's limits": (wide(PODS | {"api limits": [3, 4, 5, 3, 4, 5]}), "'api limits'"),
    "a sum and a mean": (wide(PODS | {"Gesamt": SUM, "Mittel": MEAN}), "series: 'Mittel'"),
    "a sum and a peak": (wide(PODS | {"somme": SUM, "Spitze": PEAK}), "series: 'Spitze'"),
    "a total of more pods": (wide(PODS | {"cluster-total": times(SUM, 3)}), "above all others"),
}


@cases(BESIDE_USAGE)
def test_what_stands_beside_usage_is_left_out_with_a_note(text, said):
    check(text, said)


COLUMNS = {
    "beside a count of cores": (long("time,pod,usage,num_cpus", "{t},{pod},{v},4"), "'num_cpus'"),
    "beside a setting": (long("time,pod,value,cpu_tope", "{t},{pod},{v},2"), "'cpu_tope'"),
    "beside short words": (long("time,pod,cpu,cpu_req,cpu_lim", "{t},{pod},{v},1,2"), "'cpu_req'"),
    "beside a peak": (long("time,pod,avg,max_cpu", "{t},{pod},{v},{milli}"), "'max_cpu'"),
    "beside a share": (long("time,pod,cpu,cpu_user", "{t},{pod},{v},{half}"), "'cpu_user'"),
    "the only one that moves": (long("time,pod,x,y", "{t},{pod},1,{v}"), "beside 'y'"),
}


@cases(COLUMNS)
def test_the_column_of_usage_is_found(text, said):
    check(text, said)


WHOSE = {
    "behind a collector": (
        reply(*(({"pod": "otel-0", "k8s_pod_name": p}, v) for p, v in PODS.items())),
        "",
    ),
    "behind cAdvisor, with its node": (
        reply(
            ({"pod": "cadvisor-0", "id": "/"}, C),
            *(
                ({"pod": "cadvisor-0", "container_label_io_kubernetes_pod_name": p}, v)
                for p, v in PODS.items()
            ),
        ),
        "no pod",
    ),
    "CloudWatch's dimensions": (wide(each_pod("FullPodName:{} PodName:api")), ""),
    "the same in columns": (long("time,PodName,FullPodName,cpu", "{t},api,{pod},{v}"), ""),
}


@cases(WHOSE)
def test_the_label_that_tells_pods_apart_names_them(text, said):
    check(text, said)


def three(*titles):
    return wide(dict(zip(titles, (A, B, C), strict=True)))


THREE_PODS = {
    "namespaces and a dash": (three("shop - a-0", "network - a-1", "shop - a-2"), ""),
    "namespaces and a colon": (three("shop: a-0", "network: a-1", "budget: a-2"), ""),
    "namespaces and a slash": (three("shop/a-0", "network/a-0", "budget/a-0"), "the same pod"),
    "a slash with spaces": (three("shop / a-0", "network / a-0", "shop / a-1"), "the same pod"),
    "hosts": (three("lab-1_east_org", "lab-1_west_ org", "lab-1.north.org"), "the same pod"),
    "services": (three("checkout", "cluster-index", "kube-network"), "count as pods"),
    "workloads": (
        reply(
            *(
                ({"namespace": "s", "workload": name}, values)
                for name, values in (("web", A), ("quota", B), ("budget-api", C))
            )
        ),
        "count as pods",
    ),
    "a name within another": (three("cache-0", "memory-cache-0", "web-0"), "count as pods"),
    "a name that no pod has": (three("a-0", "a-1", "Sonstige"), "count as pods"),
    "two environments": (
        reply(({"pod": "a", "env": "x"}, A), ({"pod": "a", "env": "y"}, B), ({"pod": "b"}, C)),
        "environments share the total: 'x', 'y'",
    ),
}


@cases(THREE_PODS)
def test_pods_are_kept_and_a_doubt_gets_a_note(text, said):
    trace = parse_trace(text, "trace")
    assert trace.demand.T.tolist() == [times(values, 1000) for values in (A, B, C)]
    assert said in "".join(trace.notes) if said else not trace.notes


def test_a_flat_line_that_may_be_a_container_is_added_and_a_note_says_so():
    trace = parse_trace(wide({"api-0 app": A, "api-0 tope": FLAT}), "trace")
    assert "remove any that is a limit: 'api-0 tope'" in trace.notes[0]


def test_the_sum_of_one_workload_among_several_is_left_out():
    assert parse_trace(wide(PODS | {"db-0": C, "api": SUM}), "trace").pods == [*PODS, "db-0"]


AMONG_SERVICES = {
    "a mean": (wide({"Cart": A, "Search": B, "Mittel": MEAN}), "'Mittel'"),
    "a mean and a sum": (wide({"Cart": A, "Search": B, "Mittel": MEAN, "Gesamt": SUM}), "'Gesamt'"),
    "a peak": (wide({"cart": A, "search": B, "cart (max)": times(A, 2)}), "'cart (max)'"),
}


@cases(AMONG_SERVICES)
def test_statistics_are_found_where_no_series_has_a_pods_name(text, said):
    trace = parse_trace(text, "trace")
    assert trace.demand.T.tolist() == list(MILLI.values())
    assert said in trace.notes[0]


def counting(start, step):
    return "time,api-0\n" + "".join(f"{60 * row},{start + step * row}\n" for row in range(20))


def test_usage_that_only_rises_is_replayed_and_a_note_says_so():
    assert "only rise" in parse_trace(counting(0.1, 0.1), "trace").notes[0]


REFUSED = {
    "a counter by its name": (
        wide({"container_cpu_usage_seconds_total{pod=a}": [1, 2, 4, 5, 7, 9]}),
        "a counter, not",
    ),
    "a counter by its size": (counting(5000, 30), "a counter, not cores"),
    "similar series under an unknown label": (
        reply(*labelled(shard="a"), *labelled(0.9, shard="b")),
        "'shard': are they parts of one pod, or two pods",
    ),
    "two jobs that disagree": (reply(*labelled(job="a"), *labelled(0.5, job="b")), "by 'job'"),
    "two queries that both move": (
        wide(each_pod("{} Value #A") | each_pod("{} Value #B", C)),
        "two series with different values",
    ),
    "a steady column named as cores": (
        long("time,pod,load,num_cpus", "{t},{pod},{v},4"),
        "which column is CPU usage",
    ),
}


@cases(REFUSED)
def test_what_the_values_leave_open_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        parse_trace(text, "trace")


def top_loop(stamp, each_line=False):
    """What `kubectl top pod` prints at each time, below that time or after it."""
    lines = []
    for row, moment in enumerate(MOMENTS):
        output = ["NAME    CPU(cores)   MEMORY(bytes)"]
        output += [f"{pod}   {values[row]:.0f}m   64Mi" for pod, values in MILLI.items()]
        time = moment.strftime(stamp)
        lines += [f"{time} {line}" for line in output] if each_line else [time, *output]
    return "\n".join(lines) + "\n"


FORMS = {
    "spaces": (long("time pod cpu", "{epoch} {pod}    {milli}m"), ""),
    "spaces, with dates": (long("time pod cpu", "{t} {pod} {v}"), ""),
    "kubectl top below each time": (top_loop("%F %T"), "MEMORY"),
    "kubectl top below the output of date": (top_loop("%a %b %d %T UTC %Y"), "MEMORY"),
    "kubectl top after each time": (top_loop("%FT%TZ", each_line=True), "MEMORY"),
    "a block for each series": ("\n".join(wide({pod: v}) for pod, v in PODS.items()), ""),
    "thousands": (
        wide({f"{pod} (m)": [f"{v} K" for v in values] for pod, values in PODS.items()}),
        "",
    ),
}


@cases(FORMS)
def test_other_forms_read_like_a_table(text, said):
    check(text, said)
