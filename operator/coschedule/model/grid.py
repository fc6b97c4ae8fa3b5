"""Rounding to the multiples of 10m that runtimes enforce."""

from coschedule.allocation import STEP

__all__ = ["STEP", "round_down", "round_up"]


def round_up(millicores: int) -> int:
    return -(-millicores // STEP) * STEP


def round_down(millicores: int) -> int:
    return millicores // STEP * STEP
