"""Products with a worker's rows, dense or sparse. An intercept is a last column of ones."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from coschedule.network.codec import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Rows: TypeAlias = "Floats | csr_array"

_BLOCK_VALUES = 2**17
_MOST_VALUES = 2**21


def predict(rows: Rows, intercept: bool, model: Floats) -> Floats:
    predictions: Floats = rows @ model[:-1] + model[-1] if intercept else rows @ model
    return predictions


def pull_back(rows: Rows, intercept: bool, per_row: Floats) -> Floats:
    """The transpose of `predict`."""
    return _with_ones((per_row.T @ rows).T, intercept, per_row)


def squares(rows: Rows, intercept: bool, per_row: Floats) -> Floats:
    """`pull_back` through the squares of the values."""
    if not isinstance(rows, np.ndarray):
        return pull_back(rows.power(2), intercept, per_row)
    return _with_ones(np.einsum("i...,ij,ij->j...", per_row, rows, rows), intercept, per_row)


def blocks(rows: Rows, directions: Floats) -> list[slice]:
    """Parts of the rows: predicting all along many directions would take a shard's memory again."""
    width, count = directions.shape
    if isinstance(rows, np.ndarray):
        height = min(max(_BLOCK_VALUES // width, 512), max(_MOST_VALUES // count, 1))
    else:
        # Pulling back a block fills an array as large as the directions, however few its rows.
        height = max(_BLOCK_VALUES // count, width)
    return [slice(start, start + height) for start in range(0, rows.shape[0], height)]


def _with_ones(pulled: Floats, intercept: bool, per_row: Floats) -> Floats:
    return np.concatenate([pulled, per_row.sum(axis=0, keepdims=True)]) if intercept else pulled
