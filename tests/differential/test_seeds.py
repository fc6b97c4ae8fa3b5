"""The real operator beside no operator. `benchmarks/differential.py --replay SEED` shows a run."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.differential.history import FEATURES, draw
from tests.differential.run import simulate

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "differential.py"
SEEDS, BATCH = 150, 50


def test_the_seeds_of_the_suite_hold_every_setting_and_event():
    assert {name for seed in range(SEEDS) for name in draw(seed).features} == set(FEATURES)


def test_a_seed_replays_exactly_with_or_without_recalled_solutions():
    first = simulate(2)
    assert first.managed["resizes"] > 0
    assert simulate(2, recall=False) == first
    assert simulate(3).story != first.story


@pytest.mark.slow
def test_a_seed_replays_exactly_in_another_process():
    expected = "\n".join(simulate(11).story) + "\n"
    for hash_seed in "12":
        command = [sys.executable, BENCHMARK, "--replay", "11"]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        replay = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert replay.stdout == expected, replay.stderr


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, SEEDS, BATCH))
def test_no_workload_is_harmed_and_more_demand_is_served(first):
    outcomes = {seed: simulate(seed) for seed in range(first, first + BATCH)}
    assert {seed: outcome.harms for seed, outcome in outcomes.items() if outcome.harms} == {}
    managed = sum((outcome.managed for outcome in outcomes.values()), Counter())
    unmanaged = sum((outcome.unmanaged for outcome in outcomes.values()), Counter())
    assert managed["offered"] == pytest.approx(unmanaged["offered"])
    assert managed["served"] > unmanaged["served"]


STORMS = {"deferred": 14000089, "preempted": 14000804, "Follow": 17005030, "refused": 18000159}


@pytest.mark.parametrize("seed", STORMS.values(), ids=STORMS)
def test_no_resize_sets_off_the_next_for_ever(seed):
    assert simulate(seed).harms == {}
