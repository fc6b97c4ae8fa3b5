"""A usage history as a value, and the rules that every file format shares: order and gaps."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coschedule.errors import InputError
from coschedule.inputs.table import MAX_CELLS
from coschedule.replay.gaps import hold_missed_samples, row_durations
from coschedule.replay.real import RealLimits

Floats = NDArray[np.float64]

MAX_PODS = 10_000
MAX_CORES = 100_000
_EARLIEST, _LATEST = -1e10, 1e11


@dataclass(frozen=True, slots=True)
class Trace:
    """Build one with `assemble`. Time with no data is cut out: offsets count the rest."""

    name: str
    pods: list[str]
    edges: Floats  # row i holds from the offset edges[i] to edges[i + 1], in seconds
    demand: Floats  # millicores; a row for each time, a column for each pod; 0 for an absent pod
    start: float = 0.0
    dated: bool = False
    notes: tuple[str, ...] = ()  # what was left out, and what was assumed
    gaps: tuple[tuple[float, float], ...] = ()  # an offset, and all seconds cut out up to it
    real: RealLimits | None = None  # None unless the limits of all pods are known
    of_containers: bool = False  # a pod may have a column for each of its containers

    def time_at(self, offset: float) -> float:
        """The source's own time at an offset."""
        passed = bisect_right(self.gaps, (offset + 1e-6, 0.0))
        return self.start + offset + (self.gaps[passed - 1][1] if passed else 0.0)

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
    notes: Iterable[str] = (),
    has_equal_split: bool = True,
) -> Trace:
    """A trace from rows in any order. `place` names a row in a message.

    `cores` is NaN where a pod has no value. A time at which none has one needs no row.
    """
    if (wild := np.flatnonzero(~((times > _EARLIEST) & (times < _LATEST)))).size:
        raise InputError(f"{name}: {place(int(wild[0]))}: the time is out of range")
    if (bad := np.argwhere((cores < 0) | (cores > MAX_CORES))).size:
        row, pod = map(int, bad[0])
        raise InputError(
            f"{name}: {place(row)}, pod {pods[pod][:60]!r}: {cores[row, pod]:g} is not from 0 to "
            f"{MAX_CORES:,} cores; for millicores or nanocores, give --unit, and if it is not CPU, "
            "--drop"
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
            raise same_time_error(name, place(order[row - 1]), place(order[row]))
        cores[row] = np.fmax(cores[row], cores[row - 1])
    times, cores = np.delete(times, repeated - 1), np.delete(cores, repeated - 1, axis=0)
    if len(times) < 2:
        raise InputError(f"{name}: a trace needs at least two different times, to know its length")

    notes = list(notes)
    if held := hold_missed_samples(times, cores):
        notes.append(f"empty cells in short gaps repeat the value before them: {held:,}")
    durations, kept = row_durations(times), ~np.isnan(cores).all(axis=1)
    if (skipped := times[-1] + durations[-1] - durations[kept].sum()) > 0.5:
        notes.append(f"left out the time in which no pod has a value: {format_span(skipped)}")
    times, cores = times[kept], cores[kept]
    if has_equal_split and (absent := np.isnan(cores).any(axis=0).sum()):
        notes.append(
            "pods that are absent for a time count as idle then, and keep their part of the "
            f"equal split: {absent:,}"
        )
    start += float(times[0])
    edges = np.round(np.append(0, np.cumsum(durations[kept])), 3)
    cut = np.round(times - times[0] - edges[:-1], 3)
    gaps = [(float(edges[row]), float(cut[row])) for row in np.flatnonzero(np.diff(cut) > 0) + 1]
    demand = np.round(np.nan_to_num(cores, copy=False) * 1000, 6)
    return Trace(name, pods, edges, demand, start, dated, tuple(notes), tuple(gaps))


def same_time_error(name: str, earlier: str, later: str) -> InputError:
    return InputError(
        f"{name}: {later} has the same time as {earlier} but other values; give one row for each "
        "time, in UTC if the clocks changed"
    )


def check_size(name: str, pods: int, times: int = 1) -> None:
    if pods > MAX_PODS:
        raise InputError(f"{name}: {pods:,} series, more than the limit of {MAX_PODS:,}")
    if pods * times > MAX_CELLS:
        raise InputError(
            f"{name}: {times:,} times by {pods:,} series, more than the limit of "
            f"{MAX_CELLS:,} cells"
        )


def format_span(seconds: float) -> str:
    """Such as `3h 20m`."""
    parts, left = [], round(seconds)
    for unit, size in (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count:
            parts.append(f"{count}{unit}")
    return " ".join(parts) or "0s"
