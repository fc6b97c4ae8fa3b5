"""What holds for both training methods."""

import numpy as np
import pytest

from coschedule.learning import losses
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.nonconvex import nonconvex_example
from coschedule.learning.objective import row_objectives
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import simulate
from coschedule.learning.stages import Automatic
from coschedule.network.codec import ExactCodec
from tests.learning.builders import MODELS, drawn, objectives
from tests.learning.reference import least_loss, table

slow = pytest.mark.slow


@pytest.fixture(params=[Automatic, Leaderless])
def method(request):
    return request.param


def assert_minimises(method, kind, rows, targets, cuts, graph="Exponential", intercept=True):
    run = simulate(
        objectives(kind, rows, targets, cuts, intercept=intercept), method(), graph=graph
    )
    assert run.outcome == "Converged"
    least = least_loss(kind, rows, targets, MODELS[kind][1]["l2"], intercept)
    assert run.loss == pytest.approx(least, rel=1e-8)


@slow
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes"])
def test_raw_tables_sorted_by_label_reach_the_least_loss(method, name, kind):
    rows, target, labels = table(name)
    assert_minimises(method, kind, rows, target if kind == "linear" else labels, 4)


@slow
@pytest.mark.parametrize(
    ("graph", "cuts"),
    [
        pytest.param("Exponential", 1, id="one worker"),
        pytest.param("Exponential", [1, 2, 4], id="shards of 1, 1, 2 and 174 rows"),
        pytest.param("Complete", 5, id="complete"),
        pytest.param("Random", 2, id="a link that is mostly down"),
        pytest.param("Random", 6, id="switching"),
        pytest.param("Ring", 8, id="ring"),
        pytest.param("Exponential", 16, id="fewer rows each than columns"),
    ],
)
def test_the_network_does_not_change_the_result(method, graph, cuts):
    rows, _, labels = table("wine")
    assert_minimises(method, "logistic", rows, labels, cuts, graph)


AWKWARD_COLUMNS = {
    "scales from 1e-9 to 1e9": lambda rows: rows * np.logspace(-9, 9, rows.shape[1]),
    "a column twice": lambda rows: np.c_[rows, rows[:, 0]],
    "a column of zeros": lambda rows: np.c_[rows, 0 * rows[:, 0]],
    "a column that only one worker has": lambda rows: np.c_[rows, np.arange(len(rows)) < 2],
    "powers of one column": lambda rows: np.vander(rows[:, 0] + 5, 6),
}


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("change", AWKWARD_COLUMNS.values(), ids=AWKWARD_COLUMNS)
def test_awkward_columns_need_no_tuning(method, change, intercept):
    rows, targets = drawn(60, 5)
    assert_minimises(method, "linear", change(rows), targets, 3, intercept=intercept)


@slow
@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_a_wide_table_of_correlated_columns_converges(method, kind):
    rows, targets = drawn(500, 140)
    rows = rows.cumsum(axis=1) * np.logspace(-2, 2, 140)
    assert_minimises(method, kind, rows, targets if kind == "linear" else np.sign(targets), 3)


@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_the_small_difference_of_two_timestamps_is_learned(method, kind):
    rows, targets = drawn(200, 1)
    start = np.random.default_rng(1).uniform(-1.5e7, 1.5e7, len(rows))
    stamps = np.c_[start, start + rows[:, 0]]
    assert_minimises(method, kind, stamps, targets if kind == "linear" else np.sign(targets), 4)


def test_a_column_twice_gets_the_same_weight_twice(method):
    rows, targets = drawn(60, 2)
    model = simulate(objectives("linear", np.c_[rows, rows[:, 0]], targets, 3), method()).model
    assert model[0] == pytest.approx(model[2], rel=1e-6)


@slow
def test_the_squared_hinge_finds_the_widest_margin_of_separable_unscaled_rows(method):
    rows = 300 * drawn(400, 4)[0]
    assert_minimises(method, "squared", rows, np.sign(rows @ [1, -2, 0.5, 0]), 4)


def test_a_perfect_fit_converges(method):
    rows, _ = drawn(40, 3)
    run = simulate(objectives("linear", rows, rows @ [1, 2, 3] + 4, 4), method())
    assert run.outcome == "Converged"
    assert run.model == pytest.approx([1, 2, 3, 4], abs=1e-9)


def test_the_non_convex_example_reaches_its_global_minimum(method):
    parts = nonconvex_example(8)
    bend = [part.gradient(np.array([1.6])) - part.gradient(np.array([1.5])) for part in parts]
    assert min(bend) < 0
    run = simulate(parts, method(tolerance=1e-6), graph="Random", start=np.array([4.0]))
    assert run.outcome == "Converged"
    assert abs(run.model[0]) < 1e-6


@slow
def test_quantizing_sends_a_fraction_of_the_bytes_in_as_many_rounds(method):
    rows, targets = drawn(1600, 200)
    parts = objectives("logistic", rows, np.sign(targets), 8, l2=0.05)
    coded, exact = simulate(parts, method()), simulate(parts, method(codec=ExactCodec()))
    assert coded.loss == pytest.approx(exact.loss, rel=1e-9)
    assert coded.last.round <= 1.3 * exact.last.round
    assert coded.last.bytes_sent < exact.last.bytes_sent / 2


@pytest.mark.parametrize("graph", ["Exponential", "Ring", "Random"])
def test_shares_keep_the_total_and_end_in_proportion_to_work(method, graph):
    rows, targets = drawn(120, 2)
    moments = []
    run = simulate(
        objectives("linear", rows, targets, [10, 20, 40]),
        method(),
        graph=graph,
        budget=Budget(2401, 50, 2000),
        work=[10, 10, 20, 80],
        observe=moments.append,
    )
    assert {sum(moment.shares) for moment in moments} == {2401}
    assert run.last.shares == pytest.approx([200, 200, 400, 1600], abs=3)


def test_the_model_does_not_depend_on_the_budget(method):
    parts, work = objectives("linear", *drawn(400, 1), 16), [1] * 8 + [50] * 8
    equal, traded = (
        simulate(parts, method(tolerance=1e-3), graph="Complete", budget=budget, work=work)
        for budget in (Budget(16_000, 1000, 1000), Budget(16_000, 10, 16_000))
    )
    assert traded.last.round > equal.last.round
    assert traded.model.tobytes() == equal.model.tobytes()


def test_momentum_does_not_swing_up_on_a_ring():
    rows, targets = drawn(480, 120)
    rows, labels = abs(rows) / 12, np.sign(targets)
    # With no tolerance it only tracks, so Newton steps cannot make up for a failure.
    run = simulate(objectives("logistic", rows, labels, 16), Automatic(500, 0), graph="Ring")
    assert run.loss == pytest.approx(least_loss("logistic", rows, labels, 1e-4), rel=1e-3)


class Uphill(losses.SquaredError):
    def slope(self, predictions, targets):
        return targets - predictions


class Undefined(losses.SquaredError):
    def slope(self, predictions, targets):
        return predictions * np.nan


@pytest.mark.parametrize("loss", [pytest.param(Uphill(), marks=slow), Undefined()])
def test_a_faulty_loss_diverges_with_advice_and_finite_weights(method, loss):
    run = simulate(row_objectives([drawn(9, 2), drawn(9, 2, seed=1)], loss), method())
    assert run.outcome == "Diverged"
    assert "`slope`" in run.advice
    assert np.isfinite(run.model).all()


@pytest.mark.parametrize("max_rounds", [20, 55, 200])
def test_with_no_tolerance_the_run_uses_its_rounds(method, max_rounds):
    run = simulate(objectives("linear", *drawn(40, 3), 4), method(max_rounds, tolerance=0))
    assert run.outcome == "OutOfRounds"
    assert max_rounds - 10 <= run.last.round <= max_rounds
