import math

import pytest

from coschedule.errors import InputError
from coschedule.inputs import table as table_module
from coschedule.inputs.table import parse_table, read_table

SAME_TABLE = {
    "clean": "a,b\n1.5,1234.5\n2,-3\n",
    "semicolons and decimal commas": "a;b\n1,5;1234,5\n2;-3\n",
    "tabs": "a\tb\n1.5\t1234.5\n2\t-3",
    "pipes": "a|b\n1.5|1234.5\n2|-3\n",
    "declared delimiter": "sep=;\na;b\n1,5;1234,5\n2;-3\n",
    "title": "Usage\n\na,b\n1.5,1234.5\n2,-3\n",
    "padded title": "Usage, March;\n;\na;b\n1,5;1234,5\n2;-3\n",
    "empty rows and columns": "\na,b,,\n1.5,1234.5,,\n,,,\n\n2,-3,,\n,,,\n",
    "spaces and quotes": ' a , "b"\n"1.5" , 1234.5\n2, -3\n',
    "English thousands": 'a,b\n1.5,"1,234.5"\n2,-3\n',
    "German thousands": "a;b\n1,5;1.234,5\n2;-3\n",
    "French thousands": "a;b\n1,5;1\u202f234,5\n2;\u22123\n",
    "Swiss thousands": "a;b\n1.5;1'234.5\n2;-3\n",
    "quoted decimal commas": 'a,b\n"1,5","1234,5"\n2,-3\n',
    "two files joined": "a,b\n1.5,1234.5\na,b\n2,-3\n",
    "numpy header and a comment": "# a,b\n1.5,1234.5\n# note\n2,-3\n",
    "cells forced to text": 'a,b\n\'1.5,="1234.5"\n2,(3)\n',
}


def columns(text, **options):
    table = parse_table(text, "data.csv")
    return {name: list(table.numbers(at, **options)) for at, name in enumerate(table.header)}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_reads_like_the_clean_file(text):
    assert columns(text) == {"a": [1.5, 2], "b": [1234.5, -3]}


MARKS = {
    "a point in a comma-separated file": ("a,b\n1.234,1\n", 1.234),
    "another column shows decimal commas": ("a;b\n1.234;0,5\n", 1234),
    "another column shows decimal points": ("a;b\n1.234;0.5\n", 1.234),
    "a comma beside decimal commas": ("a;b\n1,234;0,5\n", 1.234),
    "a comma beside decimal points": ('a,b\n"1,234",0.5\n', 1234),
    "its own column comes first": ("a;b\n1,234;0.5\n0,5;1\n", 1.234),
}


@pytest.mark.parametrize(("text", "value"), MARKS.values(), ids=MARKS)
def test_the_rest_of_the_file_settles_the_decimal_mark(text, value):
    assert columns(text)["a"][0] == value


REFUSED = {
    "empty": ("\n,,\n", "the file is empty"),
    "header alone": ("a,b\n", "no rows of data"),
    "ambiguous comma": ("a;b\n1,234;5\n", "line 2, column 'a': '1,234' is ambiguous"),
    "ambiguous point": ("a;b\n1.234;5\n", "line 2, column 'a': '1.234' is ambiguous"),
    "text": ("Title\n\na,b\n1,2\n3,x\n", "line 5, column 'b': 'x' is not a number"),
    "Python's own spelling": ("a,b\n1_0,2\n", "'1_0' is not a number"),
    "infinity": ("a,b\ninf,2\n", "'inf' is not a number"),
    "overflow": ("a,b\n1e999,2\n", "too large"),
    "missing": ("a,b\n1,2\n3\n", "line 3, column 'b': the value is missing"),
    "long row": ("a,b\n1,2\n1,2\n3,4,5\n", "line 4: 3 cells, but line 1 has 2"),
    "unquoted decimal commas": ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2: 4 cells"),
    "open quote": ('a,b\n1,"2\n' + "3,4\n" * 50_000, "is a quote left open"),
    "too wide": ("a," * 100_001, "limit of 100,000 columns"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_names_the_cause(text, message):
    with pytest.raises(InputError, match=f"^data.csv: .*{message}"):
        columns(text)


def test_refuses_too_many_cells(monkeypatch):
    monkeypatch.setattr(table_module, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        columns("a,b\n1,2\n3,4\n5,6\n")


def test_missing_values_are_nan_where_allowed():
    values = columns("a,b\n1,\n2,N/A\n3,null\n4,5\n", allow_missing=True)["b"]
    assert [math.isnan(value) for value in values] == [True, True, True, False]


def test_a_file_with_no_header_keeps_its_first_row():
    assert columns("1,2\n3,4\n") == {"1": [1, 3], "2": [2, 4]}


@pytest.mark.parametrize(
    ("text", "header", "rows"),
    [
        ("5.1,3.5,setosa\n5.1,3.5,setosa\n7,3,other\n4.9,3,setosa\n", ["1", "2", "3"], 4),
        ("class,400,410\na,1,2\nb,3,4\nclass,400,410\na,5,6\n", ["class", "400", "410"], 3),
    ],
)
def test_a_first_row_with_a_text_label_is_told_from_a_header_of_numbers(text, header, rows):
    table = parse_table(text, "data.csv")
    assert (table.header, len(table.rows)) == (header, rows)


def test_reads_a_legacy_code_page_when_told(tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes("größe;b\r\n1;2\r\n".encode("cp1252"))
    assert read_table(path, encoding="cp1252").header == ["größe", "b"]


def test_blank_lines_keep_their_numbers_and_their_place_in_a_cell():
    table = parse_table('\n \na,b\n\n,,\n1,"x\n\n,\ny"\n\n2,z\n\n', "data.csv")
    assert (table.rows, table.lines) == ([["1", "x\n\n,\ny"], ["2", "z"]], [6, 11])


def test_the_delimiter_is_found_below_any_number_of_blank_lines():
    assert parse_table("\n" * 2**23 + "a;b\n1;2\n", "data.csv").header == ["a", "b"]
