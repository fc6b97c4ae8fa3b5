import numpy as np
import pytest

from coschedule.allocation import cost, solve_exact, solve_exchange
from tests.allocation.problems import OBJECTIVES, SHAPES, UNBOUNDED, problem, seeded
from tests.allocation.reference import assert_feasible, continuous_optimum, grid_optimum

pytestmark = pytest.mark.filterwarnings("error")

KNOWN = {
    "spare goes by capacity": (problem(1400, [500, 500], capacity=[1000, 3000]), [600, 800]),
    "heavier gets more spare": (problem(1400, [500, 500], weight=[1, 3]), [600, 800]),
    "heavier is cut less": (problem(600, [500, 500], weight=[1, 3]), [200, 400]),
    "proportional": (problem(900, [100, 400], "Proportional", weight=[2, 1]), [300, 600]),
    "balanced": (problem(1000, [0, 900], "Balanced", other_load=[0, 400]), [700, 300]),
    "remainder is unplaced": (problem(1009, [500, 500]), [500, 500]),
    "ties go to the first": (problem(1010, [500, 500]), [510, 500]),
    "node without capacity": (problem(900, [500, 100], capacity=[0, 1000]), [500, 400]),
    "vast total": (problem(10**30, [5, 7]), [UNBOUNDED] * 2),
    "vast demand": (problem(1000, [1e18, 7], minimum=50), [950, 50]),
    "vast shares": (problem(UNBOUNDED, [0, 200]), [UNBOUNDED // 2 - 100, UNBOUNDED // 2 + 100]),
}


@pytest.mark.parametrize("case", KNOWN)
def test_known_optima(case):
    built, expected = KNOWN[case]
    assert solve_exact(built).shares.tolist() == expected
    assert solve_exchange(built, np.array([10**6, 0])).shares.tolist() == expected


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_costs_what_a_linear_program_over_the_grid_does(shape, objective, seed):
    built, _ = seeded(shape, objective, seed, size=5 + 2 * seed)
    shares = solve_exact(built).shares
    assert_feasible(built, shares)
    assert cost(built, shares) == pytest.approx(cost(built, grid_optimum([built])[0]), abs=1e-10)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("shape", sorted(SHAPES.keys() - {"empty", "extreme weights"}))
def test_both_solvers_end_within_20m_of_clarabel(shape, objective):
    for seed in range(3):
        built, start = seeded(shape, objective, seed)
        expected = continuous_optimum(built)
        assert solve_exact(built).shares == pytest.approx(expected, abs=20)
        assert solve_exchange(built, start).shares == pytest.approx(expected, abs=20)
