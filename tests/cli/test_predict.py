import gzip
import io
import json
import sys

import numpy as np
import pytest

from coschedule.cli.trained import as_text
from coschedule.training.local import Trained
from coschedule.training.progress import Progress
from coschedule.training.saved_model import SavedModel
from tests.training.builders import write_lines

ENDING = {"outcome": "Converged", "advice": None, "rounds": 1, "loss": 0, "disagreement": 0}
PLAIN = ENDING | {"options": {"kind": "linear"}, "classes": None, "intercept": 0}
TABLE = PLAIN | {"columns": ["age", "plan"], "categories": {"plan": ["01", "plus"]}}
TABLE |= {"weights": [1, 100, 200], "fills": [40, 0.5, 0.5]}
TABLE |= {"layout": {"header": ["id", "y", "age", "plan"], "label": 1}}
THREE = {"columns": ["a", "b", "c"], "categories": {}, "layout": None}
SPARSE = PLAIN | {"columns": ["1", "2"], "weights": [1, 10], "fills": [0, 0]}


@pytest.fixture
def predict(coschedule, tmp_path):
    def run(model, content, options="-o json"):
        (tmp_path / "m.json").write_text(json.dumps(model))
        (tmp_path / "new").write_bytes(content.encode() if isinstance(content, str) else content)
        return coschedule(f"predict m.json new {options}")

    return run


READ = {
    "by name": (TABLE, "plan,z,age\n01,x,5\n", [105], ""),
    "spaces": (TABLE, "age plan\n5 plus\n", [205], ""),
    "a new category": (TABLE, "age,plan\n5,1\n", [155], "has not seen '1'"),
    "gaps": (TABLE, "age,plan\nNA,plus\n5,\n", [240, 155], "filled 2 gaps"),
    "an empty row": (TABLE, "age,plan\n5,01\n,\n6,01\n", [105, 106], "no prediction for 1 line"),
    "empty rows at both ends": (TABLE, "age,plan\n,\n5,01\n,\n\n", [105], "for 2 lines"),
    "names in another case": (TABLE, "AGE,Plan\n5,01\n", [105], ""),
    "a name twice": (TABLE, "age,age,plan\n4,5,01\n", [105], "'age', the model takes the last"),
    "no header and a new category": (TABLE, "5,gold\n6,plus\n", [155, 206], "not seen 'gold'"),
    "no header and a gap first": (TABLE, "5,\n6,plus\n", [155, 206], "filled 1 gap"),
    "no header and only gaps last": (TABLE, "5,\n", [155], "filled 1 gap"),
    "no header and a delimiter last": (SPARSE, "1,2,\n", [21], ""),
    "a row like pandas' header": (TABLE | THREE, "0,1,2\n1,1,1\n", [301], "taken for a header"),
    "no header": (TABLE, "5,plus\n", [205], ""),
    "no header, as in training": (TABLE, "1,2,5,plus\n", [205], ""),
    "no header and no label": (TABLE, "1,5,plus\n", [205], ""),
    "LIBSVM": (SPARSE, gzip.compress(b"0 1:2\n0 2:3\n"), [2, 30], ""),
    "LIBSVM with no labels": (SPARSE, "1:2 2:1\n1:3\n", [12, 3], ""),
    "LIBSVM with a new index": (SPARSE, "0 1:2 9:1\n", [2], "left out 1 value past index 2"),
    "version 1": (SPARSE | {"version": 1, "fills": None}, "1,2,3\n", [21], "numbered '1', '2'"),
}
REFUSED = {
    "no header and other columns": (TABLE, "1,2,3,5,plus\n", "the model takes 2 or 3 or 4"),
    "a label that may be first or last": (SPARSE, "1,2,3\n", "3 columns and no header"),
    "a gap or a delimiter last": (TABLE, "1,5,6,\n", "it may have 3 columns or 4"),
    "a typo": (TABLE, "age,plan\n5o,plus\n", "line 2, column 'age': '5o' is not a number"),
    "indices from 0": (SPARSE, "1 0:2\n", "its indices count from 0"),
    "LIBSVM for categories": (TABLE, "1 1:2\n", "needs categories"),
    "too few fills": (TABLE | {"fills": [1]}, "", "1 fills for 3 features"),
    "too few classes' weights": (SPARSE | {"classes": [1, 2, 3]}, "", "and 3 classes"),
    "a later version": (SPARSE | {"version": 3}, "", "not a saved model of version 1 or 2"),
}


@pytest.mark.parametrize(("model", "content", "scores", "note"), READ.values(), ids=READ)
def test_the_right_columns_are_scored(predict, model, content, scores, note):
    code, out, err = predict(model, content)
    assert (code, bool(err), note in err) == (0, bool(note), True), err
    assert json.loads(out)["scores"] == scores


@pytest.mark.parametrize(("model", "content", "cause"), REFUSED.values(), ids=REFUSED)
def test_bad_input_exits_2_with_its_cause(predict, model, content, cause):
    code, out, err = predict(model, content)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_folder_is_read_in_order(coschedule, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(SPARSE))
    for number in 10, 2:
        write_lines(tmp_path / f"new/part-{number}.libsvm", [f"0 1:{number}"])
    assert json.loads(coschedule("predict m.json new -o json")[1])["scores"] == [2, 10]


def test_python_rows_may_hold_text_and_gaps():
    rows = [[5, "plus"], [None, "01"], [np.nan, None]]
    assert SavedModel(**TABLE).predict(rows) == [205, 140, 190]


CLASSES = SPARSE | {"columns": ["年齢", "b"], "classes": ["a", "b", "猫"]}
CLASSES |= {"weights": [[1, 0], [0, 1], [1, 1]], "intercept": [0, 0, 0]}


def test_a_file_gets_utf_8_if_the_code_page_lacks_a_class(predict, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    predict(CLASSES, "2,3\n", options="")
    stream.flush()
    assert stream.buffer.getvalue().decode() == "prediction,score\n猫,5.0\n"


def test_a_model_is_printed_whatever_the_console_lacks():
    text = as_text(Trained(SavedModel(**CLASSES), [[Progress()]]), "cp1252")
    assert text.splitlines()[-2].split() == ["1", "0", "1", "\\u5e74\\u9f62"]


def test_a_class_is_no_formula_where_semicolons_part_the_cells(predict):
    model = CLASSES | {"classes": ["a;=1+1", " =2", "\x1b[2J"]}
    out = predict(model, "1,-1\n-1,1\n1,1\n", "")[1]
    assert [row.split(",")[0] for row in out.splitlines()[1:]] == ["a;'=1+1", "' =2", r"\x1b[2J"]


def test_a_header_whose_names_are_values_too_gets_no_prediction(predict):
    model = PLAIN | {"columns": ["wed"], "categories": {"wed": ["no", "wed"]}}
    model |= {"weights": [1, 2], "fills": [0.5, 0.5]}
    model |= {"layout": {"header": ["wed", "y"], "label": 1}}
    assert "give --no-header" in predict(model, "wed\nno\n")[2]
    assert json.loads(predict(model, "wed\nno\nwed\n")[1])["scores"] == [1, 2]
    assert json.loads(predict(model, "wed\nno\n", "--no-header -o json")[1])["scores"] == [2, 1]


def test_the_header_of_numbers_that_was_trained_on_gets_no_prediction(predict):
    layout = {"header": ["2019", "2020", "2021"], "label": 2}
    model = SPARSE | {"columns": ["2019", "2020"], "layout": layout}
    assert json.loads(predict(model, "2019,2020\n1,2\n")[1])["scores"] == [21]
