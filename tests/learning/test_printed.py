"""Each way in which the paper's learning fails as printed, beside its cure."""

from dataclasses import replace

import numpy as np
import pytest

from coschedule.learning.losses import SquaredError
from coschedule.learning.objective import row_objectives
from coschedule.learning.printed import Printed
from coschedule.learning.simulation import simulate
from coschedule.network.codec import UniformCodec

CURED = Printed(step=0.1, rounds=250, tracker_start="Gradient", coding="Difference")


def distance(method, stretch=1.0):
    """How the run ends, and how far its worst worker is from the least-squares line."""
    random = np.random.default_rng(0)
    rows = stretch * random.standard_normal((100, 1))
    targets = 3 * rows[:, 0] + 2 + random.standard_normal(100)
    best = np.linalg.lstsq(np.c_[rows, np.ones(100)], targets)[0]
    shards = list(zip(np.split(rows, 5), np.split(targets, 5), strict=True))
    run = simulate(row_objectives(shards, SquaredError()), method, graph="Random")
    return run, np.abs(run.last.models - best).max()


def test_cured_it_reaches_the_optimum():
    assert distance(CURED)[1] < 1e-9


@pytest.mark.parametrize(
    ("change", "at_least"),
    [
        pytest.param({"tracker_start": "Zero"}, 1, id="z(0) = 0 misses the first gradient"),
        pytest.param({"coding": "Value"}, 1e-3, id="quantized values stop inside one bin"),
        pytest.param({"codec": UniformCodec(1 / 16)}, 1e-3, id="a uniform quantizer stops too"),
    ],
)
def test_as_printed_it_stays_away(change, at_least):
    assert distance(replace(CURED, **change))[1] > at_least


def test_a_safe_hand_set_step_is_slow_and_momentum_helps():
    plain, hastened, automatic = (
        distance(method, stretch=0.1)[1] for method in (CURED, replace(CURED, momentum=0.4), None)
    )
    assert automatic < 1e-3 < hastened < 0.8 * plain


@pytest.mark.parametrize("rounds", [20, 400], ids=["growing", "overflowing"])
def test_a_long_hand_set_step_diverges_with_finite_weights(rounds):
    run, _ = distance(replace(CURED, step=5.0, rounds=rounds))
    assert run.outcome == "Diverged"
    assert "step" in run.advice
    assert np.isfinite([*run.model, run.loss]).all()
