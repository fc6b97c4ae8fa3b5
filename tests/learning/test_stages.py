import numpy as np
import pytest

from coschedule.learning import losses
from coschedule.learning.nonconvex import nonconvex_example
from coschedule.learning.objective import row_objectives
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import simulate
from coschedule.learning.stages import Automatic
from coschedule.network.codec import ExactCodec
from tests.learning.reference import least_loss, table

slow = pytest.mark.slow
MODELS = {
    "linear": (losses.SquaredError(), {"l2": 0.0}),
    "logistic": (losses.LOGISTIC, {"l2": 1e-4}),
    "svm": (losses.SmoothHinge(), {"l2": 2.0, "row_weight": 5.0}),
    "squared": (losses.SquaredHinge(), {"l2": 2.0, "row_weight": 5.0}),
}


def objectives(kind, rows, targets, cuts, **options):
    loss, defaults = MODELS[kind]
    shards = list(zip(np.array_split(rows, cuts), np.array_split(targets, cuts), strict=True))
    return row_objectives(shards, loss, **defaults | options)


def assert_minimises(kind, rows, targets, cuts, graph="Exponential", intercept=True):
    run = simulate(objectives(kind, rows, targets, cuts, intercept=intercept), graph=graph)
    assert run.outcome == "Converged"
    least = least_loss(kind, rows, targets, MODELS[kind][1]["l2"], intercept)
    assert run.loss == pytest.approx(least, rel=1e-8)


def drawn(count, width, seed=0):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((count, width))
    return rows, rows @ random.standard_normal(width) + random.standard_normal(count)


@slow
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes"])
def test_raw_tables_sorted_by_label_reach_the_least_loss(name, kind):
    rows, target, labels = table(name)
    assert_minimises(kind, rows, target if kind == "linear" else labels, 4)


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
def test_the_network_does_not_change_the_result(graph, cuts):
    rows, _, labels = table("wine")
    assert_minimises("logistic", rows, labels, cuts, graph)


AWKWARD_COLUMNS = {
    "scales from 1e-9 to 1e9": lambda rows: rows * np.logspace(-9, 9, rows.shape[1]),
    "a column twice": lambda rows: np.c_[rows, rows[:, 0]],
    "a column of zeros": lambda rows: np.c_[rows, 0 * rows[:, 0]],
    "a column that only one worker has": lambda rows: np.c_[rows, np.arange(len(rows)) < 2],
    "powers of one column": lambda rows: np.vander(rows[:, 0] + 5, 6),
}


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("change", AWKWARD_COLUMNS.values(), ids=AWKWARD_COLUMNS)
def test_awkward_columns_need_no_tuning(change, intercept):
    rows, targets = drawn(60, 5)
    assert_minimises("linear", change(rows), targets, 3, intercept=intercept)


@slow
@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_a_wide_table_widens_its_sketch_until_it_converges(kind):
    rows, targets = drawn(500, 140)
    rows = rows.cumsum(axis=1) * np.logspace(-2, 2, 140)
    assert_minimises(kind, rows, targets if kind == "linear" else np.sign(targets), 3)


@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_the_small_difference_of_two_timestamps_is_learned(kind):
    rows, targets = drawn(200, 1)
    start = np.random.default_rng(1).uniform(-1.5e7, 1.5e7, len(rows))
    stamps = np.c_[start, start + rows[:, 0]]
    assert_minimises(kind, stamps, targets if kind == "linear" else np.sign(targets), 4)


def test_a_column_twice_gets_the_same_weight_twice():
    rows, targets = drawn(60, 2)
    model = simulate(objectives("linear", np.c_[rows, rows[:, 0]], targets, 3)).model
    assert model[0] == pytest.approx(model[2], rel=1e-6)


def test_the_squared_hinge_finds_the_widest_margin_of_separable_unscaled_rows():
    rows = 300 * drawn(400, 4)[0]
    assert_minimises("squared", rows, np.sign(rows @ [1, -2, 0.5, 0]), 4)


def test_a_perfect_fit_converges():
    rows, _ = drawn(40, 3)
    run = simulate(objectives("linear", rows, rows @ [1, 2, 3] + 4, 4))
    assert run.outcome == "Converged"
    assert run.model == pytest.approx([1, 2, 3, 4], abs=1e-9)


def test_the_non_convex_example_reaches_its_global_minimum():
    parts = nonconvex_example(8)
    bend = [part.gradient(np.array([1.6])) - part.gradient(np.array([1.5])) for part in parts]
    assert min(bend) < 0
    run = simulate(parts, Automatic(tolerance=1e-6), graph="Random", start=np.array([4.0]))
    assert run.outcome == "Converged"
    assert abs(run.model[0]) < 1e-6


@slow
def test_quantizing_sends_a_fraction_of_the_bytes_in_as_many_rounds():
    rows, targets = drawn(1600, 200)
    parts = objectives("logistic", rows, np.sign(targets), 8, l2=0.05)
    coded, exact = simulate(parts), simulate(parts, Automatic(codec=ExactCodec()))
    assert coded.loss == pytest.approx(exact.loss, rel=1e-9)
    assert coded.last.round <= 1.3 * exact.last.round
    assert coded.last.bytes_sent < exact.last.bytes_sent / 2


@pytest.mark.parametrize("graph", ["Exponential", "Ring", "Random"])
def test_shares_keep_the_total_and_end_in_proportion_to_work(graph):
    rows, targets = drawn(120, 2)
    moments = []
    run = simulate(
        objectives("linear", rows, targets, [10, 20, 40]),
        graph=graph,
        budget=Budget(2401, 50, 2000),
        work=[10, 10, 20, 80],
        observe=moments.append,
    )
    assert {sum(moment.shares) for moment in moments} == {2401}
    assert run.last.shares == pytest.approx([200, 200, 400, 1600], abs=3)


class Uphill(losses.SquaredError):
    def slope(self, predictions, targets):
        return targets - predictions


class Undefined(losses.SquaredError):
    def slope(self, predictions, targets):
        return predictions * np.nan


@pytest.mark.parametrize("loss", [pytest.param(Uphill(), marks=slow), Undefined()])
def test_a_faulty_loss_diverges_with_advice_and_finite_weights(loss):
    run = simulate(row_objectives([drawn(9, 2), drawn(9, 2, seed=1)], loss))
    assert run.outcome == "Diverged"
    assert "`slope`" in run.advice
    assert np.isfinite(run.model).all()


@pytest.mark.parametrize("max_rounds", [20, 55, 200])
def test_with_no_tolerance_the_run_uses_its_rounds(max_rounds):
    run = simulate(objectives("linear", *drawn(40, 3), 4), Automatic(max_rounds, tolerance=0))
    assert run.outcome == "OutOfRounds"
    assert max_rounds - 10 <= run.last.round <= max_rounds
