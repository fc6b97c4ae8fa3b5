from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from coschedule.replay import baselines
from coschedule.replay.run import replay
from coschedule.replay.settings import Settings
from coschedule.replay.smallest import searching
from coschedule.replay.summary import summarize
from coschedule.replay.trace import Trace

SETTINGS = Settings(total=2000, interval=30, minimum=50, maximum=8000)
SWAPPING = [[1500, 100], [100, 1500]]


def trace_of(demand, step=300, edges=None):
    demand = np.array(demand, dtype=float)
    edges = np.arange(len(demand) + 1) * step if edges is None else edges
    return Trace("trace", [f"p{i}" for i in range(demand.shape[1])], np.array(edges, float), demand)


def figures(trace, settings=SETTINGS):
    return summarize(trace, settings, replay(trace, settings)).as_json()


def smallest_total(trace, settings):
    with searching(trace, settings) as search:
        return search(replay(trace, settings))


def test_limits_start_equal_and_keep_the_total_and_the_bounds():
    demand = np.random.default_rng(0).exponential(600, (5, 3))
    limits = replay(trace_of(demand), replace(SETTINGS, minimum=200, maximum=1200)).limits
    assert limits[0].tolist() == [670, 670, 660]
    assert (limits.sum(axis=1) == 2000).all()
    assert 200 <= limits.min() < limits.max() <= 1200


def test_sees_neither_demand_above_the_limit_nor_the_future():
    modest = replay(trace_of([[100, 100], [3000, 100]]), SETTINGS)
    huge = replay(trace_of([[100, 100], [9000, 100]]), SETTINGS)
    calm = replay(trace_of([[100, 100], [100, 100]]), SETTINGS)
    assert (modest.limits == huge.limits).all()
    assert (modest.limits[:11] == calm.limits[:11]).all()
    assert (modest.limits[11] != calm.limits[11]).all()


def test_unmet_demand_is_exact_where_rows_and_intervals_do_not_line_up():
    edges = [0, 7, 50, 55, 140, 200]
    trace = trace_of(np.random.default_rng(1).exponential(1000, (5, 2)), edges=edges)
    result = replay(trace, SETTINGS)
    each_second = np.repeat(trace.demand, np.diff(edges), axis=0)
    limits = np.repeat(result.limits, 30, axis=0)[:200]
    assert result.unmet.sum() == pytest.approx(np.maximum(each_second - limits, 0).sum())


def test_a_lender_gets_its_part_of_the_equal_split_back():
    trace = trace_of([[100, 5000, 5000]] * 2 + [[5000] * 3])
    limits = replay(trace, replace(SETTINGS, total=3000)).limits
    assert (limits[19, 0] < 200, limits[23].tolist()) == (True, [1000] * 3)


def test_baselines_of_two_pods_that_swap():
    found = figures(trace_of([*SWAPPING, [2500, 500]]))
    assert found["equalSplitUnmetFraction"] == pytest.approx(2500 / 6200)
    assert found["bestFixedUnmetFraction"] == pytest.approx(2000 / 6200)
    assert found["floorUnmetFraction"] == pytest.approx(1000 / 6200)
    assert found["floorUnmetFraction"] < found["unmetFraction"] < found["bestFixedUnmetFraction"]


def test_a_trace_with_no_demand_leaves_nothing_unmet():
    found = figures(trace_of([[0, 0], [0, 0]]))
    assert (found["unmetFraction"], found["bestFixedUnmetFraction"], found["resizes"]) == (0, 0, 0)


@pytest.mark.parametrize("seed", range(4))
def test_best_fixed_limits_match_a_linear_program(seed):
    random, rows, pods = np.random.default_rng(seed), 12, 4
    edges = np.append(0, np.cumsum(random.integers(1, 90, rows)))
    trace = trace_of(random.exponential([100, 300, 600, 1500], (rows, pods)), edges=edges)
    settings = replace(SETTINGS, minimum=150, maximum=900)
    covered = np.hstack([np.tile(np.eye(pods), (rows, 1)), np.eye(rows * pods)])
    optimum = linprog(
        np.append(np.zeros(pods), np.repeat(trace.durations, pods)),
        A_ub=np.vstack([-covered, np.append(np.ones(pods), np.zeros(rows * pods))]),
        b_ub=np.append(-trace.demand.ravel(), settings.total),
        bounds=[(150, 900)] * pods + [(0, None)] * (rows * pods),
    )
    unmet = baselines.unmet(trace, baselines.best_fixed(trace, settings))
    assert trace.durations @ unmet == pytest.approx(optimum.fun)


def test_the_percentile_rule_ignores_rare_peaks():
    trace = trace_of([[100, 300]] * 19 + [[5000, 300]])
    assert baselines.percentile_rule(trace, SETTINGS) == pytest.approx([500, 1500])


def test_the_smallest_total_serves_as_well_as_equal_limits_and_a_tenth_less_does_not():
    trace = trace_of(SWAPPING)
    smallest = smallest_total(trace, SETTINGS)
    allowed = figures(trace)["equalSplitUnmetFraction"]
    assert smallest < SETTINGS.total
    assert figures(trace, replace(SETTINGS, total=smallest))["unmetFraction"] <= allowed
    assert figures(trace, replace(SETTINGS, total=smallest * 9 // 10))["unmetFraction"] > allowed


@pytest.mark.slow
@pytest.mark.parametrize("spare", [1.25, 3])
def test_the_smallest_total_of_a_long_trace_is_found_to_about_two_percent(spare):
    random = np.random.default_rng(3)
    demand = random.uniform(200, 1200, 10) * waves(random, (110, 10))
    trace, settings = trace_of(demand), replace(SETTINGS, total=int(spare * demand.sum(1).mean()))
    smallest, allowed = smallest_total(trace, settings), figures(trace, settings)
    enough, less = (
        figures(trace, replace(settings, total=t)) for t in (smallest, smallest * 97 // 100)
    )
    assert enough["unmetFraction"] <= allowed["equalSplitUnmetFraction"] < less["unmetFraction"]


@pytest.mark.parametrize(("lag", "passes"), [(0, 0), (10, 1), (30, 1), (60, 2)])
def test_a_late_sample_is_seen_by_the_first_pass_after_it_arrives(lag, passes):
    limits = replay(trace_of(SWAPPING), replace(SETTINGS, lag=lag)).limits
    assert (limits[:, 0] != 1000).argmax() == 1 + passes


def test_there_is_no_smaller_total_where_moving_cpu_does_harm():
    trace = trace_of([[990, 0], [990, 990]])
    assert smallest_total(trace, SETTINGS) is None


def bursts(random, shape):
    return np.where(random.random(shape) < 0.2, 5, 0.3)


def waves(random, shape):
    return 1 + 0.8 * np.sin(np.arange(shape[0])[:, None] / 4 + random.uniform(0, 7, shape[1]))


@pytest.mark.slow
@pytest.mark.parametrize("pattern", [bursts, waves])
def test_avoids_most_of_what_fixed_limits_leave_unmet_with_few_resizes(pattern):
    random = np.random.default_rng(2)
    demand = random.uniform(200, 1200, 20) * pattern(random, (40, 20))
    found = figures(trace_of(demand), replace(SETTINGS, total=int(1.25 * demand.sum(1).mean())))
    avoidable = found["bestFixedUnmetFraction"] - found["floorUnmetFraction"]
    assert found["unmetFraction"] - found["floorUnmetFraction"] <= 0.25 * avoidable
    assert found["resizedFraction"] <= 0.2


@pytest.mark.parametrize("interval", [30, 300, 900])
def test_a_pod_that_has_calmed_down_lends_again_however_slow_the_samples(interval):
    noise = np.random.default_rng(0).uniform(-40, 40, (48, 3))
    trace = trace_of(np.repeat(np.eye(3) * 900 + 190, 16, axis=0) + noise, step=interval)
    limits = replay(trace, replace(SETTINGS, total=1800, interval=interval)).limits
    assert limits[20:32, 0].max() < 400
