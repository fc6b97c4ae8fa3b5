import itertools
import shutil
from dataclasses import replace

import numpy as np
import pytest

from coschedule.errors import InputError
from coschedule.learning.features import quadratic
from coschedule.network import wire
from coschedule.network.wire import Kind
from coschedule.training.saved_model import SavedModel
from tests.learning.reference import least_loss, loss_at, table
from tests.training.builders import (
    drawn,
    killer,
    run_workers,
    saved_model,
    settings_for,
    write_csv,
    write_shards,
)

ROWS, LABELS = drawn()
SIGNS = np.where(LABELS == "yes", 1.0, -1.0)


def train(folder, rows=ROWS, labels=LABELS, **changes):
    settings = settings_for(folder, write_csv(folder / "data.csv", rows, labels), **changes)
    return settings, run_workers(settings)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    settings, ends = train(
        tmp_path_factory.mktemp("run"), workers=4, topology="Ring", shares="Rows"
    )
    return settings, ends, saved_model(settings)


def again(undisturbed, folder, **changes):
    return undisturbed[0].model_copy(update={"output": folder, **changes})


@pytest.mark.parametrize(
    ("options", "kind", "l2"),
    [
        pytest.param({"kind": "logistic"}, "logistic", 1 / 96, id="logistic"),
        pytest.param({"kind": "logistic", "intercept": False, "l2": 0}, "logistic", 0, id="origin"),
        pytest.param({"kind": "linear", "l2": 0.3}, "linear", 0.3, id="ridge"),
        pytest.param({"kind": "svm", "hinge": "squared"}, "squared", 2, id="squared hinge"),
        pytest.param({"kind": "svm", "featureMap": "quadratic"}, "svm", 2, id="feature map"),
    ],
)
def test_the_saved_model_minimises_the_loss_on_the_data_as_given(tmp_path, options, kind, l2):
    settings, _ = train(tmp_path, labels=SIGNS if kind == "linear" else LABELS, model=options)
    model, rows = saved_model(settings), quadratic(ROWS) if "featureMap" in options else ROWS
    loss = loss_at(kind, rows, SIGNS, l2, model.weights, model.intercept)
    assert model.outcome == "Converged"
    assert model.loss == pytest.approx(loss, rel=1e-9)
    least = least_loss(kind, rows, SIGNS, l2, options.get("intercept", True))
    assert loss == pytest.approx(least, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["logistic", "svm"])
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes", "digits"])
def test_public_tables_with_text_labels_and_default_settings(tmp_path, name, kind):
    rows, _, signs = table(name)
    labels = np.where(signs > 0, "upper", "lower")
    model = saved_model(train(tmp_path, rows, labels, workers=5, model={"kind": kind})[0])
    l2 = 2 if kind == "svm" else 1 / len(rows)
    loss = loss_at(kind, rows, signs, l2, model.weights, model.intercept)
    assert loss == pytest.approx(least_loss(kind, rows, signs, l2), rel=1e-8)


def test_timestamps_a_constant_column_and_a_far_target_lose_no_precision(tmp_path):
    rows = np.c_[1.7e9 + np.arange(96.0), np.full(96, 0.1)]
    targets = 1e9 + 2 * np.arange(96.0) + SIGNS
    model = saved_model(train(tmp_path, rows, targets, model={"kind": "linear"})[0])
    assert model.weights == pytest.approx([2 + np.polyfit(np.arange(96.0), SIGNS, 1)[0], 0])
    assert model.scores(rows).mean() == pytest.approx(targets.mean(), abs=1e-4)


@pytest.mark.parametrize(
    ("names", "options", "classes"),
    [
        pytest.param(["b", "a"], {}, ["a", "b"], id="text"),
        pytest.param(["10", "9.0"], {}, [9, 10], id="numbers by value"),
        pytest.param(["-", "+"], {}, ["+", "-"], id="signs"),
        pytest.param([3, 1, 2], {"positive": "2"}, ["not 2", "2"], id="one against the rest"),
    ],
)
def test_classes_are_ordered_even_if_each_worker_has_one(tmp_path, names, options, classes):
    labels, model = np.repeat(names, 96 // len(names)), {"kind": "logistic", **options}
    settings, _ = train(tmp_path, labels=labels, workers=len(names), model=model)
    assert saved_model(settings).classes == classes


def test_unequal_shards_with_reordered_columns_give_the_same_model(tmp_path, undisturbed):
    data = write_shards(tmp_path / "data", ROWS, LABELS, [8, 16, 32])
    write_csv(data / "part-1.csv", ROWS[8:16, ::-1], LABELS[8:16], ["x2", "x1", "x0"])
    settings = settings_for(tmp_path, data, workers=4, shares="Rows")
    shares = [end.share_millicores for end in run_workers(settings)]
    assert shares == pytest.approx([100, 100, 200, 800], abs=2)
    assert sum(shares) == 1200
    assert saved_model(settings).weights == pytest.approx(undisturbed[2].weights, rel=1e-3)


def test_separable_classes_with_no_penalty_end_with_advice(tmp_path):
    labels = np.where(ROWS[:, 0] > 0, "a", "b")
    settings, ends = train(tmp_path, labels=labels, model={"kind": "logistic", "l2": 0})
    assert {end.outcome for end in ends} == {"Diverged"}
    assert "l2" in ends[0].message
    assert saved_model(settings).predict(ROWS) == labels.tolist()


BAD_SHARDS = {
    "a typo": ("x0,x1,x2,label\n1,2o,3,no\n", "part-2.csv: line 2, column 'x1': '2o' is not a"),
    "other columns": ("x0,x1,z,label\n1,2,3,no\n", "only one of them has 'x2', 'z'"),
    "a class spelled twice": ("x0,x1,x2,label\n1,2,3,No\n", "has both 'No' and 'no'"),
    "another format": ("1 1:5 2:6\n", "only one of these shards is LIBSVM"),
}


@pytest.mark.parametrize(("text", "cause"), BAD_SHARDS.values(), ids=BAD_SHARDS)
def test_one_bad_shard_ends_every_worker_with_its_cause(tmp_path, text, cause):
    data = write_shards(tmp_path / "data", ROWS, LABELS, 6)
    (data / "part-2.csv").write_text(text)
    for end in run_workers(settings_for(tmp_path, data, workers=6, topology="Ring")):
        assert isinstance(end, InputError)
        assert cause in str(end)


@pytest.mark.slow
@pytest.mark.parametrize("victims", [[0], [2], [1, 2], [0, 1, 2, 3]], ids=str)
@pytest.mark.parametrize("progress", [0, 0.3, 0.6, 0.95])
def test_killed_workers_go_on_to_the_same_model(tmp_path, undisturbed, victims, progress):
    _, ends, model = undisturbed
    tamper, alive = killer(
        victims, lambda sent: sent.kind == Kind.ROUND and sent.round >= progress * model.rounds
    )
    assert run_workers(again(undisturbed, tmp_path), tamper, own_folders=True) == ends
    assert not alive
    assert SavedModel.load(tmp_path / "2/model.json") == model


def test_a_worker_killed_before_its_goodbye_ends_with_the_rest(tmp_path, undisturbed):
    tamper, alive = killer([1], lambda sent: sent.kind == Kind.FINISHED)
    assert run_workers(again(undisturbed, tmp_path), tamper, own_folders=True) == undisturbed[1]
    assert not alive


def test_malformed_and_repeated_messages_change_nothing(tmp_path, undisturbed):
    turns = itertools.count()

    def tamper(sender, receiver, data):
        sent = wire.decode(data)
        if sent.kind != Kind.ROUND:
            return [data]
        wrong = [
            replace(sent, arrays=(*sent.arrays, np.ones(2))),
            replace(sent, arrays=wire.pack_text("{}")),
            replace(sent, share=10**9),
            replace(sent, sender=999),
            replace(sent, round=2**32 - 1),
        ]
        forged = wire.encode(wrong[next(turns) % len(wrong)])
        return [data[:-1], forged, data, forged, data]

    settings = again(undisturbed, tmp_path)
    assert run_workers(settings, tamper) == undisturbed[1]
    assert saved_model(settings) == undisturbed[2]


def test_a_lost_checkpoint_ends_the_run_rather_than_hanging_it(tmp_path, undisturbed):
    def late(sent):
        if lost := sent.round > 0.9 * undisturbed[2].rounds:
            shutil.rmtree(tmp_path / "1")
        return lost

    ends = run_workers(again(undisturbed, tmp_path), killer([1], late)[0], own_folders=True)
    assert "worker 1 has lost its checkpoint" in str(ends[1])


def test_a_silent_neighbour_is_named(tmp_path, undisturbed):
    settings = again(undisturbed, tmp_path, patience_seconds=0.05)
    assert "worker 1 sent nothing for round" in str(run_workers(settings, lambda *_: [])[0])


@pytest.mark.parametrize(
    ("changes", "damage", "cause"),
    [
        pytest.param({"tolerance": 0.1}, b"", "settings have changed", id="other settings"),
        pytest.param({"method": "tracking"}, b"", "settings have changed", id="another method"),
        pytest.param({}, b"PK\x03\x04", "worker-0.npz: cannot resume", id="damaged"),
    ],
)
def test_an_unfit_checkpoint_is_refused(tmp_path, changes, damage, cause):
    settings, _ = train(tmp_path, workers=1)
    if damage:
        (settings.output / "checkpoints/worker-0.npz").write_bytes(damage)
    assert cause in str(run_workers(settings.model_copy(update=changes))[0])


def test_another_run_in_the_same_folder_starts_afresh(tmp_path):
    train(tmp_path)
    settings, _ = train(tmp_path, run_id="next", model={"kind": "svm"})
    assert saved_model(settings).options.kind == "svm"
