"""From the values of an export's series to those of its pods."""

import re
from collections import Counter, defaultdict

import numpy as np

from coschedule.errors import InputError
from coschedule.replay.exports import shapes
from coschedule.replay.exports.lines import without_lines
from coschedule.replay.exports.names import listed, pods_in
from coschedule.replay.exports.parts import Measured, Reducer
from coschedule.replay.exports.series import Series
from coschedule.replay.trace import Floats

QUERY = 'sum by (pod) (rate(container_cpu_usage_seconds_total{container!=""}[5m]))'

_COUNTER_NAME = re.compile(r"^(?!.*rate).*(?:seconds|_total\b|cpu[._ ]?time)", re.I | re.S)
_MANY_ROWS = 12
_MANY_CORES = 64


def combine(
    name: str, series: list[Series], times: Floats, cores: Floats, notes: list[str]
) -> tuple[list[str], Floats]:
    """Each pod's name and column, from a column for each series. Rows keep their order."""
    order = np.argsort(times, kind="stable")
    shuffled = bool((np.diff(order) < 0).any())
    cores = cores[order] if shuffled else cores
    _check_no_counters(name, series, cores, notes)
    found = defaultdict(list)
    for each, values in zip(series, cores.T, strict=True):
        found[each.pod].append(Measured(each, values))
    if len(found) < len(series):
        reducer = Reducer(name)
        cores = np.column_stack([reducer.usage(own) for own in found.values()])
        notes += reducer.notes()
    pods = _pod_names(list(found))
    certain = {pod for pod, own in zip(pods, found.values(), strict=True) if own[0].series.certain}
    pods, cores = without_lines(pods, cores, certain, notes)
    if len(clusters := dict.fromkeys(pod[0] for pod in found if pod[0])) > 1:
        notes.append(
            f"pods of several clusters or environments share the total: {listed(clusters)}"
        )
    placed = {each.pod[2] for each in series if each.labels.keys() & {"namespace", "cluster"}}
    mentioned = Counter(" ".join(pods_in(pod)) for pod in pods)
    if twice := [
        pod for pod, count in mentioned.items() if pod and count > 1 and pod not in placed
    ]:
        notes.append(f"several series name the same pod, and each counts as one: {listed(twice)}")
    return pods, cores[np.argsort(order)] if shuffled else cores


def _check_no_counters(name: str, series: list[Series], cores: Floats, notes: list[str]) -> None:
    """Usage may rise throughout too, so it takes a counter's name or size as well."""
    rising = [index for index, values in enumerate(cores.T) if shapes.only_rises(values)]
    if 2 * len(rising) <= sum(not shapes.is_setting(v) and shapes.changes(v) > 0 for v in cores.T):
        return
    titles = [series[index].title for index in rising]
    long = len(cores) >= _MANY_ROWS
    if any(map(_COUNTER_NAME.match, titles)) or (long and (cores[:, rising] > _MANY_CORES).any()):
        raise InputError(
            f"{name}: {titles[0][:60]!r} only rises: a counter, not cores; export its rate, as "
            f"in {QUERY}"
        )
    if long:
        notes.append(f"series that only rise; if they are counters, export rates: {listed(titles)}")


def _pod_names(pods: list[tuple[str, str, str]]) -> list[str]:
    """The shortest that tell them apart."""
    for start in (2, 1, 0):
        short = ["/".join(filter(None, pod[start:])) for pod in pods]
        if len(set(short)) == len(pods):
            return short
    return ["/".join(pod) for pod in pods]
