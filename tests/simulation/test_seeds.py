"""The real control loop under seeded faults. `benchmarks/faults.py --replay SEED` shows a run."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.mutants import MUTANTS
from tests.simulation.run import EDITS, FAULTS, WITH_ADMISSION, simulate

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "faults.py"
BATCH = 100
# Trying these first only saves time. When runs change, the search goes on.
LIKELY = {
    "patches_any_version": 60,
    "ignores_weights": 35,
    "believes_any_sensor": 18,
    "waits_for_a_frozen_sensor": 32,
}


def test_a_seed_replays_exactly_with_or_without_recalled_solutions():
    first = simulate(2)
    assert first.counts["resizes"] > 0
    assert simulate(2, recall=False) == first
    assert simulate(3).story != first.story


@pytest.mark.slow
@pytest.mark.parametrize("seed", [19, 32])
def test_a_seed_replays_exactly_in_another_process(seed):
    expected = "\n".join(simulate(seed).story) + "\n"
    for hash_seed in "12":
        command = [sys.executable, BENCHMARK, "--replay", str(seed)]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        replay = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert replay.stdout == expected, replay.stderr


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 300, BATCH))
def test_no_promise_is_broken(first):
    outcomes = {seed: simulate(seed) for seed in range(first, first + BATCH)}
    assert {seed: outcome.broken for seed, outcome in outcomes.items() if outcome.broken} == {}
    counts = sum((outcome.counts for outcome in outcomes.values()), Counter())
    kinds = *FAULTS, *EDITS, *WITH_ADMISSION, "increases", "statuses", "admissions"
    assert [kind for kind in kinds if not counts[kind]] == []


@pytest.mark.slow
@pytest.mark.parametrize(("mutate", "promise"), MUTANTS.items())
def test_a_deliberate_bug_is_caught(mutate, promise):
    def finds(seed):
        return any(text.startswith(promise) for text in simulate(seed, patience=60).broken)

    with pytest.MonkeyPatch.context() as patch:
        mutate(patch)
        seeds = sorted(range(300), key=lambda seed: seed != LIKELY.get(mutate.__name__))
        suspects = (seed for seed in seeds if finds(seed))
        # A seed that is merely slow to settle proves nothing: it must pass without the bug.
        for seed in suspects:
            patch.undo()
            if not finds(seed):
                print(f"{mutate.__name__} is caught by seed {seed}")
                return
            mutate(patch)
    pytest.fail(f"no seed breaks {promise!r}")
