"""A usage history as a value, and the rules that every file format shares: order and gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError

Floats = NDArray[np.float64]

MAX_PODS = 10_000
MAX_CORES = 100_000
MAX_SECONDS = 1e11
# Prometheus, too, lets a sample stand for five minutes before it calls the series gone.
LONGEST_GAP = 300.0


@dataclass(frozen=True, slots=True)
class Trace:
    name: str
    pods: list[str]
    edges: Floats  # row i holds from edges[i] to edges[i + 1], in seconds from `start`
    demand: Floats  # millicores; a row for each time and a column for each pod
    start: float = 0.0
    dated: bool = False
    notes: tuple[str, ...] = ()  # what was assumed where the file is silent

    @property
    def durations(self) -> Floats:
        return np.diff(self.edges)

    @property
    def seconds(self) -> float:
        return float(self.edges[-1])

    @property
    def work(self) -> float:
        """All demand, in millicore-seconds."""
        return float(self.durations @ self.demand.sum(axis=1))


def assemble(
    name: str,
    pods: list[str],
    times: Floats,
    cores: Floats,
    *,
    dated: bool,
    place: Callable[[int], str],
) -> Trace:
    """A trace from rows in any order, with NaN for gaps. `place` names a row in a message."""
    if (wild := np.flatnonzero(~(np.abs(times) < MAX_SECONDS))).size:
        raise InputError(f"{name}: {place(int(wild[0]))}: the time is out of range")
    if (bad := np.argwhere((cores < 0) | (cores > MAX_CORES))).size:
        row, pod = map(int, bad[0])
        raise InputError(
            f"{name}: {place(row)}, pod {pods[pod][:60]!r}: {cores[row, pod]:g} is not from 0 to "
            f"{MAX_CORES:,}; values are cores, or millicores written as 250m"
        )
    if np.isnan(cores).all():
        raise InputError(f"{name}: no pod has any value")

    order = np.argsort(times, kind="stable")
    start = float(times[order[0]])
    # To the millisecond, so that epoch times give the same lengths as times counted from zero.
    times, cores = np.round(times[order] - start, 3), cores[order]
    repeated = np.flatnonzero(np.diff(times) == 0) + 1
    for row in repeated.tolist():
        if (np.abs(cores[row] - cores[row - 1]) > 0).any():
            raise InputError(
                f"{name}: {place(order[row])} has the same time as {place(order[row - 1])} but "
                "other values; give one row for each time, in UTC if the clocks changed"
            )
        cores[row] = np.fmax(cores[row], cores[row - 1])
    times, cores = np.delete(times, repeated - 1), np.delete(cores, repeated - 1, axis=0)
    if len(times) < 2:
        raise InputError(f"{name}: a trace needs at least two different times, to know its length")

    edges = np.append(times, 2 * times[-1] - times[-2])
    filled, notes = _fill_gaps(times, cores)
    return Trace(name, pods, edges, np.round(filled * 1000, 6), start, dated, notes)


def check_pod_count(name: str, count: int) -> None:
    if count > MAX_PODS:
        raise InputError(f"{name}: {count:,} series, more than the limit of {MAX_PODS:,}")


def _fill_gaps(times: Floats, cores: Floats) -> tuple[Floats, tuple[str, ...]]:
    """A short gap is a missed sample; any other is a pod that was not there."""
    missing = np.isnan(cores)
    if not missing.any():
        return cores, ()
    count = len(times)
    rows = np.arange(count, dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(missing, -1, rows))
    after = np.minimum.accumulate(np.where(missing, count, rows)[::-1])[::-1]
    length = times.take(after, mode="clip") - times.take(before + 1, mode="clip")
    short = (length <= LONGEST_GAP) | (after - before == 2)
    held = missing & (before >= 0) & (after < count) & short
    absent = missing & ~held
    filled = np.where(absent, 0, np.take_along_axis(cores, np.maximum(before, 0), axis=0))
    notes = []
    if held.any():
        notes.append(f"empty cells in short gaps repeat the value before them: {held.sum():,}")
    if absent.any():
        notes.append(
            "pods that are absent for a time count as idle then, and keep their part of the "
            f"equal split: {absent.any(axis=0).sum():,}"
        )
    return filled, tuple(notes)
