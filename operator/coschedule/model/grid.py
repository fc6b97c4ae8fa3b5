"""Rounding to the multiples of 10m that runtimes enforce."""

STEP = 10
"""Shares are multiples of this, because container runtimes round limits up to it."""


def round_up(millicores: int) -> int:
    return -(-millicores // STEP) * STEP


def round_down(millicores: int) -> int:
    return millicores // STEP * STEP
