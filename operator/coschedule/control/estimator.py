"""Measured usage in; a demand and soft bounds for the allocator out. Pure: no clock, no I/O.

Three steps: `usage_history` reads the samples, `headroom` sets a target for each container, and
`deadband` picks the few that are worth a resize. All CPU is in millicores.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from coschedule.allocation import STEP
from coschedule.control.deadband import choose_movers
from coschedule.control.headroom import Targets, find_targets, with_margin
from coschedule.control.usage_history import Floats, Readings, UsageHistory

_COLUMNS = attrgetter(*Readings.__slots__)


@dataclass(frozen=True, slots=True)
class Observation:
    key: str  # pod UID and container; history is kept per key
    limit: int  # in force when the latest samples arrived
    minimum: int
    maximum: int
    weight: float
    usage: float | None  # None if missing, stale or absurd
    time: float  # the end of the sample's window, in seconds
    window: float
    throttled: float | None  # fraction of periods
    limit_low: int  # the lowest and highest limit in force during the sample's window
    limit_high: int


@dataclass(frozen=True, slots=True)
class Estimate:
    demand: float
    low: int  # soft bounds for this pass; low == high holds the share where it is
    high: int


class Estimator:
    """One schedule's memory of its containers' usage."""

    def __init__(self) -> None:
        self._history = UsageHistory()

    def estimate(self, observations: Sequence[Observation], budget: int) -> list[Estimate]:
        """Estimates for containers that share `budget`. A sample seen before changes nothing."""
        readings = _record(self._history, observations)
        if not observations:
            return []
        budget -= budget % STEP
        targets = find_targets(self._history, readings, budget)
        takers, donors = choose_movers(self._history, readings, targets, budget)
        limit = readings.limit
        low = np.where(donors, np.minimum(_round_up(targets.share), limit), limit)
        high = np.where(takers, _round_up(targets.share), limit)
        if high.sum() < budget:
            high = np.where(readings.known & ~donors, np.maximum(readings.maximum, high), high)
        # The anchor ignores noise, which the allocator would otherwise turn into patches.
        steady = with_margin(self._history.rows["anchor"])
        demand = np.where(donors, np.minimum(steady, low), targets.share)
        return _estimates(_demand(demand, readings, targets), low, high)


def settled(observations: Sequence[Observation], budget: int) -> list[Estimate]:
    """Estimates from one sample each, with no smoothing and no deadband."""
    history = UsageHistory()
    readings = _record(history, observations)
    if not observations:
        return []
    history.assume_lasting()
    targets = find_targets(history, readings, budget)
    demand = with_margin(targets.level)
    low = np.minimum(_round_up(np.where(targets.starved, targets.share, demand)), readings.limit)
    high = np.where(readings.known, readings.maximum, readings.limit)
    return _estimates(_demand(demand, readings, targets), low, high)


def _record(history: UsageHistory, observations: Sequence[Observation]) -> Readings:
    table = np.array([_COLUMNS(each) for each in observations], dtype=np.float64)
    readings = Readings(*table.reshape(-1, len(Readings.__slots__)).T.copy())
    history.record([each.key for each in observations], readings)
    return readings


def _demand(if_satisfied: Floats, readings: Readings, targets: Targets) -> Floats:
    # A starved donor asks only for what it has, or the allocator would not take from it.
    if_starved = np.where(targets.share < readings.limit, readings.limit, targets.guess)
    measured = np.where(targets.starved, np.maximum(if_starved, targets.share), if_satisfied)
    return np.where(readings.known, measured, readings.limit)


def _round_up(share: Floats) -> Floats:
    return np.ceil(share / STEP - 1e-6) * STEP


def _estimates(demand: Floats, low: Floats, high: Floats) -> list[Estimate]:
    return list(map(Estimate, demand.tolist(), map(int, low.tolist()), map(int, high.tolist())))
