"""`coschedule predict`: apply a saved model to rows."""

import csv
import io
import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from coschedule.cli.options import Header
from coschedule.errors import printable
from coschedule.spreadsheet import inert


def predict(
    model: Annotated[Path, typer.Argument(help="A model saved by `train --save` or by a job.")],
    data: Annotated[
        Path, typer.Argument(help="A file or a folder, of any format that `train` reads.")
    ],
    encoding: Annotated[str | None, typer.Option(help="Of a CSV that is not Unicode.")] = None,
    header: Header = None,
    output: Annotated[Literal["csv", "json"], typer.Option("--output", "-o")] = "csv",
) -> None:
    """Predict a value or a class for each row, with a saved model."""
    import numpy as np

    from coschedule.training.files import left_out, shard_files
    from coschedule.training.new_rows import read_rows
    from coschedule.training.saved_model import SavedModel

    saved, parts = SavedModel.load(model), []
    for path in left_out(data) if data.is_dir() else []:
        print(f"warning: {printable(str(path))} is left out", file=sys.stderr)
    for path in shard_files(data, None) if data.is_dir() else [data]:
        rows = read_rows(saved, path, encoding, header)
        for note in rows.notes:
            print(printable(f"note: {path}: {note}"), file=sys.stderr)
        parts.append(saved.placed_scores(rows.placed))
    scores = np.concatenate(parts)
    predictions = saved.predictions(scores)
    if output == "json":
        print(json.dumps({"predictions": predictions, "scores": scores.tolist()}))
        return
    _make_room_for("".join(map(str, saved.classes or ())))
    winning = scores.max(axis=1) if scores.ndim > 1 else scores
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["prediction", "score"])
    cells = {name: inert(name) for name in saved.classes or () if isinstance(name, str)}
    shown = (cells[each] if isinstance(each, str) else each for each in predictions)
    writer.writerows(zip(shown, winning.tolist(), strict=True))


def _make_room_for(text: str) -> None:
    """If the output's encoding lacks a character, a file gets UTF-8 and a console an escape."""
    if isinstance(stream := sys.stdout, io.TextIOWrapper):
        try:
            text.encode(stream.encoding)
        except UnicodeEncodeError:
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
