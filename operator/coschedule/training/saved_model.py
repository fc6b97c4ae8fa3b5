"""A trained model as a JSON file, and its predictions."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError, model_validator

from coschedule.errors import InputError
from coschedule.inputs.text import read_text
from coschedule.learning import features
from coschedule.learning.design import Rows
from coschedule.learning.outcome import Outcome
from coschedule.network.codec import Floats
from coschedule.training.document import Document, first_fault
from coschedule.training.encoding import Encoding
from coschedule.training.new_rows import given_rows
from coschedule.training.settings import ModelOptions
from coschedule.training.shard import Layout
from coschedule.training.storage import replacing

MAX_MODEL_BYTES = 256 * 2**20

_BLOCK_VALUES = 2**22

Label = int | float | str


class SavedModel(Document):
    format: Literal["coschedule-model"] = "coschedule-model"
    version: Literal[1, 2] = 2
    options: ModelOptions
    columns: list[str] = Field(min_length=1)
    classes: list[Label] | None = Field(min_length=2)
    """Of two, the negative one is first. None for regression."""
    weights: list[float] | list[list[float]]
    """One for each feature. With more than two classes, such a list for each."""
    intercept: float | list[float]
    categories: dict[str, list[str]] = Field(default_factory=dict)
    """Of each text column. The one with no name is that of gaps."""
    fills: list[float] | None = None
    """Each feature's mean before the feature map. It stands in for gaps and new categories."""
    layout: Layout | None = None
    notes: list[str] = Field(default_factory=list)
    outcome: Outcome
    advice: str | None
    rounds: int
    loss: float
    disagreement: float

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        if not self.categories.keys() <= set(self.columns) or not all(self.categories.values()):
            raise ValueError("the categories are not those of its columns")
        if (layout := self.layout) and not set(self.columns) <= set(layout.without_label):
            raise ValueError("the layout lacks some of its columns")
        width = self.encoding.starts[-1]
        if (self.fills is not None or self.categories) and len(self.fills or ()) != width:
            raise ValueError(f"{len(self.fills or ())} fills for {width} features")
        if self.options.feature_map == "quadratic":
            width = features.quadratic_width(width)
        classes = (len(self.classes),) if self.classes and len(self.classes) > 2 else ()
        if np.shape(self.weights) != (*classes, width) or np.shape(self.intercept) != classes:
            each = f" and {classes[0]} classes" if classes else ""
            raise ValueError(f"{np.size(self.weights)} weights for {width} features{each}")
        return self

    @classmethod
    def load(cls, path: Path | str) -> Self:
        try:
            return cls.model_validate_json(read_text(Path(path), MAX_MODEL_BYTES))
        except ValidationError as error:
            cause = first_fault(error)
            raise InputError(f"{path}: not a saved model of version 1 or 2: {cause}") from error

    def save(self, path: Path | str, writer: int | None = None) -> None:
        with replacing(Path(path), writer) as stream:
            stream.write(self.model_dump_json(indent=1).encode() + b"\n")

    @property
    def encoding(self) -> Encoding:
        return Encoding(self.columns, self.categories)

    @property
    def feature_names(self) -> list[str]:
        """One for each weight of a class."""
        names = self.encoding.names
        return features.quadratic_names(names) if self.options.feature_map == "quadratic" else names

    def scores(self, rows: ArrayLike) -> Floats:
        """`weights . x + intercept`, for rows with the values of `columns`.

        With more than two classes, a row gets one score for each.
        """
        return self.placed_scores(given_rows(self, rows))

    def predict(self, rows: ArrayLike) -> list[Label]:
        return self.predictions(self.scores(rows))

    def placed_scores(self, placed: Rows) -> Floats:
        """Of rows as `Encoding.placed` gives them, which it may change."""
        weights, encoding, fills = np.array(self.weights).T, self.encoding, np.array(self.fills)
        blocks = [placed]
        if isinstance(placed, np.ndarray):
            # A new category fills all the features of its column.
            blocks = np.array_split(placed, 1 + len(placed) * len(weights) // _BLOCK_VALUES)
        parts = []
        for block in blocks:
            if isinstance(block, np.ndarray) and self.fills is not None:
                block = encoding.features(block, fills)
            if self.options.feature_map == "quadratic":
                block = features.quadratic(block)
            parts.append(block @ weights + self.intercept)
        return np.concatenate(parts)

    def predictions(self, scores: Floats) -> list[Label]:
        if not self.classes:
            return list(scores.tolist())
        chosen = scores.argmax(axis=1) if scores.ndim > 1 else scores > 0
        return [self.classes[place] for place in chosen.tolist()]
