import pytest

from coschedule.errors import InputError
from coschedule.inputs.header import Vocabulary
from coschedule.inputs.table import parse_table

KNOWN = Vocabulary(names={"city"}, values={"New York"})
TABLES = {
    "words only": ("a,b\nred,no\nblue,no\n", Vocabulary(), ["a", "b"], 2),
    "words and no header": ("red,no\nred,yes\nblue,no\n", Vocabulary(), ["1", "2"], 3),
    "a rare word and no header": ("5,mauve,no\n6,red,no\n", Vocabulary(), ["1", "2", "3"], 2),
    "a row index": (",a,b\n0,red,no\n1,blue,yes\n", Vocabulary(), ["", "a", "b"], 2),
    "a row index of words": (",a,b\nx,red,no\ny,red,no\n", Vocabulary(), ["", "a", "b"], 2),
    "spaces in cells": ("a,b\nNew York,1\nSan Jose,2\n", Vocabulary(), ["a", "b"], 2),
    "a class's name above numbers": ("1,2,x,b\n5,6,7,b\n5,6,7,c\n", Vocabulary(), [*"12xb"], 2),
    "the same below a title": ("By,me\nx,1,b\n5,6,b\n5,6,c\n", Vocabulary(), [*"x1b"], 2),
    "a title as wide in words": ("My data\nx\ty\n1\tno\n2\tno\n", Vocabulary(), ["x", "y"], 2),
    "a title that begins with a year": ("2024 data,\n1,0\n2,1\n", Vocabulary(), ["1", "2"], 2),
    "a first row that ends in a gap": ("no,3,\nno,4,5\nyes,6,\n", Vocabulary(), [*"123"], 3),
    "a first row with one value": ("1,,\n2,3,4\n5,6,7\n", Vocabulary(), [*"123"], 3),
    "pandas with two columns": (",0,1\n0,5,no\n1,6,yes\n", Vocabulary(), ["", "0", "1"], 2),
    "R's row names": ('"a" "b"\n"1" 5 "no"\n"2" 6 "no"\n', Vocabulary(), ["", "a", "b"], 2),
    "one known column": ("city\nNew York\nSan Jose\n", KNOWN, ["city"], 2),
    "one row of known words": ("5,New York\n", KNOWN, ["1", "2"], 1),
}


@pytest.mark.parametrize(("text", "vocabulary", "header", "rows"), TABLES.values(), ids=TABLES)
def test_the_header_of_a_table_of_words_is_found(text, vocabulary, header, rows):
    table = parse_table(text, "data.csv", vocabulary=vocabulary)
    assert (table.header, len(table.rows)) == (header, rows)


@pytest.mark.parametrize("header", ["a,b,", '"a","b"'])
def test_a_header_that_lacks_its_last_name_is_refused(header):
    with pytest.raises(InputError, match="line 2: 3 cells, but line 1 has 2"):
        parse_table(f"{header}\n1,2,no\n3,4,no\n", "data.csv", vocabulary=Vocabulary())
