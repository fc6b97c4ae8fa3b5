"""Rows of numbers as bytes. Any bytes of the right length decode to finite numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]

_LARGEST_LOGARITHM = 600.0


class Codec(Protocol):
    def encode(self, rows: Floats) -> Bytes: ...

    def decode(self, coded: Bytes, width: int) -> Floats: ...


@dataclass(frozen=True)
class LogCodec:
    """The logarithmic quantizer: a sign, and how many levels below the row's largest magnitude.

    A magnitude further down than `bits` can count becomes zero. When differences are coded, it is
    not lost: it stays in the next difference.
    """

    level: float = 0.5
    bits: Literal[4, 8, 16] = 4

    def encode(self, rows: Floats) -> Bytes:
        depths = 2 ** (self.bits - 1) - 1
        exponents = np.rint(np.log(np.maximum(np.abs(rows), 1e-300)) / self.level)
        top = exponents.max(axis=1, keepdims=True)
        heights = np.maximum(exponents - top + depths, 0) * (rows != 0)
        codes = (2 * heights + (rows < 0)).astype("<u2" if self.bits == 16 else "u1")
        if self.bits == 4:
            packed = codes[:, ::2].copy()
            packed[:, : rows.shape[1] // 2] |= codes[:, 1::2] << 4
            codes = packed
        return np.concatenate([top.astype("<i4").view(np.uint8), codes.view(np.uint8)], axis=1)

    def decode(self, coded: Bytes, width: int) -> Floats:
        top = np.ascontiguousarray(coded[:, :4]).view("<i4")
        codes = np.ascontiguousarray(coded[:, 4:]).view("<u2" if self.bits == 16 else "u1")
        fractions = self._fractions.take(codes, axis=0).reshape(len(coded), -1)[:, :width]
        rows: Floats = fractions * np.exp(np.minimum(top * self.level, _LARGEST_LOGARITHM))
        return rows

    @cached_property
    def _fractions(self) -> Floats:
        """What each stored unit stands for, as a fraction of the largest magnitude."""
        codes = np.arange(2**self.bits)
        heights = codes >> 1
        values: Floats = np.exp((heights - heights[-1]) * self.level) * (heights > 0)
        values[1::2] *= -1
        if self.bits == 4:
            return np.stack([np.tile(values, 16), np.repeat(values, 16)], axis=1)
        return values


@dataclass(frozen=True)
class UniformCodec:
    """Multiples of `level`, in 32 bits: the baseline that the paper argues against."""

    level: float

    def encode(self, rows: Floats) -> Bytes:
        counts = np.clip(np.rint(rows / self.level), -(2**31), 2**31 - 1)
        return counts.astype("<i4").view(np.uint8)

    def decode(self, coded: Bytes, width: int) -> Floats:
        return np.ascontiguousarray(coded).view("<i4").astype(np.float64) * self.level


@dataclass(frozen=True)
class ExactCodec:
    """No quantization: float64."""

    def encode(self, rows: Floats) -> Bytes:
        return rows.astype("<f8").view(np.uint8)

    def decode(self, coded: Bytes, width: int) -> Floats:
        rows: Floats = np.nan_to_num(np.ascontiguousarray(coded).view("<f8"))
        return rows
