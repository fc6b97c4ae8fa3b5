"""The CPU limits that pods had, and the times at which those hid their demand."""

from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.kube.prometheus_counters import Counter
from coschedule.kube.promql import PERIODS, THROTTLED, Matcher
from coschedule.model import tuning
from coschedule.model.tables import Mask
from coschedule.replay.prometheus_pages import BUCKET, Pager, Period, moment
from coschedule.replay.prometheus_rollouts import PodHistory
from coschedule.replay.trace import Floats, format_span

_Points = dict[tuple[str, str], dict[float, float]]
"""By pod and container, and then by the end of the bucket."""

_PODS_SHOWN = 5


@dataclass(frozen=True, slots=True)
class Limits:
    period: Period
    cores: _Points
    throttled: _Points
    """Only the buckets in which the operator would call the container starved."""

    def last_of(self, pod: PodHistory) -> int:
        """In millicores, or 0 for none."""
        points = self.cores.get((pod.name, pod.container))
        return round(points[max(points)] * 1000) if points else 0

    def capped_note(self, pods: Sequence[PodHistory]) -> str | None:
        masks = [(pod, mask) for pod in pods if (mask := self._capped(pod)).any()]
        if not masks:
            return None
        masks.sort(key=lambda pair: -pair[1].sum())
        part = sum(mask.sum() for _, mask in masks) / sum(len(pod.cores) for pod in pods)
        worst = "; ".join(self._describe(*pair) for pair in masks[:_PODS_SHOWN])
        return (
            f"history was capped by a limit in {len(masks):,} of {len(pods):,} pods, for "
            f"{part:.2%} of all pods' time, so their demand was higher than is replayed: {worst}"
        )

    def _capped(self, pod: PodHistory) -> Mask:
        key, ends = (pod.name, pod.container), self.period.edges(pod.first + 1, pod.end)
        buckets: Floats = np.ceil(ends / BUCKET) * BUCKET
        capped = np.isin(buckets, list(self.throttled.get(key, ()))) & ~np.isnan(pod.cores)
        if points := self.cores.get(key):
            times, limits = np.array(sorted(points.items())).T
            limit = limits[np.maximum(np.searchsorted(times, buckets, side="right") - 1, 0)]
            capped |= pod.cores >= limit * (1 - tuning.READING_ERROR)
        return capped

    def _describe(self, pod: PodHistory, capped: Mask) -> str:
        starts, ends = np.flatnonzero(np.diff(capped, prepend=False, append=False)).reshape(-1, 2).T
        longest, step = np.argmax(ends - starts), self.period.step
        start = moment(self.period.start + step * int(pod.first + starts[longest]))
        since = "from" if len(starts) == 1 else "longest from"
        return f"{pod.name} for {format_span(step * int(capped.sum()))}, {since} {start}"


async def read_limits(pager: Pager, scope: Sequence[Matcher]) -> Limits:
    """kube-prometheus-stack has only kube-state-metrics' limits, a bare kubelet only cAdvisor's."""

    def each(aggregate: str, function: str, metric: str, *matchers: Matcher) -> str:
        selector = pager.select(metric, *scope, *matchers)
        return f"{aggregate} by (pod, container) ({function}({selector}[{BUCKET}s]))"

    def most(metric: str, *matchers: Matcher) -> str:
        return each("max", "max_over_time", metric, *matchers)

    cpu = Matcher("resource", "=", "cpu")
    limits = (
        most("kube_pod_container_resource_limits", cpu),
        most("kube_pod_init_container_resource_limits", cpu),
        f"{most('container_spec_cpu_quota')} / {most('container_spec_cpu_period')}",
    )
    share = f"{each('sum', 'rate', THROTTLED)} / {each('sum', 'rate', PERIODS)}"
    return Limits(
        pager.period,
        await _points(pager.buckets("limits", f"({' or '.join(limits)}) > 0")),
        await _points(pager.buckets("throttling", f"{share} >= {tuning.THROTTLED}")),
    )


async def _points(pieces: AsyncIterator[Counter]) -> _Points:
    points: _Points = defaultdict(dict)
    async for piece in pieces:
        key = piece.labels.get("pod", ""), piece.labels.get("container", "")
        points[key].update(zip(piece.times, piece.values, strict=True))
    return points
