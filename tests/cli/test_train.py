import json

import numpy as np
import pytest

from tests.learning.reference import least_loss, loss_at
from tests.training.builders import drawn, write_csv, write_lines, write_shards

ROWS, LABELS = drawn()

OWN_LOSS = """
import os, pathlib, numpy as np

class PseudoHuber:
    max_curvature = 1.0
    def value(self, predictions, targets):
        return np.hypot(1, predictions - targets) - 1
    def slope(self, predictions, targets):
        mark = pathlib.Path(__file__).with_name("killed")
        if os.environ["JOB_COMPLETION_INDEX"] == "1" and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), 9)
        return (predictions - targets) / np.hypot(1, predictions - targets)
    def curvature(self, predictions, targets):
        return np.hypot(1, predictions - targets) ** -3

LOSS = PseudoHuber()
"""


@pytest.fixture(autouse=True)
def data(tmp_path):
    write_csv(tmp_path / "data.csv", ROWS, LABELS)


@pytest.mark.slow
def test_from_shards_to_predictions(coschedule, tmp_path):
    write_shards(tmp_path / "shards", ROWS, LABELS, [8, 16, 32])
    code, out, _ = coschedule(
        "train shards --model logistic --l2 0.01 --total 2400m --shares rows "
        "--save m.json --plot run.svg -o json"
    )
    result, signs = json.loads(out), np.where(LABELS == "yes", 1, -1)
    assert (code, result["outcome"], result["classes"]) == (0, "Converged", ["no", "yes"])
    loss = loss_at("logistic", ROWS, signs, 0.01, result["weights"], result["intercept"])
    assert [loss, result["loss"]] == pytest.approx([least_loss("logistic", ROWS, signs, 0.01)] * 2)
    assert result["sharesMillicores"] == pytest.approx([200, 200, 400, 1600], abs=2)
    assert sum(result["sharesMillicores"]) == 2400
    assert result["bytesSent"] > result["rounds"] > 1 > result["disagreement"]
    assert "Disagreement" in (tmp_path / "run.svg").read_text()

    write_csv(tmp_path / "new.csv", ROWS[:, ::-1], LABELS, ["x2", "x1", "x0"])
    expected = np.where(ROWS @ result["weights"] + result["intercept"] > 0, "yes", "no")
    assert json.loads(coschedule("predict m.json new.csv -o json")[1])["predictions"] == [*expected]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "note"), [("{0},{1},{2}", "read as categories: '2' (2)"), ("{2} 1:{0} 3:1", "")]
)
def test_one_file_of_text_or_sparse_rows_reaches_its_workers(coschedule, tmp_path, line, note):
    labels = np.digitize(ROWS[:, 0], [-0.5, 0.5])
    write_lines(tmp_path / "rows", map(line.format, ROWS[:, 0], LABELS, labels))
    code, _, err = coschedule("train rows --model logistic --workers 2 --save m.json")
    assert (code, note in err) == (0, True)
    predictions = json.loads(coschedule("predict m.json rows -o json")[1])["predictions"]
    assert np.mean(predictions == labels) > 0.9


@pytest.mark.slow
def test_tracking_is_another_way_to_the_same_loss(coschedule):
    command = "train data.csv --model logistic --workers 3 -o json"
    default, tracking = (
        json.loads(coschedule(f"{command} {flag}")[1]) for flag in ("", "--method tracking")
    )
    assert tracking["loss"] == pytest.approx(default["loss"], rel=1e-8)
    assert (tracking["outcome"], tracking["rounds"] != default["rounds"]) == ("Converged", True)


@pytest.mark.slow
def test_a_loss_of_ones_own_and_a_killed_worker(coschedule, tmp_path, monkeypatch):
    (tmp_path / "own_loss.py").write_text(OWN_LOSS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    targets = 3 * ROWS[:, 0] + 1e4 * (np.arange(len(ROWS)) == 5)
    np.savez(tmp_path / "line.npz", X=ROWS[:, :1], y=targets)
    code, out, _ = coschedule(
        "train line.npz --model linear --loss own_loss:LOSS --workers 2 -o json"
    )
    assert (code, (tmp_path / "killed").exists()) == (0, True)
    assert json.loads(out)["weights"] == pytest.approx([3], abs=0.05)


@pytest.mark.slow
def test_a_file_left_out_is_named_and_max_bounds_the_default_total(coschedule, tmp_path):
    write_shards(tmp_path / "shards", ROWS, LABELS, 2)
    (tmp_path / "shards/part-2.txt").write_text("x0,x1,x2,label\n1,2,3,no\n")
    code, out, err = coschedule("train shards --model svm --max 200m --save m.json -o json")
    assert (code, json.loads(out)["sharesMillicores"]) == (0, [200, 200])
    assert "part-2.txt is no .csv" in err


def test_columns_numbered_from_0_are_not_matched_with_those_from_1(coschedule, tmp_path):
    model = {"options": {"kind": "linear"}, "columns": ["1", "2"], "classes": None}
    model |= {"weights": [1, 1], "intercept": 0, "outcome": "Converged", "advice": None}
    model |= {"rounds": 1, "loss": 0, "disagreement": 0}
    (tmp_path / "m.json").write_text(json.dumps(model))
    (tmp_path / "new.csv").write_text("0,1,2\n5,6,7\n")
    code, _, err = coschedule("predict m.json new.csv")
    assert (code, "numbered from 0" in err) == (2, True)


@pytest.mark.slow
def test_running_out_of_rounds_prints_the_model_and_exits_1(coschedule):
    code, out, err = coschedule("train data.csv --model svm --workers 1 --max-rounds 1")
    assert (code, "OutOfRounds" in out, "more rounds" in err) == (1, True, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train absent.csv --model svm", "absent.csv: No such file"),
        ("train data.csv --model linear", "data.csv: line 2, column 'label': "),
        ("train data.csv --model svm --label z", "no column 'z'; it has 'x0'"),
        ("train data.csv --model svm --label x0 --drop label", "many classes"),
        ("train data.csv --model svm --positive maybe", "no row has the positive class"),
        ("train one.csv --model svm", "one.csv: the label has only one class, 'no'"),
        ("train one.csv --model linear --drop label --label x0 --workers 3", "than rows (2)"),
        ("train data.csv --model svm --workers 97", "more workers (97) than rows (96)"),
        ("train data.csv --model svm --workers 65", "65 workers, but the limit is 64"),
        ("train data.csv --model logistic --l2 nan", "--l2: "),
        ("train data.csv --model svm --total lots", "--total: 'lots' is not a quantity"),
        ("train data.csv --model svm --total 20m", "cannot give 4 workers 10m each"),
        ("train data.csv --model svm --loss math:pi", "must be an instance with value"),
        ("train data.csv --model svm --save absent/m.json", "a folder that exists"),
        ("train data.csv --model svm --save data.csv", "would be overwritten"),
        ("train data.csv --model svm --positive Yes", "'Yes' is spelled 'yes' in some rows"),
        ("train data.csv --model svm --total 0", "--total: must be above zero"),
        ("train data.csv --model svm --tolerance 1", "--tolerance: must be below 1"),
        ("train data.csv --model svm --loss broken:LOSS", "SyntaxError"),
        ("predict data.csv data.csv", "data.csv: not a saved model"),
    ],
)
def test_bad_input_exits_2_with_its_cause(coschedule, tmp_path, monkeypatch, command, cause):
    (tmp_path / "broken.py").write_text("def")
    monkeypatch.syspath_prepend(tmp_path)
    write_csv(tmp_path / "one.csv", ROWS[:2], ["no", "no"])
    code, out, err = coschedule(command)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_class_name_stays_text_in_a_spreadsheet(coschedule, tmp_path):
    model = {"options": {"kind": "svm"}, "columns": ["x0"], "classes": ["\x1b[2J", "=1+1"]}
    model |= {"weights": [1], "intercept": 0, "outcome": "Converged", "advice": None}
    (tmp_path / "m.json").write_text(
        json.dumps(model | {"rounds": 1, "loss": 0, "disagreement": 0})
    )
    (tmp_path / "new.csv").write_text("x0\n2\n-1\n")
    assert coschedule("predict m.json new.csv")[1] == "prediction,score\n'=1+1,2.0\n\\x1b[2J,-1.0\n"
