"""The bytes of one message between workers. The parser trusts nothing and runs nothing.

Little-endian: version (1 byte), kind (1), sender (2), round (4), share (8), array count (1), then
for each array its type (1), number of axes (1), each axis (4) and its values in row order.
Version 2 has a quote after the array count. A message without a quote is sent as version 1.
"""

import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coschedule.network import quote as quotes
from coschedule.network.quote import Quote

VERSION = 2
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_ARRAYS = 8

Arrays = tuple[NDArray[Any], ...]

_HEADER = struct.Struct("<BBHIQB")
_TYPES = (np.dtype("u1"), np.dtype("<f4"), np.dtype("<f8"))


class Kind(IntEnum):
    ROUND = 0  # the sender's part of a round
    RESEND = 1  # the sender lacks this round's message; `share` names its process
    FORGOTTEN = 2  # the round that was asked for is no longer kept
    FINISHED = 3  # the sender has saved the result and needs nothing more
    REFUSED = 4  # the run ends on bad input; the one array is the reason


class MalformedMessageError(ValueError):
    pass


@dataclass(frozen=True)
class Message:
    kind: Kind
    sender: int
    round: int = 0
    share: int = 0
    arrays: Arrays = ()
    quote: Quote | None = None


def size(message: Message) -> int:
    """`len(encode(message))`, without the copying."""
    head = _HEADER.size + (quotes.SIZE if message.quote else 0)
    return head + sum(2 + 4 * array.ndim + array.nbytes for array in message.arrays)


def encode(message: Message) -> bytes:
    fields = (message.kind, message.sender, message.round, message.share, len(message.arrays))
    parts = [_HEADER.pack(VERSION if message.quote else 1, *fields)]
    if message.quote:
        parts.append(quotes.encode(message.quote))
    for array in message.arrays:
        shape = struct.pack(
            f"<BB{array.ndim}I", _TYPES.index(array.dtype), array.ndim, *array.shape
        )
        parts += [shape, array.tobytes()]
    return b"".join(parts)


def decode(data: bytes) -> Message:
    """The message, with finite numbers only, or MalformedMessageError."""
    try:
        version, kind, sender, round_index, share, count = _HEADER.unpack_from(data)
        if version not in (1, VERSION) or count > MAX_ARRAYS or len(data) > MAX_MESSAGE_BYTES:
            raise ValueError("unknown version, or too large")
        quote = quotes.decode(data, _HEADER.size) if version == VERSION else None
        arrays, offset = [], _HEADER.size + (quotes.SIZE if quote else 0)
        for _ in range(count):
            array, offset = _array(data, offset)
            arrays.append(array)
        if offset != len(data):
            raise ValueError("bytes after the last array")
        return Message(Kind(kind), sender, round_index, share, tuple(arrays), quote)
    except (struct.error, ValueError) as error:
        raise MalformedMessageError(str(error)) from error


def _array(data: bytes, offset: int) -> tuple[NDArray[Any], int]:
    code, axes = struct.unpack_from("<BB", data, offset)
    if code >= len(_TYPES) or axes not in (1, 2):
        raise ValueError("unknown kind of array")
    shape = struct.unpack_from(f"<{axes}I", data, offset + 2)
    start = offset + 2 + 4 * axes
    end = start + math.prod(shape) * _TYPES[code].itemsize
    if end > len(data):
        raise ValueError("an array is cut short")
    # The slice is a copy, which aligns the values: BLAS is not used on unaligned ones.
    array = np.frombuffer(data[start:end], _TYPES[code]).reshape(shape)
    if code and not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array, end


def pack_text(text: str) -> Arrays:
    return (np.frombuffer(text.encode(errors="replace"), np.uint8),)


def unpack_text(arrays: Arrays) -> str:
    return b"".join(array.tobytes() for array in arrays).decode(errors="replace")
