"""The real operator under the judge. `benchmarks/campaign.py --replay SEED` shows a run."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.campaign.drawing import draw
from tests.campaign.faults import CALL_FAULTS, DEPOSED, INTERRUPTION
from tests.campaign.run import play_managed, simulate
from tests.control.slowly import slow_turns

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "campaign.py"
SEEDS, BATCH = 200, 100


class Known(NamedTuple):
    """A true finding that is not mended. The test fails when one goes, too."""

    seed: int
    kind: str
    cause: str


KNOWN = (Known(137, "evictions", "a Guaranteed borrower's larger request gets it preempted"),)

ONCE_HARMED = {
    "a lender that drops its work": 800_000_050,
    "a start beside a neighbour's exec probe on a small node": 800_010_010,
    "a start beside another pool": 800_010_786,
    "a restart on a node with no room for a home share": 800_012_120,
    "an exec probe that a declared demand leaves out": 800_000_725,
    "a first list of HPAs that fails": 800_000_925,
    "a first list of LimitRanges that fails": 800_010_346,
    "an infeasible shrink of a limit that the runtime rounded up": 800_012_575,
    "an exec probe beside another pool's on a small node": 800_001_821,
}


def found(outcomes):
    return {
        (each.history.seed, kind): what for each in outcomes for kind, what in each.findings.items()
    }


def first_with(*features, but=()):
    def fits(seed):
        drawn = set(draw(seed).features)
        return set(features) <= drawn and drawn.isdisjoint(but)

    return next(filter(fits, range(SEEDS)))


def test_a_seed_replays_exactly():
    seed = first_with("faults", but=["sensor"])
    first = simulate(seed)
    assert first.resizes
    assert simulate(seed) == first
    assert play_managed(seed + 1, patience=0).story != first.story


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [first_with("faults", "sensor", "admission"), first_with("rollout", but=["faults"])]
)
def test_a_seed_replays_exactly_in_another_process(seed):
    expected = "\n".join(simulate(seed).story) + "\n"
    for hash_seed in "12":
        command = [sys.executable, BENCHMARK, "--replay", str(seed)]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        replay = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert replay.stdout == expected, replay.stderr


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, SEEDS, BATCH))
def test_only_what_is_known_is_found_and_more_demand_is_served(first):
    outcomes = [simulate(seed) for seed in range(first, first + BATCH)]
    counts = sum((each.counts for each in outcomes), Counter())
    kinds = *CALL_FAULTS, DEPOSED, INTERRUPTION, "increases", "statuses", "admissions"
    assert [kind for kind in (*kinds, "sensor outages") if not counts[kind]] == []
    twins = [each for each in outcomes if each.unmanaged]
    managed = sum((each.counts for each in twins), Counter())
    unmanaged = sum((each.unmanaged for each in twins), Counter())
    assert managed["offered"] == pytest.approx(unmanaged["offered"])
    assert managed["served"] > unmanaged["served"]
    known = {(each.seed, each.kind) for each in KNOWN if first <= each.seed < first + BATCH}
    assert found(outcomes).keys() == known, found(outcomes)


@pytest.mark.slow
@pytest.mark.parametrize("story", ONCE_HARMED)
def test_a_rare_history_does_no_harm(story):
    assert simulate(ONCE_HARMED[story]).findings == {}


def test_a_gap_in_a_watch_makes_no_pool_write_a_loan_off():
    assert "overspent" not in simulate(800_003_023).findings


@pytest.mark.slow
def test_nothing_is_found_when_plans_take_time_and_events_come_between_their_steps(monkeypatch):
    slow_turns(monkeypatch, steps=4, seconds=0.001)
    outcomes = [play_managed(seed) for seed in range(SEEDS, SEEDS + 30)]
    assert found(outcomes) == {}


def test_a_quota_that_is_put_back_on_a_deleted_node_holds_its_container():
    assert simulate(2_000_004_346, burst=True).findings == {}
