"""`coschedule predict`: apply a saved model to rows."""

import csv
import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from coschedule.errors import printable


def predict(
    model: Annotated[Path, typer.Argument(help="A model saved by `train --save` or by a job.")],
    data: Annotated[Path, typer.Argument(help="A CSV file, or an .npz with X.")],
    encoding: Annotated[str | None, typer.Option(help="Of a CSV that is not Unicode.")] = None,
    output: Annotated[Literal["csv", "json"], typer.Option("--output", "-o")] = "csv",
) -> None:
    """Predict a value or a class for each row, with a saved model."""
    from coschedule.training.saved_model import SavedModel

    saved = SavedModel.load(model)
    rows = saved.read_rows(data, encoding)
    predictions, scores = saved.predict(rows), saved.scores(rows).tolist()
    if output == "json":
        print(json.dumps({"predictions": predictions, "scores": scores}))
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["prediction", "score"])
    writer.writerows(zip(map(_inert, predictions), scores, strict=True))


def _inert(label: float | str) -> float | str:
    """A class name must be neither a formula in a spreadsheet nor a command to a terminal."""
    if not isinstance(label, str):
        return label
    text = printable(label)
    return "'" + text if len(text) > 1 and text.startswith(("=", "+", "-", "@")) else text
