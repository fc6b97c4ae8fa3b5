"""A trained model as a JSON file, and its predictions."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, model_validator

from coschedule.errors import InputError
from coschedule.inputs.table import read_table
from coschedule.inputs.text import read_text
from coschedule.learning import features
from coschedule.learning.outcome import Outcome
from coschedule.network.codec import Floats
from coschedule.training import shard
from coschedule.training.document import Document, first_fault
from coschedule.training.settings import ModelOptions
from coschedule.training.storage import replacing

MAX_MODEL_BYTES = 32 * 2**20

Label = int | float | str


class SavedModel(Document):
    format: Literal["coschedule-model"] = "coschedule-model"
    version: Literal[1] = 1
    options: ModelOptions
    columns: list[str] = Field(min_length=1)
    classes: list[Label] | None = Field(min_length=2, max_length=2)
    """Negative first; none for regression."""
    weights: list[float]
    intercept: float
    outcome: Outcome
    advice: str | None
    rounds: int
    loss: float
    disagreement: float

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        width = len(self.columns)
        if self.options.feature_map == "quadratic":
            width = features.quadratic_width(width)
        if len(self.weights) != width:
            raise ValueError(f"{len(self.weights)} weights for {width} features")
        return self

    @classmethod
    def load(cls, path: Path | str) -> Self:
        try:
            return cls.model_validate_json(read_text(Path(path), MAX_MODEL_BYTES))
        except ValidationError as error:
            cause = first_fault(error)
            raise InputError(f"{path}: not a saved model of version 1: {cause}") from error

    def save(self, path: Path, writer: int | None = None) -> None:
        with replacing(path, writer) as stream:
            stream.write(self.model_dump_json(indent=1).encode() + b"\n")

    @property
    def feature_names(self) -> list[str]:
        """One for each weight."""
        mapped = self.options.feature_map == "quadratic"
        return features.quadratic_names(self.columns) if mapped else self.columns

    def scores(self, rows: ArrayLike) -> Floats:
        """`weights . x + intercept`, for rows with the values of `columns`."""
        values = np.atleast_2d(np.asarray(rows, dtype=np.float64))
        if values.shape[1:] != (len(self.columns),):
            raise InputError(f"the model takes {len(self.columns)} columns, not {values.shape[-1]}")
        if self.options.feature_map == "quadratic":
            values = features.quadratic(values)
        scores: Floats = values @ np.array(self.weights) + self.intercept
        return scores

    def predict(self, rows: ArrayLike) -> list[Label]:
        scores = self.scores(rows).tolist()
        return [self.classes[score > 0] if self.classes else score for score in scores]

    def read_rows(self, path: Path, encoding: str | None = None) -> Floats:
        """The model's columns from a data file, which may have others too."""
        if shard.is_archive(path):
            names, rows = shard.archive_rows(path, shard.read_archive(path, "X"))
            if len(names) != len(self.columns) and names == shard.numbered(len(names)):
                raise InputError(
                    f"{path}: {len(names)} columns, for {len(self.columns)} in the model"
                )
            return rows[:, self._places(path, dict(enumerate(names)))]
        table = read_table(path, encoding=encoding)
        headings = {index: table.header[index] for index in shard.data_columns(table)}
        return shard.table_rows(table, self._places(path, headings))

    def _places(self, path: Path, headings: dict[int, str]) -> list[int]:
        places = {name: index for index, name in headings.items()}
        if self.columns == shard.numbered(len(self.columns)) and "0" in places:
            if len(headings) == len(self.columns):
                return list(headings)
            raise InputError(
                f"{path}: its {len(headings)} columns are numbered from 0, and the model's "
                f"{len(self.columns)} from 1; keep only those of the model"
            )
        missing = [name for name in self.columns if name not in places]
        if not missing:
            return [places[name] for name in self.columns]
        nameless = any(all(map(str.isdigit, names)) for names in (places, self.columns))
        if nameless and len(headings) == len(self.columns):
            return list(headings)
        raise InputError(
            f"{path}: the model needs columns that are missing: {shard.listed(missing)}"
        )
