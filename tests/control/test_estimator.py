from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.control.estimator import Estimate, Estimator, Observation, settled
from tests.control.workload import BUSY, Workload


def seen(key, usage, limit, time=15, **changes):
    plain = Observation(key, limit, 50, 8000, 1, usage, time, 15, None, limit, limit)
    return replace(plain, **changes)


def after_a_raise(usage, limit_low, limit_high):
    """The estimate for a starved container that went from 200m to 1 core, beside an idle one."""
    estimator = Estimator()
    estimator.estimate([seen("a", 200, 200), seen("b", 0, 3800)], 4000)
    late = seen("a", usage, 1000, 30, limit_low=limit_low, limit_high=limit_high)
    return estimator.estimate([late, seen("b", 0, 3000, 30)], 4000)[0]


SIGNS = {
    "usage at the limit": (500, None, True),
    "a throttled loop that reports 93%": (465, None, True),
    "bursts throttled at a low mean": (150, 0.5, True),
    "usage well under the limit": (400, None, False),
    "a snug fit that is not throttled": (465, 0.0, False),
}


@pytest.mark.parametrize(("usage", "throttled", "starved"), SIGNS.values(), ids=SIGNS)
@pytest.mark.parametrize("estimate", [lambda *given: Estimator().estimate(*given), settled])
def test_sees_through_the_limit(estimate, usage, throttled, starved):
    busy, _ = estimate([seen("a", usage, 500, throttled=throttled), seen("b", 5, 1500)], 2000)
    assert (busy.demand >= 1000) == starved


def test_a_late_sample_is_read_against_its_own_limit():
    assert after_a_raise(200, 200, 200).low == 1000


def test_a_sample_that_straddles_a_raise_does_not_take_it_back():
    assert after_a_raise(500, 200, 1000).low == 1000


def test_a_late_sample_does_not_make_a_container_that_was_cut_look_starved():
    cut = seen("a", 480, 500, limit_low=2000, limit_high=2000)
    assert Estimator().estimate([cut, seen("b", 0, 3500)], 4000)[0].demand < 1000


def test_the_same_sample_again_changes_nothing():
    estimator = Estimator()
    samples = [seen("a", 200, 200), seen("b", 100, 3800)]
    first = estimator.estimate(samples, 4000)
    assert [estimator.estimate(samples, 4000) for _ in range(5)] == [first] * 5


def test_forgets_a_container_that_is_gone():
    estimator = Estimator()
    for time, usage in enumerate([100, 900, 100, 900]):
        estimator.estimate([seen("a", usage, 1000, time)], 1000)
    assert estimator.estimate([], 1000) == []
    again = [seen("a", 100, 1000, 10)]
    assert estimator.estimate(again, 1000) == Estimator().estimate(again, 1000)


def test_history_follows_the_key_and_not_the_position():
    ordered, shuffled = Estimator(), Estimator()
    for time, usage in enumerate([100, 900, 100, 900]):
        samples = [seen("a", usage, 1000, time), seen("b", 300, 1000, time)]
        step = -1 if time % 2 else 1
        assert shuffled.estimate(samples[::step], 2000)[::step] == ordered.estimate(samples, 2000)


@pytest.mark.parametrize("estimate", [lambda *given: Estimator().estimate(*given), settled])
def test_unknown_usage_holds_the_share(estimate):
    found = estimate([seen("a", 500, 500), seen("b", None, 1500), seen("c", 0, 500)], 2500)
    assert found[1] == Estimate(1500, 1500, 1500)


def test_a_container_throttled_in_bursts_is_not_cut_back_to_its_mean():
    estimator = Estimator()
    for time, (limit, throttled) in enumerate([(400, 0.6), (800, 0.3), *[(1600, 0.0)] * 20]):
        bursty = seen("a", 200, limit, time, throttled=throttled)
        hungry = seen("b", 3000 - limit, 3000 - limit, time, throttled=1.0)
        found, _ = estimator.estimate([bursty, hungry], 3000)
    assert found.low >= 400


containers = st.lists(
    st.tuples(st.integers(5, 400), st.none() | st.floats(0, 1.05), st.sampled_from([0.001, 1, 9])),
    min_size=4,
    max_size=4,
)


@settings(max_examples=40, deadline=None)
@given(st.lists(containers, min_size=1, max_size=6), st.integers(0, 20_000))
def test_bounds_always_enclose_the_limit(passes, budget):
    estimator = Estimator()
    for time, rows in enumerate(passes):
        samples = [
            seen(str(key), part and part * 10 * steps, 10 * steps, time, weight=weight)
            for key, (steps, part, weight) in enumerate(rows)
        ]
        for estimate in estimator.estimate, settled:
            for sample, found in zip(samples, estimate(samples, budget), strict=True):
                assert 0 <= found.low <= sample.limit <= found.high
                assert 0 <= found.demand < 1e6


STEADY = {
    "one saturated beside idle ones": ([BUSY, 2, 2, 2], {}),
    "several saturated": ([BUSY, BUSY, BUSY, 2], {}),
    "saturated, of unlike weight": ([BUSY, BUSY, 2, 2], {"weights": [1, 3, 1, 1]}),
    "saturated beside working ones": ([BUSY, 300, 150, 2], {}),
    "all satisfied": ([900, 300, 150, 2], {}),
    "proportional": ([BUSY, 300, 150, 2], {"objective": "Proportional"}),
    "a full node": ([BUSY, 100, 100, 2], {"homes": "aabb", "rooms": {"a": 1200, "b": 6000}}),
}


@pytest.mark.parametrize(("demands", "options"), STEADY.values(), ids=STEADY)
@pytest.mark.parametrize(
    ("noise", "lag"),
    [pytest.param(0, 0, id="exact", marks=pytest.mark.slow), pytest.param(0.03, 2, id="noisy")],
)
def test_a_steady_workload_settles_and_a_restart_leaves_it_alone(demands, options, noise, lag):
    workload = Workload(demands, [500] * 4, noise=noise, lag=lag, **options)
    assert workload.run(10) > 0
    assert workload.run(25) == 0
    workload.restart()
    assert workload.run(15) == 0


def test_a_guess_is_never_paid_for_with_cpu_in_use():
    workload = Workload([BUSY, 1300, 2], [300, 1500, 300])
    for _ in range(15):
        workload.run(1)
        assert workload.limits[1] > 1300
    assert workload.limits[0] >= 550


@pytest.mark.parametrize("lag", [0, 2])
def test_follows_a_change_of_roles(lag):
    workload = Workload([BUSY, 2, 2], [600] * 3, noise=0.03, lag=lag)
    workload.run(15)
    for busy in 1, 2, 0:
        workload.demands = [BUSY if index == busy else 2 for index in range(3)]
        workload.run(2 * (lag + 1))
        assert workload.limits[busy] >= 1600
        workload.run(14)


RECOVERIES = {
    "CPU lies idle": ([2, 2, 2, 2], [50, 50, 50, 3850], 1),
    "many small shares": ([2] * 20, [50] * 19 + [1250], 3),
    "a saturated pod holds everything": ([2, BUSY], [50, 2950], 3),
    "and the shares are small": ([2] * 19 + [BUSY], [50] * 19 + [2050], 5),
}


@pytest.mark.parametrize(("demands", "limits", "passes"), RECOVERIES.values(), ids=RECOVERIES)
def test_a_pod_at_its_minimum_recovers_one_core(demands, limits, passes):
    workload = Workload(demands, limits)
    workload.run(15)
    assert workload.limits[0] == 50
    workload.demands[0] = 1000
    workload.run(passes)
    assert workload.limits[0] >= 1000


@pytest.mark.parametrize("objective", ["Quadratic", "Proportional"])
def test_weight_divides_cpu_among_the_starved(objective):
    workload = Workload([BUSY, BUSY], [1000, 1000], weights=[1, 3], objective=objective)
    workload.run(8)
    assert workload.limits == pytest.approx([500, 1500], abs=160)


def test_a_starved_pod_on_a_full_node_takes_from_its_own_neighbour():
    rooms = {"a": 1200, "b": 6000}
    workload = Workload([BUSY, 2, 2], [600, 600, 3000], homes="aab", rooms=rooms)
    workload.run(3)
    assert workload.limits[0] >= 1100


def test_a_volatile_pod_gets_more_headroom_than_a_calm_one_of_the_same_mean():
    workload = Workload([0, 500], [800, 800])
    for demand in [200, 800] * 10:
        workload.demands[0] = demand
        workload.run(1)
    assert workload.limits[0] > 850 > workload.limits[1] > 550


def test_a_bursty_pod_beside_a_saturated_one_is_not_cut_at_every_lull():
    workload = Workload([0, BUSY], [1000, 1000])
    resizes = []
    for demand in [600, 600, 100, 100] * 12:
        workload.demands[0] = demand
        resizes.append(workload.run(1))
    assert sum(resizes[24:]) == 0
    assert workload.limits[0] > 600


def test_a_lower_total_is_taken_from_idle_cpu():
    workload = Workload([800, 2], [1000, 1000])
    workload.run(3)
    workload.total = 1200
    workload.run(1)
    assert sum(workload.limits) == 1200
    assert workload.limits[0] >= 900
