"""What each container's samples have shown so far: its level, its swings, whether it is starved.

One array row per container. This module reads samples; it decides nothing about CPU.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A throttled busy loop reports 93% to 101% of its limit, so the line must lie below that.
PRESSED = 0.90
PINNED = 0.97
THROTTLED = 0.20
UNTHROTTLED = 0.01
MAX_BURST = 20.0

NOISE_MILLICORES = 10.0
STEP = 0.15  # a smaller change of usage is noise
HIDDEN = 1.2  # demand behind a sample at the limit is taken to be this much higher
RESTLESS_SAMPLES = 30
CREEP = 1.05  # usage may rise by this much in one sample without having met the limit
PEAK_DECAY = 0.999
RECENT_SAMPLES = 12
TREND_SAMPLES = (1, 3, 10, 60)
HABIT_SAMPLES = 60
JUMP = 0.05
SWING_SAMPLES = 400

_ROW = np.dtype(
    [
        ("time", "f8"),  # of the last sample taken in
        ("samples", "f8"),
        ("recent", "f8", RECENT_SAMPLES),  # newest first
        ("level", "f8"),  # the top of the present plateau
        ("anchor", "f8"),  # the level when it last moved by a step
        ("quiet", "f8"),  # samples since then, or since it met or left its limit
        ("trends", "f8", len(TREND_SAMPLES)),  # moving means, from fast to slow
        ("errors", "f8", len(TREND_SAMPLES)),  # mean square of each as a forecast
        ("variance", "f8"),  # of rises above the slowest trend
        ("restless", "f8"),  # how often a sample is far from the one before
        ("resized", "f8"),  # how often it was taken under another limit than the one before
        ("satisfied_level", "f8"),  # the last level seen clear of the limit; NaN if none was
        ("satisfied_peak", "f8"),
        ("starved", "f8"),  # samples in a row at the limit
        ("pinned", "?"),  # one of those left no doubt
        ("stuck", "?"),  # the last of those found the limit no higher than the one before
        ("sampled_limit", "f8"),
        ("burst", "f8"),  # limit needed per unit of mean usage, as throttling has shown
        ("last_burst", "f8"),
    ]
)


@dataclass(frozen=True, slots=True)
class Readings:
    """One pass's observations as columns, in millicores. What is unknown is NaN."""

    limit: Floats
    minimum: Floats
    maximum: Floats
    weight: Floats
    usage: Floats
    time: Floats
    throttled: Floats
    limit_low: Floats
    limit_high: Floats

    @property
    def known(self) -> Flags:
        return np.isfinite(self.usage)

    def bounded(self, shares: Floats) -> Floats:
        return np.minimum(np.maximum(shares, self.minimum), self.maximum)


class UsageHistory:
    def __init__(self) -> None:
        self._keys: list[str] = []
        self.rows = _blank_rows(0)

    @property
    def credibly_starved(self) -> Flags:
        """At the limit beyond doubt, or seen to rise to it."""
        return _credibly_starved(self.rows)

    def record(self, keys: list[str], readings: Readings) -> None:
        """Line the rows up with `keys`, and take in the samples that are new."""
        if keys != self._keys:
            self._reorder(keys)
        new = readings.known & (readings.time > self.rows["time"])
        if new.any():
            self.rows[new] = _advance(self.rows, readings)[new]

    def assume_lasting(self) -> None:
        """Take every starved container to have been so for long, as when no more will be seen."""
        self.rows["starved"] *= RECENT_SAMPLES

    def _reorder(self, keys: list[str]) -> None:
        positions = {key: position for position, key in enumerate(self._keys)}
        origin = np.array([positions.get(key, -1) for key in keys], dtype=np.intp)
        rows = _blank_rows(len(keys))
        rows[origin >= 0] = self.rows[origin[origin >= 0]]
        self._keys, self.rows = keys, rows


def _credibly_starved(rows: NDArray[np.void]) -> Flags:
    evident = rows["pinned"] | np.isfinite(rows["satisfied_level"])
    return np.asarray((rows["starved"] > 0) & evident)


def _blank_rows(count: int) -> NDArray[np.void]:
    rows = np.zeros(count, dtype=_ROW)
    rows["time"] = -np.inf
    rows["satisfied_level"] = np.nan
    rows["burst"] = rows["last_burst"] = 1
    rows["quiet"] = RECENT_SAMPLES
    return rows


def _advance(old: NDArray[np.void], readings: Readings) -> NDArray[np.void]:
    new = old.copy()
    first = old["samples"] == 0
    new["time"] = readings.time
    new["samples"] += 1

    at_limit, pinned, clear = _judge(old, readings)
    new["starved"] = np.where(clear, 0, old["starved"] + at_limit)
    new["pinned"] = ~clear & (old["pinned"] | pinned)
    new["stuck"] = at_limit & (old["starved"] > 0) & (readings.limit <= old["sampled_limit"])
    new["sampled_limit"] = readings.limit_high

    # Short bursts are throttled far below the limit. Were that forgotten once the throttling
    # stops, the container would be cut back to its mean usage and throttled again, for ever.
    usage = np.nan_to_num(readings.usage)
    burst = np.clip(PRESSED * readings.limit_high / np.maximum(usage, 1), 1, MAX_BURST)
    new["burst"] = np.where(at_limit, np.minimum(burst, old["last_burst"]), old["burst"])
    new["last_burst"] = np.where(at_limit, burst, old["last_burst"])
    usage = np.where(at_limit, readings.limit_high, usage * new["burst"])

    new["recent"][:, 1:] = np.where(first[:, None], usage[:, None], old["recent"][:, :-1])
    new["recent"][:, 0] = usage
    level = new["level"] = np.where(at_limit, usage, _level(new["recent"]))
    new["satisfied_level"] = np.where(clear, level, old["satisfied_level"])
    peak = np.maximum(level, old["satisfied_peak"] * PEAK_DECAY)
    new["satisfied_peak"] = np.where(clear, peak, old["satisfied_peak"])
    stepped = np.abs(level - old["anchor"]) > STEP * old["anchor"] + NOISE_MILLICORES
    new["anchor"] = np.where(first | stepped, level, old["anchor"])
    turned = np.where(old["starved"] > 0, clear & _credibly_starved(old), at_limit)
    new["quiet"] = np.where((stepped | turned) & ~first, 0, old["quiet"] + 1)

    _learn_habits(new, np.where(at_limit, HIDDEN * usage, usage))
    resized = ~first & (new["sampled_limit"] != old["sampled_limit"])
    new["resized"] += (resized - old["resized"]) / HABIT_SAMPLES
    return new


def _learn_habits(rows: NDArray[np.void], usage: Floats) -> None:
    samples = rows["samples"][:, None]
    surprise = usage[:, None] - rows["trends"]
    rows["trends"] += surprise / np.minimum(samples, TREND_SAMPLES)
    surprise = np.where(samples > 1, surprise, 0)
    rows["errors"] += (surprise**2 - rows["errors"]) / np.minimum(samples, HABIT_SAMPLES)
    rise = np.maximum(surprise[:, -1], 0)
    rows["variance"] += (rise**2 - rows["variance"]) / np.minimum(rows["samples"], SWING_SAMPLES)
    # Usage that follows a moving limit is our doing, not the container's.
    jumped = np.abs(surprise[:, 0]) > JUMP * usage + NOISE_MILLICORES
    change = (jumped - rows["restless"]) / RESTLESS_SAMPLES
    rows["restless"] += np.where(rows["starved"] > 1, 0, change)


def _judge(old: NDArray[np.void], readings: Readings) -> tuple[Flags, Flags, Flags]:
    """Which samples are at the limit, which beyond doubt, and which are clear of it.

    Each is held against the limits of its own window. One that straddles a resize may be
    none of the three, and then the last verdict stands.
    """
    usage, was_starved = readings.usage, old["starved"] > 0
    # Throttling under a limit that has since been raised says nothing of the new one.
    throttled = (readings.throttled >= THROTTLED) & (readings.limit_low == readings.limit_high)
    pinned = (usage >= PINNED * readings.limit_high) | throttled
    unthrottled = readings.throttled < UNTHROTTLED
    # Usage that was already this high with room to spare is not being held down.
    explained = ~was_starved & (usage <= CREEP * old["satisfied_level"])
    pressed = (usage >= PRESSED * readings.limit_high) & ~explained
    at_limit = (pinned | pressed) & ~unthrottled
    below = (usage < PRESSED * readings.limit_low) & ~(readings.throttled >= THROTTLED)
    return at_limit, pinned & at_limit, ~at_limit & (below | unthrottled | ~was_starved)


def _level(recent: Floats) -> Floats:
    """The highest sample since usage last fell by a step.

    One fall is believed at once, so that CPU follows a change of roles. A container that keeps
    falling also keeps coming back, and cutting it at each fall would oscillate.
    """
    newest = recent[:, :1]
    higher = recent * (1 - STEP) > newest + NOISE_MILLICORES
    plateau = np.where(np.logical_or.accumulate(higher, axis=1), 0, recent).max(axis=1)
    fell = recent[:, :-1] + NOISE_MILLICORES < (1 - STEP) * recent[:, 1:]
    separate_falls = (fell[:, :-1] & ~fell[:, 1:]).sum(axis=1)
    level: Floats = np.where(separate_falls > 1, recent.max(axis=1), plateau)
    return level
