"""Redraw docs/images/demo.svg: the last frame of the demo's third scene."""

import asyncio
import io
import re
from pathlib import Path
from unittest.mock import patch

from rich.console import Console

from coschedule.demo import view
from coschedule.demo.show import show

PICTURE = Path(__file__).parents[1] / "docs/images/demo.svg"


def terminal():
    return Console(file=io.StringIO(), force_terminal=True, width=80, record=True)


def main():
    last_frames, draw = {}, view.picture

    def keep(caption, plan, gaps):
        last_frames[caption] = draw(caption, plan, gaps)
        return last_frames[caption]

    with patch.object(view, "picture", keep):
        asyncio.run(show(terminal(), port=0, pause=0))
    console = terminal()
    console.print(list(last_frames.values())[2])
    svg = console.export_svg(title="make demo", unique_id="demo")
    # The picture should fetch nothing.
    PICTURE.write_text(re.sub(r"\s*@font-face \{.*?\}", "", svg, flags=re.DOTALL))


if __name__ == "__main__":
    main()
