"""Categories, gaps, several classes and sparse rows, with workers as threads."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from coschedule.errors import InputError
from coschedule.learning.features import quadratic
from coschedule.training import problem
from tests.learning.reference import least_loss, loss_at
from tests.training.builders import drawn, run_workers, saved_model, settings_for, write_lines

ROWS, LABELS = drawn()
SIGNS = np.where(LABELS == "yes", 1.0, -1.0)
THREE = np.digitize(ROWS[:, 0] + SIGNS, [-1, 1])


def run(folder, shards, suffix=".csv", tamper=lambda sender, receiver, data: [data], **changes):
    for index, lines in enumerate(shards):
        write_lines(folder / f"data/{index}{suffix}", lines)
    settings = settings_for(folder, folder / "data", len(shards), **changes)
    return settings, run_workers(settings, tamper)


def trained(folder, shards, suffix=".csv", **changes):
    settings, ends = run(folder, shards, suffix, **changes)
    assert [getattr(end, "outcome", end) for end in ends] == ["Converged"] * len(shards)
    return saved_model(settings)


def tables(columns, cuts=(32, 64)):
    lines = [",".join(map(str, cells)) for cells in zip(*columns.values(), strict=True)]
    return [[",".join(columns), *part] for part in np.split(np.array(lines), cuts)]


# In thirds: the first looks numeric and has no gap, and the second has no age.
CODES = ["01", "1.0"] * 16 + ["A1", "1", "", "B2"] * 16
AGES = [*ROWS[:32, 0], *["", "NA"] * 16, *ROWS[64:, 0]]
MIXED = {"age": AGES, "code": CODES, "y": LABELS}


@pytest.mark.parametrize("cuts", [(), (32, 64), (1, 2, 90)], ids=str)
def test_the_model_is_that_of_the_whole_table_however_it_is_cut(tmp_path, cuts):
    model = trained(tmp_path, tables(MIXED, cuts))
    names, mean = ["", "01", "1", "A1", "B2"], np.r_[ROWS[:32, 0], ROWS[64:, 0]].mean()
    ages = np.r_[ROWS[:32, 0], [mean] * 32, ROWS[64:, 0]]
    rows = np.c_[ages, [[code.removesuffix(".0") == name for name in names] for code in CODES]]
    assert (model.columns, model.categories) == (["age", "code"], {"code": names})
    assert model.fills == pytest.approx(rows.mean(axis=0))
    loss = loss_at("logistic", rows, SIGNS, 1 / 96, model.weights, model.intercept)
    assert loss == pytest.approx(least_loss("logistic", rows, SIGNS, 1 / 96), rel=1e-8)
    assert model.notes[:2] == [
        "read as categories: 'code' (5)",
        "filled 32 gaps with the column's mean: 'age' (32)",
    ]


def test_with_no_penalty_a_new_category_is_the_average_one(tmp_path):
    codes = [f"c{index % 110}" for index in range(330)]
    values = np.random.default_rng(0).standard_normal(330) + 7
    shards = tables({"code": codes, "y": values}, [50, 200])
    model = trained(tmp_path, shards, model={"kind": "linear"})
    assert model.predict([["c3"], ["new"]]) == pytest.approx(
        [values[3::110].mean(), values.mean()], rel=1e-4
    )
    assert model.intercept == pytest.approx(values.mean(), rel=1e-4)


def test_declared_codes_are_categories(tmp_path):
    shards = tables({"zip": ["007", "12"] * 48, "y": LABELS})
    model = trained(tmp_path, shards, columns={"categorical": ["ZIP"]})
    assert model.categories == {"zip": ["007", "12"]}


@pytest.mark.parametrize("other", ["BASIC", "basic.", "\uff42asic"])
def test_categories_spelled_alike_are_pointed_out(tmp_path, other):
    model = trained(tmp_path, tables({"plan": ["basic", other] * 48, "y": LABELS}, cuts=()))
    assert "look alike but are two categories" in model.notes[1]


def test_labels_keep_their_spelling_if_any_shard_has_a_word(tmp_path):
    labels = ["01", "02"] * 16 + ["01", "A1"] * 32
    assert trained(tmp_path, tables({"x": ROWS[:, 0], "y": labels})).classes == ["01", "02", "A1"]


IDS = [f"secret{n}" for n in range(96)]
REFUSED = {
    "a typo": ({"x": [*range(70), "7o", *range(25)]}, "2.csv: line 8, column 'x': '7o' is not a"),
    "a typo among few values": ({"x": [0, 1] * 47 + ["l", 0]}, "line 32, column 'x': 'l' is not"),
    "measurements and a word": ({"x": [*range(40), *["low"] * 56]}, "1.csv: line 10, column 'x'"),
    "failed formulas": ({"x": [1, 2, "#DIV/0!", "inf"] * 24}, "'#DIV/0!' is not a number"),
    "two IDs": ({"x": IDS, "y": IDS, "z": LABELS}, "the same goes for 'y'"),
    "prices": ({"x": [f"${n % 30}" for n in range(96)]}, "'$0' is not a number"),
    "an ID": ({"x": IDS}, "like an ID, a date or free text; leave"),
    "long text": ({"x": ["secret" * 40, "b"] * 48}, "more than 200 characters"),
    "a continuous label": ({"y": [0.5, 1.5, 2.25] * 32}, "they are not whole numbers"),
    "a label for each row": ({"y": range(96)}, "many classes"),
}


@pytest.mark.parametrize("cuts", [(32, 64), range(12, 96, 12)], ids=["thirds", "eighths"])
@pytest.mark.parametrize(("columns", "cause"), REFUSED.values(), ids=REFUSED)
def test_every_worker_refuses_and_no_text_is_sent(tmp_path, columns, cause, cuts):
    sent = []

    def record(sender, receiver, data):
        sent.append(data)
        return [data]

    _, ends = run(tmp_path, tables({"x": ROWS[:, 0], "y": LABELS} | columns, cuts), tamper=record)
    cause = cause if len(cuts) == 2 else re.sub(r".*line \d+, ", "", cause)
    assert all(isinstance(end, InputError) and cause in str(end) for end in ends), ends
    assert not any(b"secret" in data for data in sent)


LIMITS = {
    "contents.MAX_CATEGORIES": "column 'code' has more than the limit of 2 categories",
    "kinds.MAX_CATEGORIES": "column 'code' has more than the limit of 2 categories",
    "classes.MAX_CLASSES": "the limit is 2",
    "schema.MAX_PARAMETERS": "6 features for each of 3 classes are more than the limit of 2",
}


@pytest.mark.parametrize(("limit", "cause"), LIMITS.items())
def test_a_limit_is_named(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(f"coschedule.training.{limit}", 2)
    assert cause in str(run(tmp_path, tables(MIXED | {"y": THREE}))[1][0])


def test_several_classes_minimise_the_softmax_loss_though_each_shard_has_one(tmp_path):
    order = np.argsort(THREE)
    rows, labels = ROWS[order][:, [0, 2]], THREE[order]
    shards = tables(
        {"a": rows[:, 0], "b": rows[:, 1], "y": labels}, np.bincount(labels).cumsum()[:2]
    )
    model, truth = trained(tmp_path, shards), np.eye(3)[labels]

    def loss(flat):
        weights, intercept = flat[:6].reshape(3, 2), flat[6:]
        scores = rows @ weights.T + intercept
        slopes = softmax(scores, axis=1) - truth
        value = (weights**2).sum() / 2 - (log_softmax(scores, axis=1) * truth).sum()
        return value / 96, np.r_[(slopes.T @ rows + weights).ravel(), slopes.sum(axis=0)] / 96

    least = minimize(loss, np.zeros(9), jac=True, options={"gtol": 1e-10})
    assert model.classes == [0, 1, 2]
    assert np.r_[np.ravel(model.weights), model.intercept] == pytest.approx(least.x, abs=1e-3)
    assert model.loss == pytest.approx(least.fun, rel=1e-8)
    assert model.predict(rows) == model.scores(rows).argmax(axis=1).tolist()


def test_an_svm_tells_each_class_from_the_rest(tmp_path):
    shards = tables({"a": ROWS[:, 0], "b": ROWS[:, 1], "y": THREE})
    model = trained(tmp_path, shards, model={"kind": "svm"})
    for index, (weights, intercept) in enumerate(zip(model.weights, model.intercept, strict=True)):
        signs = np.where(index == THREE, 1.0, -1.0)
        loss = loss_at("svm", ROWS[:, :2], signs, 2, weights, intercept)
        assert loss == pytest.approx(least_loss("svm", ROWS[:, :2], signs, 2), rel=1e-8)


@pytest.mark.parametrize(
    ("first", "width", "options"),
    [(1, 120, {}), (0, 12, {"intercept": False}), (1, 8, {"featureMap": "quadratic"})],
    ids=["from 1", "from 0", "quadratic"],
)
def test_libsvm_shards_of_unequal_width_stay_sparse(tmp_path, monkeypatch, first, width, options):
    rows = sparse.random_array((96, width), density=0.08, rng=0).toarray()
    rows[:, 1], rows[:32, [0, -1]], rows[40, [0, -1]] = 1000 + ROWS[:, 0], 0, 1
    lines = [
        f"{sign:+.0f} " + " ".join(f"{at + first}:{row[at]}" for at in np.flatnonzero(row))
        for sign, row in zip(SIGNS, rows, strict=True)
    ]
    held, objective = [], problem.RowObjective
    monkeypatch.setattr(
        problem, "RowObjective", lambda *given: held.append(given[0]) or objective(*given)
    )
    shards = [lines[:32], lines[32:64], lines[64:]]
    model = trained(tmp_path, shards, ".libsvm", model={"kind": "logistic", **options})
    assert model.columns == [str(index + first) for index in range(width)]
    assert list(map(sparse.issparse, held)) == [True] * 3
    features = quadratic(rows) if "featureMap" in options else rows
    loss = loss_at("logistic", features, SIGNS, 1 / 96, model.weights, model.intercept)
    least = least_loss("logistic", features, SIGNS, 1 / 96, "intercept" not in options)
    assert loss == pytest.approx(least, rel=1e-7)
    assert model.scores(sparse.csr_array(rows)) == pytest.approx(model.scores(rows))
