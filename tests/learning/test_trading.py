import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.learning.round_cost import RoundCost
from coschedule.learning.trading import transfer
from coschedule.network.quote import Quote, quantized
from tests.learning.market import GRAPHS, Market, played

COSTS = [0.02, 0.02, 0.04, 0.16]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        pytest.param({}, [100, 100, 200, 800], id="free"),
        pytest.param({"least": 150}, [150, 150, 180, 720], id="minimum"),
        pytest.param({"least": 300}, [300, 300, 300, 300], id="no freedom"),
    ],
)
def test_trades_find_the_shares_that_no_worker_knew(graph, bounds, expected):
    market = Market(graph, COSTS, 1200, **bounds).run(120)
    assert market.history[-1] == pytest.approx(expected, rel=0.01, abs=2)
    assert not market.breaches().size
    assert not market.shortfalls().any()


def test_the_slowest_worker_gets_its_maximum_and_nobody_is_slower():
    market = Market("Ring", COSTS, 1200, most=500).run(60)
    assert (market.history[-1][3], market.slowdown()) == (500, pytest.approx(1))
    assert not market.shortfalls().any()


def test_cpu_passes_through_workers_that_are_at_their_minimum():
    costs = [0.4, 0.006, 0.006, 0.1, 0.006, 0.006]
    market = Market("Ring", costs, 1400, least=100).run(300)
    assert market.history[-1] == pytest.approx([800, 100, 100, 200, 100, 100], rel=0.02)


@pytest.mark.parametrize("factor", [2, 0.5])
def test_shares_follow_a_changed_cost_within_fifteen_rounds(factor):
    market = Market("Exponential", COSTS, 1200, noise=0.05).run(100)
    market.costs[2] *= factor
    assert market.slowdown() > 1.08
    assert market.run(15).slowdown() < 1.05


def test_workers_of_one_node_share_its_room_though_they_are_no_neighbours():
    nodes, rooms = ["a", "b", "b", "a", "b", "b"], {"a": 900, "b": 2000}
    market = Market("Ring", [0.16, 0.01, 0.01, 0.02, 0.01, 0.01], 1800, nodes=nodes, rooms=rooms)
    shares = market.run(200).history[-1]
    assert (shares[0], shares[0] + shares[3]) == (pytest.approx(800, rel=0.02), 900)
    assert not market.breaches().size
    assert not market.shortfalls().any()


def test_on_full_nodes_room_is_unused_while_it_moves_and_never_overdrawn():
    nodes, rooms = ["a", "b", "a", "b"], {"a": 600, "b": 600}
    market = Market("Ring", [0.02, 0.02, 0.1, 0.1], 1200, nodes=nodes, rooms=rooms).run(200)
    assert market.history[-1] == pytest.approx([100, 100, 500, 500], rel=0.03)
    assert not market.breaches().size
    assert market.shortfalls().any()
    assert not market.shortfalls()[-50:].any()


@pytest.mark.parametrize("total", [240, 6000])
def test_a_new_total_is_taken_up_and_keeps_the_proportions(total):
    market = Market("Ring", COSTS, 1200).run(60)
    market.total = total
    shares = market.run(100).history[-1]
    assert sum(shares) == total
    assert market.slowdown() < 1.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 16))
def test_noisy_runs_stay_feasible_and_end_near_the_shortest_round(seed):
    market = played(seed)
    assert not market.breaches().size
    assert market.slowdown() < 1.05


@st.composite
def quotes(draw):
    least, most = sorted(draw(st.integers(1, 1000)) for _ in range(2))
    held = draw(st.integers(least, most) | st.integers(-2000, 2000))
    share = max(min(held, draw(st.sampled_from([most, most + 50]))), least)
    return Quote(draw(st.integers(1, 10**9)), held, share, draw(st.integers(0, 5000)), least, most)


@settings(max_examples=500, deadline=None, derandomize=True)
@given(quotes(), quotes())
def test_partners_compute_opposite_transfers_which_keep_their_bounds(ours, theirs):
    got = transfer(ours, theirs)
    assert got == -transfer(theirs, ours)
    if ours.least + theirs.least <= ours.held + theirs.held <= ours.most + theirs.most:
        assert ours.least <= ours.held + got <= ours.most
        assert theirs.least <= theirs.held - got <= theirs.most


def test_a_quantized_price_is_right_on_average():
    told = [quantized(1_000_003, round_index) for round_index in range(1000)]
    assert len(set(told)) == 2
    assert max(told) / min(told) <= 1 + 1 / 128
    assert np.mean(told) == pytest.approx(1_000_003, rel=2e-5)


def measured(milliseconds):
    cost = RoundCost()
    for each in milliseconds:
        cost.add(round(each * 1e6))
    return cost.nanoseconds / 1e6


def test_a_cost_passes_over_a_stall_and_follows_a_change():
    assert measured([20] * 50 + [900]) == pytest.approx(20, rel=0.02)
    assert measured([20] * 200 + [40] * 4) == pytest.approx(40)


def test_short_rounds_are_measured_together_as_a_coarse_clock_needs():
    assert measured([0, 0, 0, 10] * 20) == pytest.approx(2.5)
