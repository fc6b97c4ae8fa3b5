"""How samples are read, and what is forecast from them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.api.spec import CoScheduleSpec
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.offline import Planner

SPEC = CoScheduleSpec.model_validate({"totalCPU": "8", "jobs": [{"name": "j", "selector": {}}]})


class Watched:
    """Pods whose limits and samples the test sets. `look` is one pass."""

    def __init__(self):
        self.planner, self.demands, self.now = Planner(), None, 1000.0

    def look(self, after=15, **pods):
        """Each pod is a limit and a sample: a Sample, a usage over the last 15 s, or None."""
        self.now += after
        samples = {
            ("", name, "c"): seen if isinstance(seen, Sample) else Sample(seen, self.now, after)
            for name, (_, seen) in pods.items()
            if seen is not None
        }
        snapshot = Snapshot(
            now=self.now,
            schedules=[Schedule(name="s", uid="s", spec=SPEC)],
            pods=[
                Pod(name=n, uid=n, containers=(Container(name="c", limit=x),), labels={}, node="a")
                for n, (x, _) in pods.items()
            ],
            nodes={"a": Node(name="a", allocatable=64_000, capacity=64_000)},
            usage=Usage(samples),
        )
        (self.plan,) = self.planner.plan(snapshot).pools
        self.demands = self.plan.demand
        return self.demands


SIGNS = {
    "usage at the limit": (500, math.nan, True),
    "a throttled loop that reports 93%": (465, math.nan, True),
    "bursts throttled at a low mean": (150, 0.5, True),
    "usage well under the limit": (400, math.nan, False),
    "a snug fit that is not throttled": (465, 0.0, False),
}


@pytest.mark.parametrize(("usage", "throttled", "starved"), SIGNS.values(), ids=SIGNS)
def test_sees_through_the_limit(usage, throttled, starved):
    found = Watched().look(a=(500, Sample(usage, 1015, 15, throttled)))
    assert found.state["starved"][0] == starved
    assert (found.millicores[0] > 1.25 * max(usage, 450)) == starved


@pytest.mark.parametrize(("noise", "starved"), [(0, False), (15, True)])
def test_95_percent_of_the_limit_is_starved_only_where_samples_are_inexact(noise, starved):
    watched = Watched()
    for sample in range(40):
        watched.look(a=(1000, 475 + noise * (-1) ** sample))
    watched.look(after=0.1, a=(500, None))
    assert watched.look(a=(500, 475)).state["starved"][0] == starved


@pytest.mark.parametrize(("readings", "starved"), [((1, 1), False), ((0.995, 1.005), True)])
def test_samples_at_a_limit_show_how_exact_the_source_is(readings, starved):
    watched = Watched()
    for sample in range(40):
        watched.look(a=(500, 300 + 100 * (sample % 2)), b=(1000, 1000 * readings[sample % 2]))
    assert watched.look(a=(500, 475), b=(1000, 1000)).state["starved"][0] == starved


@pytest.mark.parametrize("before", [1, 91])
def test_a_rise_to_93_percent_is_starved_however_steady_usage_was(before):
    watched = Watched()
    for _ in range(40):
        watched.look(a=(200, before))
    watched.look(after=0.1, a=(100, None))
    assert watched.look(a=(100, 93)).state["starved"][0]


@pytest.mark.parametrize(
    ("late", "usage", "starved", "at_least"),
    [
        pytest.param(15, 200, True, 250, id="wholly before the raise"),
        pytest.param(10, 200 * 2 / 3 + 1000 / 3, True, 500, id="mostly before"),
        pytest.param(5, 200 / 3 + 1000 * 2 / 3, True, 1100, id="mostly after, and starved"),
        pytest.param(5, 200 / 3 + 700 * 2 / 3, False, 700, id="mostly after, and served"),
    ],
)
def test_a_late_sample_is_read_against_the_limits_of_its_window(late, usage, starved, at_least):
    watched = Watched()
    watched.look(a=(200, 200))
    watched.look(a=(200, None))
    found = watched.look(a=(1000, Sample(usage, watched.now + 15 - late, 15)))
    assert (found.state["starved"][0] > 0, found.millicores[0] >= at_least) == (starved, True)


def test_a_late_sample_does_not_make_a_container_that_was_cut_look_starved():
    watched = Watched()
    watched.look(a=(2000, None))
    assert not watched.look(a=(500, Sample(499, watched.now, 15))).state["starved"][0]


def test_a_starved_container_that_is_cut_is_not_thought_to_want_less():
    watched = Watched()
    for limit, usage in [(1200, 900)] * 20 + [(1400, 1400)] * 2 + [(850, 850)]:
        found = watched.look(a=(limit, usage))
    assert found.state["need"][0] > 1400


def test_the_same_sample_again_changes_nothing():
    watched, sample = Watched(), Sample(200, 1015, 15)
    first, floor = watched.look(a=(200, sample)), watched.plan.floor
    for _ in range(3):
        again = watched.look(a=(200, sample))
        assert np.array_equal(again.history.rows, first.history.rows)
        assert np.array_equal(watched.plan.floor, floor)


def test_history_follows_the_pod_and_goes_with_it():
    alone, beside, fresh = Watched(), Watched(), Watched()
    for sample, usage in enumerate([100, 900] * 4):
        own = alone.look(b=(1000, usage)).state["need"][-1]
        other = {"ac"[sample % 2]: (1000, None)}
        assert beside.look(b=(1000, usage), **other).state["need"].max() == own
    alone.look(c=(1000, None))
    assert alone.look(b=(1000, 100)).state["need"] == fresh.look(b=(1000, 100)).state["need"] < own


def test_a_container_throttled_in_bursts_is_not_cut_back_to_its_mean():
    watched = Watched()
    for limit, throttled in [(400, 0.6), (800, 0.3), *[(1600, 0.0)] * 20]:
        watched.look(a=(limit, Sample(200, watched.now + 15, 15, throttled)))
    assert watched.plan.floor[0] >= 360


def test_memory_is_counted_in_seconds():
    """A busy quarter of an hour, and then a quiet one, leave the same history at any pace."""

    def history(window):
        watched = Watched()
        for usage in 800, 100:
            for _ in range(900 // window):
                found = watched.look(after=window, a=(2000, usage))
        return found.state["history"][0]

    assert history(2) == pytest.approx(history(60), abs=1e-6)
    assert 0.5 in np.round(history(60), 2)


@pytest.mark.parametrize("window", [0.25, 5, 60])
def test_the_forecast_of_noise_is_calibrated(window):
    random, watched, passed = np.random.default_rng(0), Watched(), []
    for usage in 500 * np.exp(random.normal(0, 0.1, 700)):
        if found := watched.demands:
            served = found.state["knots"][0] * 0.9
            passed.append(np.interp(usage, served, found.state["chances"][0]))
        watched.look(after=window, a=(5000, usage))
    assert np.quantile(passed[200:], [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.08)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.integers(1, 6000),
            st.none() | st.floats(0, 1.05),
            st.sampled_from([0, 0.25, 15, 60, 3600]),
            st.sampled_from([math.nan, 0, 1]),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_any_samples_give_a_distribution(passes):
    watched = Watched()
    for steps, part, window, throttled in passes:
        sample = part and Sample(part * 10 * steps, watched.now + 15, window, throttled)
        found = watched.look(a=(10 * steps, sample))
        assert (np.diff(found.state["knots"]) >= 0).all()
        assert (np.diff(found.state["chances"]) <= 1e-5).all()
        assert 0 <= watched.plan.floor[0] <= 8000
        assert 0 <= found.millicores[0] < 1e7
