"""A trace, and the total that its pods had, from the history in a Prometheus."""

import os.path
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.errors import InputError
from coschedule.kube.prometheus_counters import BLURRED_WINDOW, CFS_PERIOD, with_scrape_times
from coschedule.kube.promql import PERIODS, USAGE, Matcher, Reader, containers_in
from coschedule.replay import prometheus_usage as usage
from coschedule.replay.exports.names import listed
from coschedule.replay.prometheus_limits import Limits, read_limits
from coschedule.replay.prometheus_pages import BUCKET, Pager, Period, moment
from coschedule.replay.prometheus_rollouts import PodHistory, successions
from coschedule.replay.prometheus_selector import Term, select
from coschedule.replay.trace import Floats, Trace, assemble, check_size, format_span


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    namespace: str
    period: Period
    selector: list[Term]
    pods: str | None
    """A regular expression for the whole name."""
    container: str | None
    needs_total: bool


async def read_history(
    reader: Reader, request: Request, progress: Callable[[str, float], None]
) -> tuple[Trace, int]:
    """The total is in millicores, and 0 unless it is needed."""
    period, name, notes = request.period, f"namespace {request.namespace}", list[str]()
    pager = Pager(reader, period, progress)
    scope, containers = await _read_containers(pager, request, notes)
    blur = await _blur(pager, scope, containers, notes)
    pods = _pod_histories(containers, period, blur, notes)
    if not pods:
        raise InputError(
            f"Prometheus has no {pager.select(USAGE, *scope)} from {moment(period.start)} to "
            f"{moment(period.end)}; check the namespace, the choice of pods and the tenant"
        )
    limits = await read_limits(pager, scope)
    if request.needs_total:
        pods = _with_limits(pods, limits, notes)

    lines = successions(pods, period.step, period.rows)
    check_size(name, len(lines), period.rows)
    if len(lines) < len(pods):
        notes.append(f"{len(pods):,} pods count as {len(lines):,}: some replaced others")
    cores = np.column_stack([_column(line, period.rows) for line in lines])
    total = _total(lines, limits, notes) if request.needs_total else 0
    first, end = min(pod.first for pod in pods), max(pod.end for pod in pods)
    times = period.edges(first, end)
    if period.step * (period.rows - (end - first)) > BUCKET:
        notes.append(
            f"there is history only from {moment(times[0])} to {moment(times[-1])}, which is "
            f"{format_span(times[-1] - times[0])} of the {format_span(period.end - period.start)} "
            "asked for; Prometheus keeps no more, or the pods did not run"
        )
    notes.extend(filter(None, [limits.capped_note(pods)]))
    notes.extend(f"Prometheus warns: {warning}" for warning in sorted(reader.warnings)[:5])
    trace = assemble(
        name,
        [line[-1].name for line in lines],
        times[:-1],
        cores[first:end],
        dated=True,
        place=lambda row: moment(times[row]),
        notes=notes,
    )
    return trace, total


async def _read_containers(
    pager: Pager, request: Request, notes: list[str]
) -> tuple[list[Matcher], usage.Containers]:
    """Also the matchers that narrow other queries to about the same containers."""
    namespace, *own = containers_in(request.namespace)
    scope, selection = [namespace], None
    if request.pods:
        scope.append(Matcher("pod", "=~", request.pods))
    if request.selector:
        selection = await select(pager, request.selector, scope)
        # A list of names could be longer than a URL may be.
        if prefix := os.path.commonprefix(list(selection.workloads)):  # noqa: RUF071
            scope.append(Matcher("pod", "=~", f"{re.escape(prefix)}.*"))
    scope += [Matcher("container", "=", request.container)] if request.container else own
    containers = await usage.gather(
        piece
        async for piece in pager.samples("usage", pager.select(USAGE, *scope))
        if (pod := piece.labels.get("pod")) and (not selection or selection.has(pod))
    )
    usage.check_one_cluster(containers)
    if selection and (guessed := {pod for pod, _ in containers} - selection.labelled):
        notes.append(f"took pods with no recorded labels by their names: {listed(sorted(guessed))}")
    return scope, containers


async def _blur(
    pager: Pager, scope: Sequence[Matcher], containers: usage.Containers, notes: list[str]
) -> float:
    """Seconds over which usage must be averaged, because samples are older than their times say.

    That shows in the kernel's periods, which then seem to pass faster than time does.
    """
    series = [each for namesakes in containers.values() for each in namesakes]
    if not any(with_scrape_times(series)):
        return 0
    query = f"max(irate({pager.select(PERIODS, *scope)}[{BUCKET}s]))"
    rates = [max(piece.values) async for piece in pager.buckets("sample times", query)]
    advice = "set honor_timestamps: true for the cAdvisor job"
    if max(rates, default=0) * CFS_PERIOD > 1.1:
        notes.append(
            "samples have the times of the scrapes, so usage is averaged over two minutes, which "
            f"hides shorter bursts; {advice}"
        )
        return BLURRED_WINDOW
    if not rates:
        notes.append(
            f"samples may have the times of the scrapes, which adds noise; if so, {advice}"
        )
    return 0


def _pod_histories(
    containers: usage.Containers, period: Period, blur: float, notes: list[str]
) -> list[PodHistory]:
    managed = usage.managed_containers(containers)
    if others := sorted({name for pod, name in containers if name != managed[pod]}):
        notes.append(
            f"one container of each pod counts, {listed(sorted(managed.values()))}, and not "
            f"{listed(others)}; --container chooses another"
        )
    histories = (usage.history_of(containers[key], period, blur) for key in managed.items())
    return list(filter(None, histories))


def _with_limits(pods: list[PodHistory], limits: Limits, notes: list[str]) -> list[PodHistory]:
    without = [pod.name for pod in pods if not limits.last_of(pod)]
    if len(without) == len(pods):
        raise InputError(
            "Prometheus has a CPU limit for none of these pods; give --total. If they have limits, "
            "it needs kube-state-metrics' kube_pod_container_resource_limits"
        )
    if without:
        notes.append(f"left out pods with no CPU limit, which --total takes in: {listed(without)}")
    return list(filter(limits.last_of, pods))


def _column(line: Iterable[PodHistory], rows: int) -> Floats:
    """While a pod and its successor both run, they share the work of one."""
    column = np.full(rows, np.nan)
    for pod in line:
        part = column[pod.first : pod.end]
        part[:] = np.where(np.isnan(part), pod.cores, part + np.nan_to_num(pod.cores))
    return column


def _total(lines: Sequence[Sequence[PodHistory]], limits: Limits, notes: list[str]) -> int:
    """The latest limits of the most pods that ran at once."""
    held, sizes = np.zeros(limits.period.rows), [limits.last_of(line[-1]) for line in lines]
    for line, size in zip(lines, sizes, strict=True):
        held[line[0].first : line[-1].end] += size
    total = int(held.max())
    if min(sizes) < max(sizes):
        span = f"from {min(sizes)}m to {max(sizes)}m"
        meaning = f"those are {span}, so the equal split is not what the pods had"
    else:
        meaning = (
            "usage cannot pass a limit, so the equal split seems to serve all demand; a lower "
            "--total shows what could be saved"
        )
    notes.append(f"the total of {total / 1000:,g} cores is the sum of the pods' limits; {meaning}")
    return total
