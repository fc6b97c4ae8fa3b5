"""Whole workers under the method `tracking`."""

from collections import defaultdict

import numpy as np
import pytest

from coschedule.network.topology import links
from coschedule.network.wire import Kind
from coschedule.training.saved_model import SavedModel
from tests.learning.reference import least_loss, table
from tests.training.builders import (
    drawn,
    killer,
    run_workers,
    saved_model,
    settings_for,
    watched,
    write_csv,
    write_lines,
    write_shards,
)

ROWS, LABELS = drawn()


def neighbours(graph, size, round_index):
    return set(map(frozenset, np.transpose(links(graph, size, round_index)).tolist()))


@pytest.mark.parametrize("graph", ["Exponential", "Ring", "Random"])
def test_no_message_passes_between_workers_that_are_not_neighbours(tmp_path, graph):
    data = write_csv(tmp_path / "data.csv", ROWS, LABELS)
    ends, seen = watched(settings_for(tmp_path, data, 6, method="tracking", topology=graph))
    assert {end.outcome for end in ends} == {"Converged"}
    assert len(neighbours(graph, 6, 0)) < 15
    used = defaultdict(set)
    for message, receiver in seen:
        # On a changing graph, a greeting or a goodbye is for all that were ever neighbours.
        if message.kind == Kind.ROUND or graph != "Random":
            used[message.round].add(frozenset((message.sender, receiver)))
        else:
            assert not message.arrays
    assert len(used) > 50
    for round_index, pairs in used.items():
        assert pairs <= neighbours(graph, 6, round_index)


def test_shares_travel_in_the_same_rounds_and_always_sum_to_the_total(tmp_path):
    data = write_shards(tmp_path / "data", ROWS, LABELS, [8, 16, 32])
    ends, seen = watched(
        settings_for(tmp_path, data, 4, method="tracking", topology="Ring", shares="Rows")
    )
    assert [end.share_millicores for end in ends] == pytest.approx([100, 100, 200, 800], abs=2)
    shares = defaultdict(dict)
    for message, _ in seen:
        if message.kind == Kind.ROUND:
            shares[message.round][message.sender] = message.share
    sums = [sum(each.values()) for each in shares.values() if len(each) == 4]
    assert len(sums) > 50
    assert set(sums) == {1200}


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["Exponential", "Ring", "Random", "Complete"])
@pytest.mark.parametrize(("name", "kind"), [("diabetes", "linear"), ("breast_cancer", "logistic")])
def test_public_tables_on_every_graph(tmp_path, name, kind, graph):
    rows, targets, signs = table(name)
    targets, l2 = (targets, 0) if kind == "linear" else (signs, 1 / len(rows))
    data = write_csv(tmp_path / "data.csv", rows, targets)
    chosen = {"method": "tracking", "topology": graph, "model": {"kind": kind}}
    ends = run_workers(settings_for(tmp_path, data, 6, **chosen))
    assert ends[0].outcome == "Converged"
    assert ends[0].loss == pytest.approx(least_loss(kind, rows, targets, l2), rel=1e-8)


@pytest.mark.parametrize("line", ["{0},{1},{2}", "{2} 1:{0} 7:1"], ids=["categories", "sparse"])
def test_several_classes_get_the_model_of_the_default(tmp_path, line):
    classes = np.digitize(ROWS[:, 0] + 100 * ROWS[:, 2], [99.5, 100.5])
    data = write_lines(tmp_path / "rows", map(line.format, ROWS[:, 0], LABELS, classes))
    models = []
    for method in "relayed-curvature", "tracking":
        run_workers(settings := settings_for(tmp_path, data, method=method, run_id=method))
        models.append(saved_model(settings))
    assert (models[1].outcome, models[1].classes) == ("Converged", [0, 1, 2])
    assert np.array(models[1].weights) == pytest.approx(np.array(models[0].weights), abs=1e-3)


@pytest.fixture(scope="module", params=["Ring", "Random"])
def undisturbed(tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("run")
    data = write_csv(folder / "data.csv", ROWS, LABELS)
    settings = settings_for(
        folder, data, 4, method="tracking", topology=request.param, shares="Rows"
    )
    return settings, run_workers(settings), saved_model(settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victims", "progress"), [([0], 0.1), ([2], 0.6), ([1, 2], 0.9), ([0, 1, 2, 3], 0.6)], ids=str
)
def test_killed_workers_go_on_to_the_same_model(tmp_path, undisturbed, victims, progress):
    settings, ends, model = undisturbed
    tamper, alive = killer(
        victims, lambda sent: sent.kind == Kind.ROUND and sent.round >= progress * model.rounds
    )
    again = settings.model_copy(update={"output": tmp_path})
    assert run_workers(again, tamper, own_folders=True) == ends
    assert not alive
    assert SavedModel.load(tmp_path / "2/model.json") == model
