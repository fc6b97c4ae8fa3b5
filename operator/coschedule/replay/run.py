"""The operator's own planner, run over a trace. It sees `min(demand, limit)` and nothing more."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coschedule.api.annotations import Original
from coschedule.api.quantity import format_cpu
from coschedule.api.spec import CoScheduleSpec
from coschedule.model.grid import STEP
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.offline import Planner
from coschedule.replay.real import Limits
from coschedule.replay.settings import Settings
from coschedule.replay.trace import MAX_PODS, Floats, Trace

_NAME = "replay"


@dataclass(frozen=True, slots=True)
class Replay:
    edges: Floats  # interval i lasts from edges[i] to edges[i + 1]
    limits: Limits  # in force; a row for each interval
    unmet: Floats  # millicore-seconds in each interval
    unmet_by_pod: Floats
    resizes: int


class _Sizes(NamedTuple):
    """What pods are created with, in a row for each interval. A limit of 0 stands for no pod."""

    limits: Limits
    requests: Limits


class _Origin(NamedTuple):
    name: str
    limit: int
    request: int


class _Cluster:
    """Pods on one node that has room for everything, whose resizes land at once."""

    def __init__(self, sizes: _Sizes, settings: Settings) -> None:
        job = {
            "name": _NAME,
            "selector": {},
            "min": format_cpu(settings.minimum),
            "max": format_cpu(settings.maximum),
            "lendUpTo": settings.lend_up_to,
        }
        total = {} if settings.pooled else {"totalCPU": format_cpu(settings.total)}
        # Both solvers reach the least cost, and this one sooner.
        spec = CoScheduleSpec.model_validate(
            {**total, "solver": {"method": "Exact"}, "jobs": [job]}
        )
        self._schedule = Schedule(name=_NAME, uid=_NAME, spec=spec)
        room = 2 * max(settings.total, int(sizes.limits.sum(axis=1).max()))
        self._node = Node(name=_NAME, allocatable=room, capacity=room)
        self._planner = Planner()
        self._sizes = sizes
        self.limits = np.zeros(sizes.limits.shape[1], dtype=np.int32)
        self._origins: dict[int, _Origin] = {}
        self._pods: dict[int, Pod] = {}
        self._lag = settings.lag
        self._on_the_way: deque[tuple[float, Usage]] = deque()
        self._usage = Usage()

    def roll_out(self, interval: int) -> None:
        """A column whose own limit differs from that of the interval before gets a new pod."""
        limits, requests = (table[interval] for table in self._sizes)
        before = self._sizes.limits[interval - 1] if interval else 0
        self.limits = np.where(limits != before, limits, self.limits)
        for column in np.flatnonzero(limits != before).tolist():
            if limit := int(limits[column]):
                # Names of one length, so that the planner has the pods in the order of the columns.
                name = f"{column:05}-{interval:06}"
                self._origins[column] = _Origin(name, limit, min(int(requests[column]), limit))
                self._pods[column] = _pod(self._origins[column], None)
            else:
                del self._origins[column], self._pods[column]

    def measure(self, usage: Floats, start: float, end: float) -> None:
        used = usage.tolist()
        samples = {
            ("", pod.name, _NAME): Sample(used[column], end, end - start)
            for column, pod in self._pods.items()
        }
        self._on_the_way.append((end, Usage(samples)))

    def resize(self, now: float) -> None:
        """A pass, which sees the latest samples that have arrived by then."""
        while self._on_the_way and self._on_the_way[0][0] + self._lag <= now + 1e-6:
            _, self._usage = self._on_the_way.popleft()
        if not self._pods:
            return
        snapshot = Snapshot(
            now=now,
            schedules=[self._schedule],
            pods=list(self._pods.values()),
            nodes={_NAME: self._node},
            usage=self._usage,
        )
        planned = self._planner.plan(snapshot)
        for error in planned.faults.values():
            raise error
        limits = np.zeros_like(self.limits)
        limits[sorted(self._pods)] = planned.pools[0].limits
        for column in np.flatnonzero(limits != self.limits).tolist():
            self._pods[column] = _pod(self._origins[column], int(limits[column]))
        self.limits = limits


@lru_cache(maxsize=2**15)
def _pod(origin: _Origin, resized_to: int | None) -> Pod:
    """Once resized, it carries the record of its first size, from which its home share follows."""
    container = Container(name=_NAME, limit=resized_to or origin.limit, request=origin.request)
    name, own = origin.name, (_record(origin),) if resized_to else ()
    return Pod(name=name, uid=name, containers=(container,), labels={}, node=_NAME, originals=own)


@lru_cache(maxsize=MAX_PODS)
def _record(origin: _Origin) -> Original:
    size = {"limit_millicores": origin.limit, "request_millicores": origin.request}
    owner = {"container": _NAME, "pod_uid": origin.name, "schedule": _NAME, "on_delete": "Restore"}
    return Original.model_validate(size | owner)


def replay(trace: Trace, settings: Settings, advance: Callable[[], None] = lambda: None) -> Replay:
    """`advance` is called after each interval."""
    edges = edges_of(trace, settings)
    limits = np.empty((len(edges) - 1, len(trace.pods)), dtype=np.int32)
    unmet, by_pod = np.empty(len(limits)), np.zeros(len(trace.pods))
    for index, (in_force, missed) in enumerate(intervals(trace, settings)):
        limits[index], unmet[index] = in_force, missed.sum()
        by_pod += missed
        advance()
    own = _sizes(trace, settings).limits
    resizes = int(((limits[1:] != limits[:-1]) & (own[1:] == own[:-1])).sum())
    return Replay(edges, limits, unmet, by_pod, resizes)


def edges_of(trace: Trace, settings: Settings) -> Floats:
    return np.append(np.arange(settings.intervals(trace)) * settings.interval, trace.seconds)


def intervals(trace: Trace, settings: Settings) -> Iterator[tuple[Limits, Floats]]:
    """For each interval, the limits in force and each pod's unmet millicore-seconds."""
    cluster, edges = _Cluster(_sizes(trace, settings), settings), edges_of(trace, settings)
    firsts, lasts = _rows(trace, edges)
    for index, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        start, end = float(edges[index]), float(edges[index + 1])
        cluster.roll_out(index)
        # Real limits may not fit the total and the bounds, as the equal split does.
        if index or trace.real:
            cluster.resize(start)
        limits, demand = cluster.limits, trace.demand[first:last]
        seconds = np.diff(np.clip(trace.edges[first : last + 1], start, end))
        used = np.minimum(demand, limits)
        yield limits, seconds @ (demand - used)
        cluster.measure(seconds @ used / (end - start), start, end)


def _rows(trace: Trace, edges: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each interval, the first row that it touches, and the one after its last."""
    firsts = np.searchsorted(trace.edges, edges[:-1], side="right") - 1
    return firsts, np.searchsorted(trace.edges, edges[1:], side="left")


def _sizes(trace: Trace, settings: Settings) -> _Sizes:
    """Requests count only in a pool. Under a total they follow the limits, or might not fit."""
    shape = settings.intervals(trace), len(trace.pods)
    nothing = np.broadcast_to(np.int32(0), shape)
    if not trace.real:
        each, left = divmod(settings.total // STEP, len(trace.pods))
        shares = np.minimum((each + (np.arange(len(trace.pods)) < left)) * STEP, settings.maximum)
        return _Sizes(np.broadcast_to(shares.astype(np.int32), shape), nothing)
    firsts, lasts = _rows(trace, edges_of(trace, settings))

    def highest(table: Limits) -> Limits:
        within = np.maximum.reduceat(table[: lasts[-1]], firsts)
        return np.asarray(np.maximum(within, table[lasts - 1]))

    requests = highest(trace.real.requests) if settings.pooled else nothing
    return _Sizes(highest(trace.real.limits), requests)
