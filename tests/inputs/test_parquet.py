import io
import re

import numpy as np
import pytest
from arro3.core import Array, DataType, Table, fixed_size_list_array
from arro3.io import write_parquet

from coschedule.errors import InputError
from coschedule.inputs import parquet
from coschedule.training.reading import Reader
from coschedule.training.settings import Columns


def packed(columns, **metadata):
    stream = io.BytesIO()
    write_parquet(Table.from_pydict(columns, metadata=metadata), stream, compression="zstd(1)")
    return stream.getvalue()


def text(*cells):
    return Array(cells, DataType.string())


def test_typed_columns_read_like_those_of_a_table(tmp_path):
    columns = {
        "age": Array([30, None, 50], DataType.int32()),
        "member": Array([True, False, None], DataType.bool()),
        "plan": text("plus", None, "plus").cast(
            DataType.dictionary(DataType.int8(), DataType.string())
        ),
        "zip": Array([7, 7, np.nan], DataType.float64()),
        "vector": fixed_size_list_array(Array([1, 2, 3], DataType.int8()), 1),
        "y": Array([0, 1, 1], DataType.int64()),
        "__index_level_0__": Array([4, 5, 6], DataType.int64()),
    }
    path = tmp_path / "data"
    path.write_bytes(packed(columns, pandas='{"index_columns": ["__index_level_0__"]}'))
    shard = Reader(path, Columns(drop=["vector"], categorical=["zip"]), None).read()
    assert (shard.columns, shard.labels.tolist()) == (["age", "member", "plan", "zip"], [0, 1, 1])
    np.testing.assert_equal(shard.rows[:, :2], [[30, 1], [np.nan, 0], [50, np.nan]])
    assert shard.category_rows("plan") == {"plus": 2, "": 1}
    assert shard.category_rows("zip") == {"7": 2, "": 1}
    with pytest.raises(InputError, match="column 'vector' holds lists"):
        Reader(path, Columns(), None).read()


GOOD = packed({"x": text("1", "2", "3o"), "y": text("a", "b", "c" * 50)})


@pytest.mark.parametrize(
    ("data", "limits", "cause"),
    [
        pytest.param(GOOD, {}, "row 3, column 'x': '3o' is not a number", id="typo"),
        pytest.param(GOOD[:-20], {}, "not a readable Parquet file", id="cut short"),
        pytest.param(GOOD, {"MAX_CELLS": 5}, "limit of 5 cells", id="cells"),
        pytest.param(GOOD, {"MAX_FILE_BYTES": 50}, "once unpacked", id="inflates"),
    ],
)
def test_names_the_cause(monkeypatch, data, limits, cause):
    for name, limit in limits.items():
        monkeypatch.setattr(parquet, name, limit)
    with pytest.raises(InputError, match=f"^data: .*{re.escape(cause)}"):
        parquet.parse_parquet(data, "data").numbers(0)
