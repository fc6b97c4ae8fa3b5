"""Whole workers that trade on what their CPU clocks show."""

import itertools
from collections import defaultdict

import numpy as np
import pytest

from coschedule.learning.trading import Terms
from coschedule.network import wire
from coschedule.training import trade_inputs
from coschedule.training.terms import TermsFile, dump_terms
from tests.training.builders import drawn, killer, run_workers, saved_model, settings_for, write_csv

COSTS = (10**7, 10**7, 2 * 10**7, 8 * 10**7)


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(trade_inputs, "_PAUSE_AFTER_WRITING", 0)


def clocks(costs, noise=0.0):
    """Each new process measures differently."""
    processes = itertools.count()

    def options(index):
        random = np.random.default_rng(next(processes))
        ticks = (round(costs[index] * random.lognormal(0, noise)) for _ in itertools.count())
        return {"cpu_clock": itertools.accumulate(ticks).__next__}

    return options


def settings_in(folder, **changes):
    folder.mkdir(exist_ok=True)
    return settings_for(folder, write_csv(folder / "data.csv", *drawn()), 4, **changes)


def quoting(tamper=lambda sender, receiver, data: [data]):
    """A tamper, and by round and worker all the quotes that it has seen."""
    quotes = defaultdict(lambda: defaultdict(set))

    def record(sender, receiver, data):
        if (message := wire.decode(data)).quote:
            quotes[message.round][sender].add(message.quote)
        return tamper(sender, receiver, data)

    return record, quotes


def sums(quotes):
    whole = (each.values() for each in quotes.values() if len(each) == 4)
    return [sum(quote.share for said in each for quote in said) for each in whole]


@pytest.mark.parametrize("method", ["relayed-curvature", "tracking"])
def test_equal_shards_get_shares_by_cost_and_the_model_does_not_depend_on_them(tmp_path, method):
    settings, (record, quotes) = settings_in(tmp_path / "a", method=method), quoting()
    ends = run_workers(settings, record, options=clocks(COSTS))
    assert [end.share_millicores for end in ends] == pytest.approx([100, 100, 200, 800], abs=5)
    assert [end.round_cpu_seconds for end in ends] == [0.01, 0.01, 0.02, 0.08]
    assert len(sums(quotes)) > 20
    assert set(sums(quotes)) == {1200}

    other = settings_in(tmp_path / "b", method=method, total_millicores=90)
    run_workers(other, options=clocks(COSTS[::-1]))
    assert saved_model(other) == saved_model(settings)


@pytest.mark.parametrize("victims", [[3], [1, 2], [0, 1, 2, 3]], ids=str)
@pytest.mark.parametrize("round_index", [1, 24, 75])
def test_a_killed_worker_quotes_the_same_again_so_the_sum_holds(tmp_path, victims, round_index):
    kill, alive = killer(victims, lambda sent: sent.round >= round_index)
    record, quotes = quoting(kill)
    settings = settings_in(tmp_path, topology="Ring", tolerance=0, max_rounds=150)
    ends = run_workers(settings, record, own_folders=True, options=clocks(COSTS, noise=0.3))
    assert not alive
    assert all(len(said) == 1 for each in quotes.values() for said in each.values())
    assert set(sums(quotes)) == {1200} == {sum(end.share_millicores for end in ends)}
    assert ends[3].share_millicores > 600


def test_workers_wait_for_the_operators_terms_and_take_up_new_ones(tmp_path):
    def options(index):
        first, later = Terms(2400, 600, 10, 2400), Terms(600, 150, 60, 600)
        told = itertools.chain(
            [None] * (9 + index), [first] * (20 + index), itertools.repeat(later)
        )
        return clocks(COSTS)(index) | {"terms": told.__next__}

    record, quotes = quoting()
    ends = run_workers(settings_in(tmp_path, tolerance=0, max_rounds=120), record, options=options)
    assert min(quotes) >= 8
    assert (sums(quotes)[0], sums(quotes)[-1]) == (2400, 600)
    assert [end.share_millicores for end in ends] == pytest.approx([60, 60, 96, 384], abs=4)


def test_without_terms_the_model_is_trained_and_no_share_is_claimed(tmp_path):
    ends = run_workers(settings_in(tmp_path), options=lambda _: {"terms": lambda: None})
    assert {(end.outcome, end.share_millicores) for end in ends} == {("Converged", None)}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "{",
        '{"version":2,"terms":{"total":9,"part":3,"least":1,"most":9}}',
        '{"terms":{"total":0,"part":3,"least":1,"most":9}}',
        '{"terms":{"total":9,"part":3,"least":5,"most":4}}',
        "[" * 10**5,
    ],
    ids=["empty", "cut", "too new", "no total", "crossed", "deep"],
)
def test_unreadable_terms_leave_the_last_in_force(tmp_path, text):
    path, terms = tmp_path / "terms", Terms(1200, 300, 10, 900)
    file = TermsFile(path, itertools.count().__next__)
    assert file.latest() is None
    path.write_text(dump_terms(terms))
    assert file.latest() == terms
    path.write_text(text)
    assert file.latest() == terms
