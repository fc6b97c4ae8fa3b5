"""The baselines against scikit-learn, on a directed graph that needs their push-sum weights."""

from itertools import islice

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from benchmarks.paper.baselines import BASELINES, Shards
from benchmarks.paper.digits import best_step, reached
from coschedule.errors import CoScheduleError

LINKS = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
MIXING = LINKS / LINKS.sum(axis=0)


def distance(name, step, rounds):
    """Of the worst worker from the optimum, as a part of the distance at the start."""
    random = np.random.default_rng(0)
    rows = random.standard_normal((4, 10, 3))
    labels = np.sign(rows @ [2.0, -1.0, 0.5] + random.standard_normal((4, 10)))
    central = LogisticRegression(C=1 / (0.2 * 40), fit_intercept=False, solver="newton-cholesky")
    best = central.set_params(tol=1e-12).fit(rows.reshape(40, 3), labels.ravel()).coef_
    descent = BASELINES[name].descend(Shards(rows, labels, l2=0.2), MIXING, step)
    return np.abs(next(islice(descent, rounds - 1, None)) - best).max() / np.abs(best).max()


@pytest.mark.parametrize("name", ["ADD-OPT", "Push-SAGA"])
def test_exact_methods_reach_the_optimum(name):
    assert distance(name, step=0.05, rounds=1500) < 1e-7


@pytest.mark.parametrize(("name", "near"), [("GP", 0.01), ("SGP", 0.1), ("S-ADDOPT", 0.1)])
def test_the_others_stop_nearer_for_a_shorter_step(name, near):
    assert distance(name, step=0.004, rounds=4000) < near < distance(name, step=0.3, rounds=300)


@pytest.mark.parametrize(
    ("name", "passes", "numbers"),
    [("GP", 30, 4), ("SGP", 3, 4), ("ADD-OPT", 30, 7), ("S-ADDOPT", 3, 7), ("Push-SAGA", 4, 7)],
)
def test_passes_and_bytes(name, passes, numbers):
    assert BASELINES[name].passes(rounds=30, height=10) == passes
    assert BASELINES[name].bytes_per_round(MIXING, width=3) == 6 * numbers * 8


def test_a_diverged_step_is_not_the_best():
    assert best_step("GP", {4: np.nan, 2: 0.1, 1: 0.3}) == 2


@pytest.mark.parametrize("gaps", [(0.1, 0.2, 0.3), (0.3, 0.2, 0.1)], ids=["shortest", "longest"])
def test_a_best_step_at_the_edge_is_refused(gaps):
    with pytest.raises(CoScheduleError, match="edge"):
        best_step("GP", dict(zip((1, 2, 4), gaps, strict=True)))


def test_a_gap_is_reached_only_once_it_is_kept():
    samples = [{"gap": gap} for gap in (0.5, 2.0, 0.9, 0.1)]
    assert reached(samples, 1.0) is samples[2]
    assert reached(samples[:2], 1.0) is None
