"""Histories with burst. `benchmarks/campaign.py --burst --replay SEED` shows a run."""

from collections import Counter

import pytest

from coschedule.burst.broker import Broker
from coschedule.savings.account import Account
from coschedule.sensor import quota
from coschedule.simulator.journal import MemoryJournal
from tests.campaign import savings, spending
from tests.campaign.run import simulate
from tests.campaign.test_seeds import found

pytestmark = pytest.mark.slow

SEEDS = range(30)


def test_nothing_is_found():
    outcomes = [simulate(seed, burst=True) for seed in SEEDS]
    drawn = Counter(feature for each in outcomes for feature in each.history.features)
    assert [name for name in savings.FEATURES if not drawn[name]] == []
    assert sum(each.counts["looks at raised quotas"] > 0 for each in outcomes) > len(SEEDS) / 2
    assert found(outcomes) == {}


def charges_nothing(patch):
    settle = Account.settle
    patch.setattr(Account, "settle", lambda own, _, *rest: settle(own, 0, *rest))


def has_a_guard_that_resets_nothing(patch):
    patch.setattr(MemoryJournal, "reset_all", lambda _: None)


def never_lets_a_group_go(patch):
    patch.setattr(Broker, "forget", lambda *_: None)


def resets_a_quota_too_far(patch):
    target = quota.Level.target.fget

    def lower_once_reset(level):
        return target(level) - 1000 * (not any(level.raises.values()))

    patch.setattr(quota.Level, "target", property(lower_once_reset))


MUTANTS = {
    charges_nothing: spending.OVERSPENT,
    has_a_guard_that_resets_nothing: spending.LEFT_RAISED,
    never_lets_a_group_go: spending.LEFT_RAISED,
    resets_a_quota_too_far: spending.CUT,
}


@pytest.mark.parametrize("mutate", MUTANTS)
def test_a_deliberate_bug_is_caught(monkeypatch, mutate):
    mutate(monkeypatch)
    assert any(MUTANTS[mutate] in simulate(seed, burst=True).findings for seed in SEEDS)
