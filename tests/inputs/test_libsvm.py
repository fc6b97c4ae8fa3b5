import re

import pytest

from coschedule.errors import InputError
from coschedule.inputs import libsvm
from coschedule.inputs.libsvm import looks_like_libsvm, parse_libsvm

SAME_ROWS = {
    "clean": "1 1:2 3:0.5\n-1\n1 2:-4\n",
    "comments and empty lines": "# made by hand, in May\n1 1:2 3:.5 # a:b\n\n-1\n1 2:-4#x",
    "query ids": "1 qid:7 1:2 3:5e-1\n-1 qid:7\n1 qid:8 2:-4\n",
    "tabs and unordered indices": " 1\t3:0.5  1:+2. \n-1 \n1\t2:-4\n",
}


@pytest.mark.parametrize("text", SAME_ROWS.values(), ids=SAME_ROWS)
def test_reads_like_the_clean_file(text):
    data = parse_libsvm(text, "data")
    assert looks_like_libsvm(text)
    assert data.rows.toarray().tolist() == [[0, 2, 0, 0.5], [0, 0, 0, 0], [0, 0, -4, 0]]
    assert (data.labels, data.uses_zero) == (["1", "-1", "1"], False)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,2\n",
        "5\n6\n",
        "12:30,5\n12:31,6\n",
        "day time\n1 12:30 5\n2 12:31 6\n",
        "at\n12:30\n",
    ],
)
def test_a_table_is_not_taken_for_it(text):
    assert not looks_like_libsvm(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2:x", "'2:x' is not an index and a number"),
        ("1 2:1e", "'2:1e' is not"),
        ("1 2:nan", "'2:nan' is not"),
        ("1 -2:1", "'-2:1' is not"),
        ("1 2:1 5", "'5' is not"),
        ("1 4:1 2:1 4:3", "index 4 is given twice"),
        ("1 99999999999999999999:1", "an index is past the limit of 1,000,000"),
    ],
)
def test_names_the_line_and_the_cause(line, cause):
    with pytest.raises(InputError, match=re.escape(f"data: line 3: {cause}")):
        parse_libsvm(f"1 1:1\n\n{line}\n", "data")


def test_rows_may_have_no_label():
    text = "1:2 3:0.5\nqid:7 2:-4\n"
    data = parse_libsvm(text, "data")
    assert looks_like_libsvm(text)
    assert (data.labels, data.rows.nnz) == (["", ""], 3)


def test_no_group_is_possessive():
    """Python 3.11.2, which Debian 12 has, matches those wrongly."""
    patterns = [each.pattern for each in vars(libsvm).values() if isinstance(each, re.Pattern)]
    assert not [each for each in patterns if re.search(r"\)[?*+]\+", each)]
