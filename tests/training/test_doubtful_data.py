"""Missing labels, row numbers and doubtful headers: each is named, with the flag that mends it."""

import itertools
import re

import numpy as np
import pytest
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

from coschedule.errors import InputError
from coschedule.training.reading import Reader
from coschedule.training.settings import Columns
from tests.training.builders import run_workers, saved_model, settings_for, write_lines
from tests.training.test_ordinary_data import LABELS, ROWS, run, tables, trained

DROP = {"drop_unlabelled": True}


@pytest.fixture
def read(tmp_path):
    def run(lines, numeric=None, **columns):
        return Reader(write_lines(tmp_path / "table", lines), Columns(**columns), numeric).read()

    return run


@pytest.mark.parametrize(
    ("classes", "gap"),
    [*itertools.product(["01", "ab"], ["", "NA", "?", ".", "\\N"]), ("01", "-"), ("01", "None")],
)
def test_a_missing_label_is_refused_or_left_out(read, classes, gap):
    lines = ["x,y", f"5,{classes[0]}", f"word,{gap}", f"7,{classes[1]}"]
    with pytest.raises(InputError, match=r"line 3, column 'y'.*--drop-unlabelled leaves out 1 "):
        read(lines)
    shard = read(lines, **DROP)
    assert (shard.rows.tolist(), shard.remarks.unlabelled) == ([[5], [7]], 1)
    assert (shard.labels.dtype.kind == "f") == (classes == "01")


@pytest.mark.parametrize(
    ("classes", "columns"), [("+-", {}), (["mild", "none"], {}), ("01?", {"categorical": ["y"]})]
)
def test_fair_names_stay_classes(read, classes, columns):
    shard = read(["x,y", *(f"5,{name}" for name in classes)], **columns)
    assert shard.labels.tolist() == list(classes)


def test_rows_of_every_format_can_be_left_out(tmp_path):
    values, labels = [5.0, 6.0, 7.0], [0.0, np.nan, 1.0]
    np.savez(tmp_path / "a.npz", X=np.c_[values], y=labels)
    write_lines(tmp_path / "a.libsvm", ["0 1:5", "1:6", "1 1:7"])
    columns = {"x": Array(values, DataType.float64()), "y": Array(labels, DataType.float64())}
    write_parquet(Table.from_pydict(columns), tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="--drop-unlabelled"):
            Reader(path, Columns(), None).read()
        shard = Reader(path, Columns(**DROP), None).read()
        assert (shard.rows.sum(), shard.labels.tolist()) == (12, [0, 1])


@pytest.mark.parametrize("cuts", [None, (32, 64)], ids=["slices", "shards"])
def test_the_rows_left_out_are_counted_once(tmp_path, cuts):
    data = tables({"x": ROWS[:, 0], "y": np.where(np.arange(96) % 16, LABELS, "?")}, cuts or ())
    if cuts:
        model = trained(tmp_path, data, columns=DROP)
    else:
        settings = settings_for(tmp_path, write_lines(tmp_path / "a.csv", data[0]), columns=DROP)
        run_workers(settings)
        model = saved_model(settings)
    assert (model.classes, model.notes) == (["no", "yes"], ["left out 6 rows with no label"])


def test_a_row_number_is_named_with_the_flag_that_drops_it(tmp_path):
    [note] = trained(tmp_path, tables({"Id": range(96), "x": ROWS[:, 0], "y": LABELS})).notes
    assert note.endswith("leave it out with --drop 'Id'")


SHUFFLED = np.random.default_rng(0).permutation(30)


@pytest.mark.parametrize(
    ("name", "values", "found"),
    [
        ("Unnamed: 0", SHUFFLED * 5, True),
        ("nr", SHUFFLED + 100, True),
        ("customerId", SHUFFLED**3, True),
        ("paid", SHUFFLED**3, False),
        ("age", SHUFFLED // 2, False),
        ("x", SHUFFLED / 2, False),
    ],
)
def test_what_counts_as_a_row_number(read, name, values, found):
    shard = read([f"{name},y", *(f"{value},no" for value in values)])
    assert shard.remarks.row_numbers == [name] * found


def test_a_label_that_is_not_last_is_named_with_its_flag(tmp_path, read):
    _, ends = run(tmp_path, tables({"y": LABELS, "x": ROWS[:, 0], "site": ["a"] * 96}, ()))
    assert re.search("only one class.*column 'site'; choose another with --label", str(ends[0]))
    with pytest.raises(InputError, match="last column; choose another with --label"):
        read(["y,site", "1,a"], numeric=True)


WORDS = [",".join(row) for row in itertools.product(["smoker", "no"], ["wed", "no"], ["ill", "ok"])]


def test_a_header_is_known_by_the_one_word_that_is_no_value(read):
    shard = read(["smoker,wed,state", *WORDS * 3])
    assert (shard.columns, len(shard.labels)) == (["smoker", "wed"], 24)


@pytest.mark.parametrize("said", [{"header": True}, {"label": "ILL"}, {"categorical": ["wed"]}])
def test_rows_that_equal_a_header_of_values_are_kept(read, said):
    shard = read(["smoker,wed,ill", *WORDS * 3], **said)
    assert (shard.columns, len(shard.labels)) == (["smoker", "wed"], 24)


@pytest.mark.parametrize(
    "lines", [["smoker,wed,ill", *WORDS], ["2019,2020,2021", "5,3,1"], ["400,410,420,a", "5,3,1,a"]]
)
def test_a_first_row_that_may_be_a_header_is_named(read, lines):
    assert "give --header" in read(lines).remarks.notes(1)[0]
    assert read(lines, header=True).layout.header == lines[0].split(",")
    assert not read(lines, header=False).remarks.notes(1)


def test_a_rare_word_can_be_declared_to_be_data(read):
    assert len(read(["red,no", "blue,yes"], header=False).labels) == 2
