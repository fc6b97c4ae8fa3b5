"""Table 1's problems and costs, against the paper's formulas and a bisection on the price."""

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.paper.costs import compare, summary
from benchmarks.paper.generator import DEMANDS, TOTALS, generate
from benchmarks.paper.problems import best_shares, boxed_problem


def filled(problem, base):
    """Shares of `base` plus a common part of each capacity, within the box and off the grid."""

    def shares(price):
        return np.clip(base + price * problem.capacity, 0, problem.maximum)

    return shares(brentq(lambda price: shares(price).sum() - problem.total, -2, 2))


def quadratic(problem, shares):
    return ((shares - problem.demand) ** 2 / (2 * problem.capacity)).sum()


@pytest.mark.parametrize(("demands", "greatest"), [("Scaled", 860), ("Fixed", 440)])
def test_the_generator_draws_what_it_states(demands, greatest):
    problems = [generate(8600, seed, demands) for seed in range(100)]
    capacity, load, demand, maximum = (
        np.concatenate([getattr(problem, name) for problem in problems])
        for name in ("capacity", "other_load", "demand", "maximum")
    )
    for drawn, low, high in (capacity, 800, 1200), (load / capacity, 0, 0.2), (demand, 0, greatest):
        quartiles = np.quantile((drawn - low) / (high - low), np.linspace(0, 1, 5))
        assert quartiles == pytest.approx(np.linspace(0, 1, 5), abs=0.03)
    assert 0.8 * capacity - load - maximum == pytest.approx(5, abs=5)
    assert maximum.min() >= 8600 / 20, "the equal split must be feasible"


@pytest.mark.parametrize("demands", DEMANDS)
@pytest.mark.parametrize("total", TOTALS)
def test_costs_match_an_independent_computation(total, demands):
    problem = generate(total, 3, demands)
    ours, equal, balanced = compare(problem, 3)
    least = quadratic(problem, filled(problem, problem.demand))
    assert least <= ours <= least + (10**2 / (2 * problem.capacity)).sum() / 2
    assert equal == pytest.approx(quadratic(problem, total / 20))
    level = filled(problem, -problem.other_load)
    rounding = (10 * (np.abs(level - problem.demand) + 5) / problem.capacity).sum() / 4
    assert balanced == pytest.approx(quadratic(problem, level), abs=rounding)


@pytest.mark.parametrize(
    ("costs", "verdict"),
    [
        pytest.param([[1, 4, 10], [7, 12, 10]], ["50%", "60%", "50.0%", "yes"], id="over half"),
        pytest.param([[5, 20, 10], [5, 20, 10]], ["75%", "50%", "0.0%", "no"], id="just half"),
    ],
)
def test_the_claim_is_judged_against_balancing(costs, verdict):
    assert summary(costs)[3:] == verdict


def test_the_examples_optimum_is_off_the_grid():
    problem = boxed_problem()
    assert best_shares(problem) == pytest.approx(filled(problem, problem.demand), abs=1e-6)
