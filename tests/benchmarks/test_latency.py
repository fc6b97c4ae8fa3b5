"""The latency benchmark's loads, scores and generator, with no cluster."""

import json
import math
import socket
import subprocess
import time

import numpy as np
import pytest

from benchmarks.latency import arms, kernel, loads, score, stages, steps, tables
from tests.e2e.client import eventually
from tests.e2e.history import Change
from tests.e2e.objects import container, pod


def rates(segments):
    return np.array([segment.rates for segment in segments])


def result(requests=((50, 0.01),), resizes=0, quotas=((0, [200] * 4),), violations=()):
    return {
        "requests": [requests],
        "events": [(1.0, "grant", 0)] + [(1.0, "growth", 0)] * resizes,
        "cpuPerRequest": 0.004,
        "quotas": quotas,
        "violations": list(violations),
        "stolen": 0,
        "idle": 0,
        "date": "",
    }


def with_late(count, **fields):
    return result([(50, 1)] * count + [(50, 0.01)] * (1000 - count), **fields)


@pytest.fixture
def counts():
    """Eight bursty series of very different sizes."""
    random = np.random.default_rng(0)
    levels = np.repeat(random.exponential(size=(30, 8)), 30, axis=0)
    return random.poisson(levels * np.arange(1, 9) ** 2)


def test_another_pod_is_hot_each_minute():
    segments = loads.hot(285, seed=1)
    assert [segment.seconds for segment in segments] == [60, 60, 60, 60, 45]
    assert (np.sort(rates(segments)) == [8, 8, 8, 100]).all()
    assert np.diff(rates(segments).argmax(axis=1)).all()
    assert segments == loads.hot(285, seed=1) != loads.hot(285, seed=2)


def test_the_cap_keeps_proportions_and_leaves_smaller_sums_alone():
    capped = loads.capped(np.array([[200, 60, 60, 0], [10, 20, 30, 40], [0, 0, 0, 0]]))
    assert capped.tolist() == [[100, 30, 30, 0], [10, 20, 30, 40], [0, 0, 0, 0]]


@pytest.mark.parametrize("stretch", range(6))
def test_web_arrivals_keep_their_mean_under_the_cap(counts, stretch):
    segments = loads.web(225, counts, stretch)
    assert loads.length(segments) == 225
    assert rates(segments).sum(axis=1).mean() == pytest.approx(124)
    assert rates(segments).sum(axis=1).max() == pytest.approx(160)


def test_a_stretch_reads_only_its_own_rows_and_series(counts):
    alone = np.zeros_like(counts)
    alone[300:600, 4:] = counts[300:600, 4:]
    assert loads.web(225, alone, 4) == loads.web(225, counts, 4)


def test_a_burst_is_spread_over_twenty_seconds():
    counts = np.ones((300, 4))
    counts[100, 0] = 5
    first = rates(loads.web(225, counts, 0))[:, 0]
    assert (first > 1.1 * first.min()).sum() == 20


@pytest.mark.parametrize(
    ("seconds", "stretch", "factor", "message"),
    [
        (225, 6, 1, "has 6 stretches"),
        (225, -1, 1, "has 6 stretches"),
        (300, 2, 1, "ends too soon"),
        (225, 0, [1, 1, 1, 0] * 2, "too few requests"),
    ],
)
def test_a_stretch_that_cannot_give_the_load_is_refused(counts, seconds, stretch, factor, message):
    with pytest.raises(ValueError, match=message):
        loads.web(seconds, counts * factor, stretch)


def test_each_step_is_where_its_pod_turns_hot():
    segments, staircase = steps.staircase(50, hold=5, warm_up=45, seed=1)
    ends = np.cumsum([segment.seconds for segment in segments])

    def rate(step, at):
        return segments[np.searchsorted(ends, at)].rates[step.pod]

    assert [rate(step, step.begin - 0.01) for step in staircase] == [31, 1] * 25
    assert {rate(s, at) for s in staircase for at in (s.begin + 0.01, s.end - 0.01)} == {100}
    assert rates(segments).sum(axis=1).max() <= 160
    pods = [step.pod for step in staircase]
    assert set(pods[::2]) == set(pods[1::2]) == {0, 1, 2, 3}
    assert all(len(set(pods[index : index + 3])) == 3 for index in range(48))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        pytest.param({10.5: 390, 11.25: 400, 12: 600}, (200, 1.25), id="the first that is enough"),
        pytest.param({5: 500, 8: 50, 11: 500}, (50, 1), id="enough only earlier"),
        pytest.param({9: 400}, (400, 0), id="enough already"),
        pytest.param({16: 500}, (200, math.inf), id="after the step has ended"),
    ],
)
def test_reaction(changes, expected):
    quotas = [(at, [900, size]) for at, size in {-3: 200, **changes}.items()]
    assert steps.reaction(steps.Step(pod=1, begin=10, end=15), quotas) == expected


def test_steps_that_had_enough_do_not_improve_the_median():
    staircase = [steps.Step(pod, 10, 15) for pod in range(3)]
    quotas = [(0, [400, 400, 50]), (11.5, [50, 50, 400])]
    row = tables.reaction(staircase, {"sensor": result(quotas=quotas)}).splitlines()[2]
    assert "| 3 | 1 | 0 | 1,500 ms | 1,500 ms | 1 s and 2 s: **missed** |" in row


def test_the_warm_up_is_not_scored_and_no_answer_is_late():
    requests = [(44.9, 3), (45, 0.01), (46, 0.25), (47, 0.251), (48, None)]
    found = score.score(result(requests, resizes=6), seconds=120, warm_up=45)
    assert found == score.Score(late=0.5, p50=0.25, p99=math.inf, resizes=6, resize_rate=0.75)


@pytest.mark.parametrize(
    ("load", "equal", "unlimited", "own", "resizes", "expected"),
    [
        ("hot", 800, 0, 39, 99, "at most 4.00% late: met |"),
        ("hot", 800, 0, 41, 0, "at most 4.00% late: **missed** |"),
        ("web", 380, 0, 90, 0, "at most 9.50% late: met |"),
        ("web", 20, 10, 14, 0, "at most 1.50% late: met |"),
        ("even", 0, 0, 4, 7, "at most 0.50% late: met; under 1 resize: met |"),
        ("even", 10, 0, 11, 8, "at most 1.00% late: **missed**; under 1 resize: **missed** |"),
    ],
)
def test_bars(load, equal, unlimited, own, resizes, expected):
    results = {
        "unlimited": with_late(unlimited),
        "equal": with_late(equal),
        "sensor": with_late(own, resizes=resizes),
    }
    assert expected in tables.latency(load, results, seconds=120, warm_up=45)


def test_promises_break_in_the_books_or_in_the_kernel():
    quotas = [(0, [200] * 4), (1, [210, 200, 200, 200]), (2, [None, 50, 50, 50])]
    assert score.broken_promises(result()) == []
    assert score.broken_promises(result(quotas=quotas, violations=["seen"])) == [
        "seen",
        "the quotas came to 810m at 1.00 s",
        "the quotas came to infm at 2.00 s",
    ]


def test_a_reading_across_a_transfer_is_discarded():
    readings = iter([[400, 600], [200, 600], [200, 600]])
    assert kernel.settled(lambda: next(readings)) == [200, 600]


def test_only_a_changed_limit_is_a_resize():
    def change(seen, name, limit, namespace="ours"):
        body = pod(name, container(limit))
        body["metadata"]["namespace"] = namespace
        return Change(seen, seen, "Pod", name, body)

    changes = [
        *(change(seen, "service-0", limit) for seen, limit in enumerate([200, 200, 300, 300, 200])),
        change(5, "service-1", 100),
        change(6, "c", 100, "other"),
        change(7, "c", 200, "other"),
        Change(8, 8, "Pod", "service-0", None),
    ]
    assert list(stages.writes(changes, "ours")) == [(2, "growth", 0), (4, "shrink", 0)]


def test_the_stages_add_up_to_the_reaction():
    sizes = {0: [200, 200], 10.55: [200, 100], 10.7: [300, 100], 11: [300, 0], 11.2: [400, 0]}
    heard = stages.starvings("1970-01-01 00:00:10,400 INFO    ours/service-0 is starved\n")
    events = [*heard, (10.5, "shrink", 1), (10.6, "grant", 0), (10.62, "growth", 0)]
    found = stages.durations(steps.Step(0, 10, 15), {"quotas": [*sizes.items()], "events": events})
    assert found == pytest.approx([0.4, 0.1, 0.05, 0.05, 0.02, 0.08, 0.5])


@pytest.mark.slow
@pytest.mark.needs("go")
def test_the_generator_sends_the_same_arrivals_whether_or_not_they_are_answered(tmp_path):
    arms.build(tmp_path)
    segments = [{"seconds": 1, "rate": 0}, {"seconds": 2, "rate": 50}]

    def generate(port):
        plan = {"start": time.time() + 2, "seed": 1, "pod": 0, "segments": segments}
        (tmp_path / "plan").write_text(json.dumps(plan))
        command = [tmp_path / "service", "generate", str(port), tmp_path / "plan"]
        return np.loadtxt(subprocess.check_output(command, timeout=30, text=True).splitlines()).T

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        planned, refused = generate(port)
    with subprocess.Popen([tmp_path / "service", "serve", str(port)]) as service:
        try:
            eventually(listens, timeout=20)
            again, latencies = generate(port)
        finally:
            service.kill()

    assert planned.tolist() == again.tolist()
    assert 70 < len(planned) < 130
    assert 1 <= planned.min() < planned.max() <= 3
    assert np.isinf(refused).all()
    assert ((latencies >= 0.002) & np.isfinite(latencies)).all()
