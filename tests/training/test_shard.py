import re

import numpy as np
import pytest

from coschedule.errors import InputError
from coschedule.training.files import shard_files
from coschedule.training.reading import Reader
from coschedule.training.settings import Columns

SAVED = {
    "clean": (b"a,b,y\n1.5,1,no\n-2,0,yes\n", {}),
    "German spreadsheet": ("\ufeffa;b;y;\r\n1,5;1;no;\r\n-2;0;yes;\r\n;;;\r\n".encode(), {}),
    "UTF-16 with a title": ("Export\n\na\tb\ty\n1.5\t1\tno\n-2\t0\tyes\n".encode("utf-16"), {}),
    "pandas index and booleans": (b",a,b,y\n0,1.5,True,no\n1,-2,False,yes\n", {}),
    "label first, in another case": (b"Y,a,b\nno,1.5,1\nyes,-2,0\n", {"label": "y"}),
    "spaces": (b"a b y\n1.5 1 no\n-2 0 yes\n", {}),
    "aligned, with tabs and quotes": (b'  "a"   b\t y \n  1.5   1  "no"\n   -2   0  yes\n', {}),
    "spaces and decimal commas": (b"a b y\n1,5 1 no\n-2,0 0 yes\n", {}),
    "spaces and comments": (b"# of May\n# a b y\n1.5 1 no\n# one more row\n-2 0 yes\n", {}),
    "spaces after commas": (b"Our own export\na, b, y\n1.5, 1, no\n-2, 0, yes\n", {}),
    "a text column dropped": (b"id,a,b,y\np,1.5,1,no\nq,-2,0,yes\n", {"drop": ["id"]}),
}


@pytest.mark.parametrize(("content", "columns"), SAVED.values(), ids=SAVED)
def test_files_as_people_save_them_read_alike(tmp_path, content, columns):
    (tmp_path / "data.csv").write_bytes(content)
    shard = Reader(tmp_path / "data.csv", Columns(**columns), None).read()
    assert shard.columns == ["a", "b"]
    assert shard.rows.tolist() == [[1.5, 1], [-2, 0]]
    assert shard.labels.tolist() == ["no", "yes"]


@pytest.mark.parametrize("gap", ["\\N", "."])
def test_the_gaps_of_databases_and_statistics_programs_are_gaps(tmp_path, gap):
    (tmp_path / "data.csv").write_text(f"a,y\n{gap},no\n2,yes\n{gap},no\n")
    shard = Reader(tmp_path / "data.csv", Columns(), None).read()
    assert (np.isnan(shard.rows).sum(), shard.text) == (2, {})


BAD_TABLES = {
    "missing label": ("a,y\n1,no\n2,\n", "line 3, column 'y': the label is missing"),
    "a gap between spaces": ("a b y\n1 2 no\n3 yes\n4 5 no\n", "line 3: 2 cells, but line 1 has 3"),
    "a spreadsheet": ("PK\x03\x04", "a spreadsheet; unpack it, or save it as CSV"),
    "huge value": ("a,y\n1,no\n1e200,yes\n", "line 3, column 'a': the value is past the limit"),
    "only a label": ("y\nno\nyes\n", "no column is left"),
    "a name twice": ("a,a,y\n1,2,no\n", "2 columns are called 'a'"),
    "too few rows": ("a,y\n1,no\n", "more workers (2) than rows (1)"),
}
BAD_ARCHIVES = {
    "no labels": ({"X": [[1]], "t": [1]}, "no array `y`; it has 'X', 't'"),
    "lengths differ": ({"X": [[1], [2]], "y": [1]}, "`X` has 2 rows"),
    "infinity": ({"X": [[np.nan, np.inf]], "y": [1]}, "`X[0, 1]`: the value is past the limit"),
    "missing label": ({"X": [[1], [2]], "y": [1, np.nan]}, "`y[1]`: the label is missing"),
    "pickle": ({"X": [[1]], "y": np.array(["a"], dtype=object)}, "holds Python objects"),
    "images": ({"X": np.ones((2, 3, 3)), "y": [0, 1]}, "its shape is (2, 3, 3)"),
    "no archive": (None, "not a readable .npz file"),
}


@pytest.mark.parametrize(("text", "cause"), BAD_TABLES.values(), ids=BAD_TABLES)
def test_a_bad_table_names_its_cause(tmp_path, text, cause):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(cause)):
        Reader(tmp_path / "data.csv", Columns(), None, 0, 2).read()


@pytest.mark.parametrize(("arrays", "cause"), BAD_ARCHIVES.values(), ids=BAD_ARCHIVES)
def test_a_bad_archive_names_its_cause(tmp_path, arrays, cause):
    (tmp_path / "data.npz").write_text("a,y")
    if arrays:
        np.savez(tmp_path / "data.npz", **arrays)
    with pytest.raises(InputError, match=re.escape(cause)):
        Reader(tmp_path / "data.npz", Columns(), None).read()


def test_shards_go_to_workers_in_natural_order_and_each_reads_only_its_own(tmp_path):
    for name in ("part-10.csv", ".part-1.csv", "README.md"):
        (tmp_path / name).write_bytes(b"\xff unreadable")
    (tmp_path / "part-2.csv").write_text("a,y\n7,1\n")
    assert Reader(tmp_path, Columns(), True, 0, 2).read().rows.tolist() == [[7]]
    with pytest.raises(InputError, match="2 shards for 3 workers"):
        shard_files(tmp_path, 3)
