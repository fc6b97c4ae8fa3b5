"""What a worker tells its neighbours in order to trade CPU, and its bytes.

Little-endian: the price's leading bits (1 byte) and their shift (1), then `held` (8, signed),
`share` (8), `wish` (8), `least` (8) and `most` (8).
"""

import struct
from typing import NamedTuple

LARGEST_AMOUNT = 2**62

_PRICE_BITS = 8
_LAYOUT = struct.Struct("<BBqQQQQ")
_GOLDEN = 0x9E3779B97F4A7C15
"""Its multiples, modulo 2 to the 64, spread evenly."""

SIZE = _LAYOUT.size


class Quote(NamedTuple):
    """But for the price, in millicores."""

    price: int
    """The sender's going price, quantized."""
    held: int
    share: int
    wish: int
    """The share that would meet that price, whatever the bounds."""
    least: int
    most: int


def quantized(price: int, round_index: int) -> int:
    """On a logarithmic grid, with steps of at most 1/128.

    Where it rounds up changes with the round, or neighbours in one step would never come closer.
    """
    shift = _shift(price)
    dither = (round_index * _GOLDEN % 2**64 << shift) >> 64
    return (price + dither) >> shift << shift


def encode(quote: Quote) -> bytes:
    shift = _shift(quote.price)
    return _LAYOUT.pack(quote.price >> shift, shift, *quote[1:])


def decode(data: bytes, offset: int) -> Quote:
    leading, shift, held, share, wish, least, most = _LAYOUT.unpack_from(data, offset)
    price, amounts = leading << shift, (abs(held), share, wish, most)
    if not 0 < price <= LARGEST_AMOUNT or _shift(price) != shift:
        raise ValueError("a price is not on the grid")
    if not least <= most > 0 or max(amounts) > LARGEST_AMOUNT:
        raise ValueError("a quote is out of range")
    return Quote(price, held, share, wish, least, most)


def _shift(price: int) -> int:
    return max(price.bit_length() - _PRICE_BITS, 0)
