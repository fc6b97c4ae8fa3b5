"""Where the paper's allocation fails as printed, and that each cure works, on its 20 agents."""

import numpy as np
import pytest

from coschedule.allocation import equal_split, solve_exact, solve_exchange
from coschedule.allocation.printed import run_printed
from tests.allocation.problems import OBJECTIVES, problem


def twenty_agents(objective="Quadratic", **bounds):
    random = np.random.default_rng(0)
    demand, capacity = random.uniform(100, 500, 20), random.uniform(800, 1200, 20)
    return problem(8600, demand, objective, capacity=capacity, **bounds)


def distance_from_optimum(**options):
    built = twenty_agents()
    history = run_printed(built, equal_split(built), rounds=600, **options)
    assert history.sum(axis=1) == pytest.approx(8600, abs=1e-8)
    spare = (8600 - built.demand.sum()) * built.capacity / built.capacity.sum()
    return np.abs(history - built.demand - spare).max(axis=1)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_plain_flow_reaches_the_optimum(objective):
    built = twenty_agents(objective)
    history = run_printed(built, equal_split(built), rounds=400)
    assert history[-1] == pytest.approx(solve_exact(built).shares, abs=10)


@pytest.mark.parametrize("quantizer", ["Log", "Uniform"])
def test_quantizing_the_value_stalls(quantizer):
    distance = distance_from_optimum(quantization=1 / 8, quantizer=quantizer)
    assert distance[-1] == distance[-100] > 3


def test_quantizing_the_difference_does_not():
    assert distance_from_optimum(quantization=1 / 8, coding="Difference")[-1] < 1e-9


def test_penalties_pass_the_box_and_capped_transfers_do_not():
    built = twenty_agents(maximum=550)
    start = equal_split(built)
    assert run_printed(built, start, rounds=800, penalty=0.02)[-1].max() > 551
    assert np.max(solve_exchange(built, start, topology="Random", trace=True).trace) == 550


def test_a_stiffer_penalty_forces_smaller_steps():
    built = twenty_agents(maximum=550)
    start = equal_split(built)
    soft, stiff = (run_printed(built, start, rounds=1, penalty=p)[1] - start for p in (0.01, 1))
    assert np.abs(stiff).max() < np.abs(soft).max() / 50
    with np.errstate(all="ignore"):
        assert not np.abs(run_printed(built, start, rounds=60, penalty=1, rate=50)).max() < 8600
