import pytest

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
    "one known column": ("city\nNew York\nSan Jose\n", KNOWN, ["city"], 2),
    "one row of known words": ("5,New York\n", KNOWN, ["1", "2"], 1),
}


@pytest.mark.parametrize(("text", "vocabulary", "header", "rows"), TABLES.values(), ids=TABLES)
def test_the_header_of_a_table_of_words_is_found(text, vocabulary, header, rows):
    table = parse_table(text, "data.csv", vocabulary=vocabulary)
    assert (table.header, len(table.rows)) == (header, rows)
