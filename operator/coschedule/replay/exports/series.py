"""From an export's series to its pods: limits and sums go, and containers are added up.

Every format takes two steps. `choose` goes by labels, before any value is read, so that a column of
`512Mi` is no error. `combine` goes by values.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from coschedule.errors import InputError
from coschedule.replay.exports import names
from coschedule.replay.exports.names import Labels, listed
from coschedule.replay.trace import Floats


@dataclass(frozen=True, slots=True)
class Series:
    title: str
    labels: Labels

    @property
    def pod(self) -> tuple[str, ...]:
        place = (self.labels.get(key, "") for key in ("cluster", "namespace"))
        return *place, self.labels.get("pod") or self.title or "{}"


def choose(series: list[Series], notes: list[str]) -> list[int]:
    """The positions of those that hold a pod's usage. No rule leaves out all that there is."""
    kept = list(range(len(series)))
    pods = {each.labels.get("pod", "") for each in series}

    def leave_out(what: str, unwanted: set[int]) -> None:
        if not unwanted:
            return
        titles = listed(series[index].title for index in kept if index in unwanted)
        if len(unwanted) == len(kept):
            notes.append(f"kept {what}, as there is nothing else: {titles}")
        else:
            notes.append(f"left out {what}: {titles}")
            kept[:] = [index for index in kept if index not in unwanted]

    leave_out("series of no pod", {i for i in kept if "pod" not in series[i].labels})
    leave_out(
        "series named as limits, sums or other measures",
        {
            i
            for i in kept
            if names.is_reference(series[i].labels.get("pod", ""), pods)
            or names.is_other_metric(series[i].labels.get("metric", ""))
        },
    )
    whose = [names.pods_in(each.pod[-1]) or each.pod for each in series]
    extremes = {i for i in kept if names.mentions_extreme(series[i].title)}
    usual = {whose[i] for i in kept if i not in extremes}
    leave_out("peaks and lows beside a pod's usage", {i for i in extremes if whose[i] in usual})
    # cAdvisor reports each pod's cgroup beside its containers, and SQL's ROLLUP does likewise.
    parts = {i for i in kept if series[i].labels.get("container", "total").lower() != "total"}
    divided = {series[i].pod for i in parts if series[i].labels["container"] != "POD"}
    leave_out(
        "series of whole pods that also have one for each container",
        {i for i in kept if i not in parts and series[i].pod in divided},
    )
    return kept


def combine(
    name: str, series: list[Series], cores: Floats, notes: list[str]
) -> tuple[list[str], Floats]:
    """Each pod's name and column, from a column for each series."""
    found: dict[tuple[str, ...], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, each in enumerate(series):
        found[each.pod][each.labels.get("container", "")].append(index)
    if len(found) < len(series):
        cores = np.column_stack(
            [
                _add([_merge(name, series, same, cores) for same in containers.values()])
                for containers in found.values()
            ]
        )
    if divided := sum(len(containers) > 1 for containers in found.values()):
        notes.append(f"pods whose containers were added up: {divided:,}")
    if repeats := len(series) - sum(map(len, found.values())):
        notes.append(
            f"series that repeat or continue another, and were merged with it: {repeats:,}"
        )
    mentioned = Counter(
        (*pod[:2], named[-1])
        for pod in found
        if (named := list(filter(names.looks_like_pod, re.split(r"[\s/(),:|]", pod[2]))))
    )
    if twice := [key[-1] for key, count in mentioned.items() if count > 1]:
        notes.append(f"several series name the same pod, and each counts as one: {listed(twice)}")
    return _without_lines(_pod_names(list(found)), cores, notes)


def _merge(name: str, series: list[Series], same: list[int], cores: Floats) -> Floats:
    """One container has several series if it restarted, or if two jobs scrape it."""
    merged = cores[:, same[0]]
    for index in same[1:]:
        other = cores[:, index]
        apart, both = np.nansum(np.abs(merged - other)), np.nansum(np.fmax(merged, other))
        if apart > 0.25 * both:
            first, second = series[same[0]], series[index]
            labels = sorted({key for key, _ in first.labels.items() ^ second.labels.items()})
            raise InputError(
                f"{name}: {first.title[:60]!r} has two series with different values, told apart "
                f"by {listed(labels) or 'nothing'}; export one series for each pod or container"
            )
        merged = np.fmax(merged, other)
    return merged


def _add(columns: list[Floats]) -> Floats:
    return np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))


def _pod_names(pods: list[tuple[str, ...]]) -> list[str]:
    """The shortest that tell them apart."""
    for start in (2, 1):
        short = ["/".join(filter(None, pod[start:])) for pod in pods]
        if len(set(short)) == len(pods):
            return short
    return ["/".join(pod) for pod in pods]


def _without_lines(pods: list[str], cores: Floats, notes: list[str]) -> tuple[list[str], Floats]:
    """Limits and sums under names that `choose` does not know. A pod's name is never doubted."""
    doubted = [index for index, pod in enumerate(pods) if not names.mentions_pod(pod)]
    flat = [i for i in doubted if _is_flat(pods[i], cores[:, i], len(doubted) < len(pods))]
    if kept := [pods[i] for i in flat if names.is_valid_name(pods[i])]:
        notes.append(f"flat lines that count as pods; remove any that is a limit: {listed(kept)}")
    lines = [i for i in flat if pods[i] not in kept]
    if 0 < len(lines) < len(pods):
        notes.append(f"left out flat lines that name no pod: {listed(pods[i] for i in lines)}")
        pods, cores = [p for i, p in enumerate(pods) if i not in lines], np.delete(cores, lines, 1)
    order = np.argsort(np.nansum(cores, axis=0))
    largest = int(order[-1])
    if len(pods) > 2 and not names.looks_like_pod(pods[largest]):
        values, rest = np.nan_to_num(cores[:, largest]), np.nansum(cores, axis=1)
        rest -= values
        twin = _close(values, np.nan_to_num(cores[:, order[-2]]))
        if len(np.unique(values)) > 2 and _close(values, rest) and not twin:
            notes.append(f"left out the sum of the other series: {listed([pods[largest]])}")
            pods, cores = pods[:largest] + pods[largest + 1 :], np.delete(cores, largest, 1)
    return pods, cores


def _is_flat(title: str, values: Floats, beside_pods: bool) -> bool:
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) == 1 and levels[0] > 0 and beside_pods:
        return True
    return len(levels) <= min(len(values) // 3, 10) and names.mentions_bound(title)


def _close(one: Floats, other: Floats) -> bool:
    """As close as figures that were rounded for display."""
    return bool(np.allclose(one, other, rtol=0.02, atol=0.002))
