"""Where results are kept between runs, and how they are shown."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Results:
    folder: Path
    reuse: bool

    def measured(self, name, measure, *arguments):
        path = self.folder / "runs" / f"{name.replace(' ', '-').replace(',', '')}.json"
        reused = self.reuse and path.exists()
        print("Reusing" if reused else "Running", name, file=sys.stderr)
        if not reused:
            text = json.dumps(measure(*arguments), default=lambda array: array.tolist())
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return json.loads(path.read_text())

    def draw(self, name, figure):
        figure.savefig(self.folder / f"paper-{name}.png", dpi=72)


def panels(rows, columns):
    figure = Figure(figsize=(3.7 * columns, 2.6 * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns)


def add_legend(figure, axes):
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def print_table(title, header, rows):
    print(f"\n## {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(_cell, cells)), "|")


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else value
