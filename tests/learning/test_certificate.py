"""`Converged` is true where extreme values mislead the estimate, and rounds are never overdrawn."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harsh.problems import Harsh
from benchmarks.harsh.reference import VERIFIED, Reference
from benchmarks.harsh.runs import trained
from coschedule.learning import losses
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.objective import row_objectives
from coschedule.learning.simulation import simulate
from coschedule.learning.stages import Automatic
from tests.learning.builders import drawn, objectives
from tests.learning.reference import least_loss


def plain(loss, classes=2, width=3):
    rows, targets = drawn(60 + 2 * width, width)
    labels = np.digitize(targets, np.quantile(targets, np.arange(1, classes) / classes))
    if loss == "linear":
        labels, classes = targets, 0
    l2 = {"linear": 0.0, "logistic": 0.01}.get(loss, 2.0)
    return Harsh(loss, rows, labels, classes, l2, True, False, np.array([9, 30]), "Ring", [])


def with_extreme_value(problem, size):
    """In a row of the highest class, and on that class's side if the size is positive."""
    rows, labels = problem.rows.copy(), problem.labels
    pulls = (labels - labels.mean()) @ rows
    column = np.abs(pulls).argmax()
    rows[labels.argmax(), column] = size * np.sign(pulls[column])
    return replace(problem, rows=rows)


def gap(problem, model):
    reference = Reference(problem)
    with np.errstate(all="ignore"):
        least = reference.least()
    assert least.duality_gap < VERIFIED
    return abs(reference.loss_of(model.weights, model.intercept) / least.loss - 1)


def assert_converges(problem):
    model = trained(problem, "relayed-curvature", 2000)
    assert model.outcome == "Converged"
    assert gap(problem, model) < 1e-8


@pytest.mark.parametrize("size", [1e12, -1e12])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("loss", ["logistic", "smooth", "squared"])
def test_an_extreme_value_on_either_side_does_not_end_the_run_early(loss, classes, size):
    assert_converges(with_extreme_value(plain(loss, classes), size))


def test_nor_does_it_in_a_table_too_wide_for_the_first_hessian():
    assert_converges(with_extreme_value(replace(plain("logistic", width=101), l2=1.0), 1e12))


def one_extreme_row():
    problem = plain("linear")
    problem.rows[0, :2] = 1e11, -3e11
    return problem


def test_columns_that_share_an_extreme_row_do_not_count_as_one():
    assert_converges(one_extreme_row())


def test_an_extreme_label_that_is_fitted_does_not_excuse_the_other_rows():
    problem = plain("linear")
    problem.rows[0, 0] = problem.labels[0] = 1e12
    assert_converges(problem)


def test_tracking_does_not_claim_what_its_coordinates_cannot_reach():
    model = trained(one_extreme_row(), "tracking", 300)
    assert gap(one_extreme_row(), model) > 1e-3
    assert model.outcome == "OutOfRounds"


@pytest.mark.parametrize("method", [Automatic, Leaderless])
def test_a_certificate_is_sought_only_within_the_rounds(method):
    parts = objectives("linear", *drawn(40, 3), 4)
    needed = simulate(parts, method(), graph="Ring").last.round
    for allowed in range(needed - 12, needed):
        assert simulate(parts, method(allowed), graph="Ring").last.round <= allowed


class Huber(losses.SquaredError):
    def value(self, predictions, targets):
        off = np.abs(predictions - targets)
        return np.where(off < 1, off**2, 2 * off - 1)

    def slope(self, predictions, targets):
        return 2 * np.clip(predictions - targets, -1, 1)

    def curvature(self, predictions, targets):
        return 2.0 * (np.abs(predictions - targets) < 1)


def test_newton_steps_cross_a_loss_with_no_curvature():
    rows, targets = drawn(80, 6)
    parts = row_objectives([(rows[i::2], 1e6 * targets[i::2]) for i in range(2)], Huber())
    run = simulate(parts, Automatic(2000))
    assert run.outcome == "Converged"
    assert np.abs(sum(part.gradient(run.model) for part in parts)).max() < 1e-4


@pytest.mark.parametrize("loss", ["linear", "logistic", "smooth", "squared"])
def test_the_two_reference_solvers_agree(loss):
    problem = plain(loss)
    targets = problem.labels if loss == "linear" else 2.0 * problem.labels - 1
    other = least_loss("svm" if loss == "smooth" else loss, problem.rows, targets, problem.l2)
    assert Reference(problem).least().loss == pytest.approx(other, rel=1e-9)
