from itertools import pairwise

import numpy as np
import pytest

from coschedule.allocation import cost, equal_split, solve_exact, solve_exchange
from tests.allocation.problems import OBJECTIVES, SHAPES, problem, seeded
from tests.allocation.reference import assert_feasible

pytestmark = pytest.mark.filterwarnings("error")

TOPOLOGIES = ["PriceSorted", "Random", "Exponential", "Ring", "Complete"]


def assert_descends_to_the_optimum(built, start, **options):
    result = solve_exchange(built, start, trace=True, **options)
    assert result.converged
    assert len(result.trace) == result.rounds + 1
    assert np.array_equal(result.trace[-1], result.shares)
    for iterate in result.trace:
        assert_feasible(built, iterate)
    costs = [cost(built, iterate) for iterate in result.trace]
    assert all(after <= before + 1e-12 * abs(before) for before, after in pairwise(costs))
    optimum = solve_exact(built).shares
    assert costs[-1] == pytest.approx(cost(built, optimum), rel=1e-12)
    assert result.shares == pytest.approx(optimum, abs=10)
    again = solve_exchange(built, result.shares, **options)
    assert (again.rounds, again.shares.tolist()) == (0, result.shares.tolist())
    return result


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("seeds", "size"),
    [((0,), 9), pytest.param(range(1, 5), 60, marks=pytest.mark.slow)],
    ids=["small", "larger"],
)
def test_every_iterate_is_feasible_and_the_last_is_optimal(shape, topology, seeds, size):
    for objective in OBJECTIVES:
        for seed in seeds:
            for quantization in (None, 1 / 8 if seed % 2 else 1):
                assert_descends_to_the_optimum(
                    *seeded(shape, objective, seed, size),
                    topology=topology,
                    quantization=quantization,
                    seed=seed,
                )


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_cpu_moves_between_pairs_over_many_rounds(topology):
    built = problem(10_000, np.linspace(0, 1000, 20) ** 2 / 700)
    trace = solve_exchange(built, equal_split(built), topology=topology, trace=True).trace
    assert len(trace) > 4
    for before, after in pairwise(trace[:9]):
        assert sorted(after - before) == sorted(before - after)


def test_a_ring_trades_only_between_neighbours():
    built = problem(3000, [900, 900, 900, 100, 100, 100])
    for seed in range(5):
        result = solve_exchange(built, [500] * 6, topology="Ring", max_rounds=1, seed=seed)
        assert result.shares.tolist() == [900, 500, 900, 100, 500, 100]


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_pinned_and_stiff_containers_do_not_block_the_flow(topology):
    built = problem(
        4000,
        [900, 500, 500, 500, 100, 500, 500, 500],
        minimum=[0, 500, 0, 0, 0, 0, 0, 500],
        maximum=[900, 500, 900, 900, 900, 900, 900, 500],
        capacity=[4000, 1, 1, 1, 4000, 1, 1, 1],
    )
    assert_descends_to_the_optimum(built, np.full(8, 500), topology=topology)


@pytest.mark.parametrize("quantization", [None, 1 / 8])
@pytest.mark.parametrize("objective", ["Quadratic", "Proportional"])
def test_one_heavy_container_does_not_take_a_round_for_each_light_one(objective, quantization):
    demand = np.random.default_rng(0).uniform(0, 1000, 1000)
    built = problem(900_000, demand, objective, weight=[1000] + [1] * 999)
    result = assert_descends_to_the_optimum(built, equal_split(built), quantization=quantization)
    assert result.rounds < 100


@pytest.mark.parametrize("room", [1010, 9000])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_any_tied_optimum_stays(objective, room):
    built = problem(2020, [505] * 4, objective, node=[0, 0, 1, 1], room=[room] * 2)
    for start in ([500, 510, 500, 510], [510, 500, 500, 510], [500, 510, 510, 500]):
        assert solve_exchange(built, start).shares.tolist() == start


def test_a_tie_between_unlike_containers_stays_despite_rounding_error():
    built = problem(1200, [333.3, 663.3], capacity=3000)
    for start in ([430, 770], [440, 760]):
        assert solve_exchange(built, start).shares.tolist() == start


def test_a_tie_on_a_full_node_stays_while_others_trade():
    built = problem(2010, [900, 900, 300, 700], node=[0, 0, 1, 1], room=[1010, 9000])
    assert solve_exchange(built, [500, 510, 500, 500]).shares.tolist() == [500, 510, 300, 700]


STARTS = {
    "feasible": ([300, 300, 400], [300, 300, 400]),
    "too much": ([400, 400, 500], [300, 300, 400]),
    "off the grid": ([299, 302, 399], [300, 300, 400]),
    "over a room": ([500, 500, 0], [350, 350, 300]),
    "under a minimum": ([0, 400, 600], [100, 350, 550]),
}


@pytest.mark.parametrize("case", STARTS)
def test_the_trace_begins_at_the_nearest_feasible_point(case):
    built = problem(1000, [0, 0, 900], minimum=100, node=[0, 0, 1], room=[700, 9000])
    start, expected = STARTS[case]
    assert solve_exchange(built, start, trace=True).trace[0].tolist() == expected


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_stopping_early_gives_an_iterate_of_the_full_run(topology):
    built, start = seeded("ample nodes", "Quadratic", 1, size=30)
    untouched = start.copy()
    full = solve_exchange(built, start, topology=topology, trace=True)
    for rounds in (0, 2, full.rounds):
        cut = solve_exchange(built, start, topology=topology, max_rounds=rounds)
        assert (cut.rounds, cut.converged, cut.trace) == (rounds, rounds == full.rounds, [])
        assert np.array_equal(cut.shares, full.trace[rounds])
    assert np.array_equal(start, untouched)


@pytest.mark.slow
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_large_problems(topology):
    built, start = seeded("ample nodes", "Quadratic", 1, size=20_000)
    result = solve_exchange(built, start, topology=topology)
    assert_feasible(built, result.shares)
    assert result.shares == pytest.approx(solve_exact(built).shares, abs=10)
