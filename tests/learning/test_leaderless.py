"""What sets `--method tracking` apart: only neighbours talk, and no worker has a special part."""

import numpy as np
import pytest

from coschedule.learning import gossip, leaderless
from coschedule.learning.agent import Agent
from coschedule.learning.leaderless import Leaderless
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import lockstep, mean_loss, simulate
from coschedule.network.mesh import Mesh
from tests.learning.builders import drawn, objectives

GRAPHS = ["Exponential", "Ring", "Random", "Complete"]


def agents(size, graph):
    mesh, budget = Mesh(size, graph), Budget(1000 * size, 0, 1000 * size)
    return [Agent(index, mesh, budget, 1000) for index in range(size)]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("size", [1, 2, 11])
def test_gossip_leaves_all_with_the_same_numbers(graph, size):
    own, workers = drawn(size, 3)[0], agents(size, graph)
    for table in lockstep([gossip.collect(each, own[each.index]) for each in workers]):
        assert np.array_equal(table, own)
    for middle in lockstep([gossip.midrange(each, own[each.index]) for each in workers]):
        assert np.array_equal(middle, (own.min(axis=0) + own.max(axis=0)) / 2)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("size", [1, 2, 11])
def test_a_sum_in_slices_leaves_all_with_the_same_numbers(graph, size):
    own = drawn(size, 25)[0]
    totals = lockstep([gossip.total(each, own[each.index]) for each in agents(size, graph)])
    assert len({total.tobytes() for total in totals}) == 1
    assert totals[0] == pytest.approx(own.sum(axis=0))


def to_the_end(agent, objective, position, method):
    while not position.outcome:
        position = yield from leaderless.stage(agent, objective, position, method)
    return position


def set_up(parts, graph):
    workers, start = agents(len(parts), graph), np.zeros_like(parts[0].penalty)
    pairs = list(zip(workers, parts, strict=True))
    return pairs, lockstep([leaderless.set_up(agent, part, start) for agent, part in pairs])


@pytest.mark.parametrize(
    ("method", "outcome"),
    [(Leaderless(60, tolerance=0), "OutOfRounds"), (Leaderless(), "Converged")],
)
@pytest.mark.parametrize("graph", GRAPHS)
def test_after_set_up_there_is_no_root_and_all_end_with_one_model(graph, method, outcome):
    parts = objectives("linear", *drawn(90, 3), 6)
    pairs, positions = set_up(parts, graph)
    for agent, _ in pairs:
        agent.root = None  # A relay to the root would now fail.
    ends = lockstep([to_the_end(*pair, positions[pair[0].index], method) for pair in pairs])
    assert len({(end.outcome, end.loss, end.best.tobytes()) for end in ends}) == 1
    assert ends[0].outcome == outcome
    assert ends[0].loss == pytest.approx(mean_loss(parts, ends[0].best), rel=1e-14)
    assert ends[0].loss < positions[0].loss


def test_on_a_ring_all_workers_send_alike():
    pairs, positions = set_up(objectives("linear", *drawn(90, 3), 7), "Ring")
    sent = [[] for _ in pairs]

    def watched(rounds, record):
        heard = None
        while True:
            try:
                turn = rounds.send(heard)
            except StopIteration:
                return
            record.append(sorted(each.arrays[0].nbytes for each in turn.outgoing.values()))
            heard = yield turn

    runs = [to_the_end(*pair, positions[pair[0].index], Leaderless()) for pair in pairs]
    lockstep(list(map(watched, runs, sent)))
    assert len(sent[0]) > 50
    assert all(each == sent[0] for each in sent)


def test_a_column_flattened_by_one_extreme_value_is_not_taken_for_converged():
    rows, targets = drawn(60, 2)
    labels = np.sign(targets)
    rows[0, 0] = 1e7 * labels[0] * np.sign(labels @ rows[:, 0])
    run = simulate(objectives("squared", rows, labels, 2), Leaderless(max_rounds=400))
    assert run.loss > 1.05 * simulate(objectives("squared", rows[1:], labels[1:], 1)).loss
    assert run.outcome == "OutOfRounds"
    assert "relayed-curvature" in run.advice
