"""Line charts as coordinates for the report's inline SVG."""

import math
from dataclasses import dataclass

import numpy as np

from coschedule.replay.trace import Floats

BUCKETS = 480
_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 26, 10, 22
_TIME_UNITS = ((3 * 86_400, 86_400, "d"), (3 * 3600, 3600, "h"), (180, 60, "min"), (0, 1, "s"))


@dataclass(frozen=True, slots=True)
class Chart:
    width: int
    height: int
    lines: dict[str, str]  # SVG points, by style class
    rows: list[tuple[float, str]]  # position and label of each tick
    columns: list[tuple[float, str]]
    left: int = _LEFT
    right: int = _RIGHT


def running_sum(edges: Floats, amounts: Floats) -> Floats:
    """The sum so far of amounts that lie between `edges`, at the edges of the buckets."""
    times = np.linspace(0, edges[-1], BUCKETS + 1)
    return np.asarray(np.interp(times, edges, np.append(0, np.cumsum(amounts))))


def bucket_means(edges: Floats, values: Floats) -> Floats:
    return np.diff(running_sum(edges, values * np.diff(edges))) * (BUCKETS / float(edges[-1]))


def chart(series: dict[str, Floats], seconds: float, width: int, height: int) -> Chart:
    """Series of evenly spaced values, which share both axes."""
    highest = max(float(values.max()) for values in series.values())
    highest = highest if highest > 1e-9 else 1.0
    step = _round_step(highest / (height // 60))
    steps = math.ceil(highest / step - 1e-9)
    across, up = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM

    def points(values: Floats) -> str:
        xs = np.linspace(_LEFT, _LEFT + across, len(values))
        ys = _TOP + up * (1 - values / (steps * step))
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))

    unit, suffix = next((unit, name) for least, unit, name in _TIME_UNITS if seconds >= least)
    span = seconds / unit
    stride = _round_step(span / (width // 90))
    return Chart(
        width,
        height,
        lines={style: points(values) for style, values in series.items()},
        rows=[(round(_TOP + up * (1 - i / steps), 1), f"{i * step:g}") for i in range(steps + 1)],
        columns=[
            (round(_LEFT + across * i * stride / span, 1), f"{i * stride:g} {suffix}")
            for i in range(int(span / stride) + 1)
        ],
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)
