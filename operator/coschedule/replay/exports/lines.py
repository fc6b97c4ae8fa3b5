"""Limits and statistics among the pods, found by their values and by how little their names fit."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np

from coschedule.replay.exports import names, shapes
from coschedule.replay.trace import Floats

# How far a name is from being a pod's. A pod's name is never taken for a statistic.
_POD, _POSSIBLE, _UNLIKELY = range(3)


def without_lines(
    pods: list[str], cores: Floats, certain: set[str], notes: list[str]
) -> tuple[list[str], Floats]:
    for what, find in (
        ("whole numbers named as counts", _counts),
        ("flat lines that name no pod of their own", _settings),
        ("the sum of the other series", _sums),
        ("means, peaks and lows of the other series", _statistics),
        ("the mean of the other series, and any sum", _mean_among_peers),
        ("series named as limits or sums, and above all others together", _ceilings),
    ):
        lines = {index for index in find(pods, cores) if pods[index] not in certain}
        if 0 < len(lines) < len(pods):
            notes.append(f"left out {what}: {names.listed(pods[i] for i in sorted(lines))}")
            pods = [pod for index, pod in enumerate(pods) if index not in lines]
            cores = np.delete(cores, sorted(lines), 1)
    notes += _doubts(pods, cores, certain)
    return pods, cores


def _rank(pod: str) -> int:
    if names.mentions_pod(pod):
        return _POD
    if names.may_count(pod):
        return _POSSIBLE
    possible = names.is_valid_name(pod.replace("/", "-")) and not names.is_reference(pod)
    return _POSSIBLE if possible else _UNLIKELY


def _affixes(pods: list[str]) -> list[str]:
    """For each name, what it adds to that of another series: `limit`, for `limit-web-0`."""
    every = set(pods)
    return [
        next(
            (
                affix
                for start, end in names.affixed(pod)
                for affix, stem in ((start, end), (end, start))
                if stem in every
            ),
            "",
        )
        for pod in pods
    ]


def _counts(pods: list[str], cores: Floats) -> list[int]:
    named = (i for i, pod in enumerate(pods) if names.may_count(pod))
    return [i for i in named if not np.nan_to_num(cores[:, i] % 1).any()]


def _settings(pods: list[str], cores: Floats) -> list[int]:
    flat = [i for i in range(len(pods)) if shapes.is_setting(cores[:, i])]
    ranks, affixes = list(map(_rank, pods)), _affixes(pods)
    beside_pods = _POD in ranks
    moving = {names.pods_in(pods[i]) for i in set(range(len(pods))) - set(flat)} - {()}
    return [
        i
        for i in flat
        if names.is_reference(affixes[i])
        or (names.pods_in(pods[i]) in moving and not shapes.changes(cores[:, i]))
        or (
            ranks[i] == _UNLIKELY
            and (beside_pods or names.mentions_bound(pods[i]) or names.is_reference(pods[i]))
        )
    ]


def _sums(pods: list[str], cores: Floats) -> list[int]:
    found = _matching(pods, cores, sums=True)
    largest = shapes.sum_among(cores)
    return found + ([] if largest is None or names.looks_like_pod(pods[largest]) else [largest])


def _statistics(pods: list[str], cores: Floats) -> list[int]:
    return _matching(pods, cores, sums=False)


def _matching(pods: list[str], cores: Floats, *, sums: bool) -> list[int]:
    """Those that summarize the series with likelier names, or the workload that they name."""
    ranks = list(map(_rank, pods))
    groups: dict[str | int, list[int]] = defaultdict(list)
    for index, (pod, rank) in enumerate(zip(pods, ranks, strict=True)):
        workloads = [stem for name in names.pods_in(pod) for stem, _ in names.affixed(name)]
        keys: list[str | int] = [*range(rank, _UNLIKELY), *dict.fromkeys(workloads)]
        for key in keys:
            groups[key].append(index)

    @cache
    def summaries(key: str | int) -> list[Floats]:
        if len(groups[key]) < 2:
            return []
        part = cores[:, groups[key]]
        total = np.nansum(part, axis=1)
        if sums:
            return [total]
        mean = total / np.maximum(np.isfinite(part).sum(axis=1), 1)
        return [mean, np.fmax.reduce(part, axis=1), np.fmin.reduce(part, axis=1)]

    def matches(index: int, key: str | int) -> bool:
        values = cores[:, index]
        if not any(shapes.is_equal(values, summary) for summary in summaries(key)):
            return False
        # A pod that is just like the busiest one matches the peak.
        twin = any(shapes.is_equal(values, cores[:, other]) for other in groups[key])
        return _is_lively(values) and (ranks[index] == _UNLIKELY or not twin)

    def bases(index: int) -> list[str | int]:
        return [*range(ranks[index]), *names.tokens(pods[index])]

    return [i for i, rank in enumerate(ranks) if rank and any(matches(i, k) for k in bases(i))]


def _mean_among_peers(pods: list[str], cores: Floats) -> list[int]:
    """Where no name is likelier than another. Beside a mean, a sum is not that of all the rest."""
    if len(pods) < 3 or any(_rank(pod) != _UNLIKELY for pod in pods):
        return []
    largest, total = int(np.argmax(np.nansum(cores, axis=0))), np.nansum(cores, axis=1)

    def only_one_like(mean: Floats) -> list[int]:
        alike = [i for i in range(len(pods)) if shapes.is_equal(cores[:, i], mean)]
        return alike if len(alike) == 1 and _is_lively(mean) else []

    mean = total - 2 * cores[:, largest]
    if len(pods) > 3 and shapes.is_equal(mean * (len(pods) - 2), cores[:, largest]):
        return [index for one in only_one_like(mean) for index in (one, largest)]
    return only_one_like(total / len(pods))


def _is_lively(values: Floats) -> bool:
    """What is idle or steady may match a statistic by chance."""
    return shapes.changes(values) > 1 and bool(np.nanmax(values) > 0.02)


def _ceilings(pods: list[str], cores: Floats) -> list[int]:
    named = [i for i, pod in enumerate(pods) if names.is_ceiling(pod)]
    if not named:
        return []
    rest = np.nansum(np.delete(cores, named, 1), axis=1)
    return [i for i in named if not (cores[:, i] < 0.98 * rest).any()]


def _doubts(pods: list[str], cores: Floats, certain: set[str]) -> list[str]:
    """Notes on what was kept, although it may be no pod."""
    ranks, affixes = list(map(_rank, pods)), _affixes(pods)
    beside_pods, total = _POD in ranks, np.nansum(cores, axis=1)
    worded = Counter(map(names.mentions_reference, pods))
    moving = not all(map(shapes.is_setting, cores.T))
    said = defaultdict(list)
    for pod, rank, affix, values in zip(pods, ranks, affixes, cores.T, strict=True):
        if pod in certain:
            continue
        odd = rank != _POD and beside_pods
        named = rank == _UNLIKELY and (
            names.is_reference(pod) or (names.mentions_reference(pod) and worded[False])
        )
        if (odd or affix or (rank == _UNLIKELY and moving)) and shapes.is_setting(values):
            said["flat lines that count as pods; remove any that is a limit"].append(pod)
        elif len(pods) > 1 and (
            named
            or names.is_reference(affix)
            or (odd and (rank == _UNLIKELY or (len(pods) > 2 and (2 * values >= total).all())))
        ):
            said["series that count as pods; remove any that is a limit or a sum"].append(pod)
    return [f"{what}: {names.listed(which)}" for what, which in said.items()]
