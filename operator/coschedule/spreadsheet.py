"""Users' text as a cell of a CSV that we write."""

import re

from coschedule.errors import printable

# Also after a semicolon, where a spreadsheet in another locale would start a new cell.
_FORMULA_START = re.compile(r"""(?:^|(?<=;))(?=[ "]*+[=+\-@])""")


def inert(text: str) -> str:
    """Neither a formula in a spreadsheet nor a command to a terminal."""
    text = printable(text)
    return _FORMULA_START.sub("'", text) if len(text) > 1 else text
