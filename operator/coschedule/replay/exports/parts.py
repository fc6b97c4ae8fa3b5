"""One pod's usage, from all the series that name it."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from coschedule.errors import InputError
from coschedule.replay.exports import shapes
from coschedule.replay.exports.names import listed
from coschedule.replay.exports.series import Series
from coschedule.replay.trace import Floats

# Labels that say who scraped a series, and those that change when a container restarts.
_SOURCE = {"job", "instance", "endpoint", "service", "metrics_path", "node", "host", "source"}
_SOURCE |= {"prometheus", "prometheus_replica", "replica", "__replica__"}
_RUN = {"id", "name", "image", "uid", "container_id"}
_PAUSE_CORES = 0.005


@dataclass(frozen=True, slots=True)
class Measured:
    series: Series
    cores: Floats

    def label(self, key: str) -> str:
        """Empty for `total`, as SQL's ROLLUP and cAdvisor call the whole."""
        value = self.series.labels.get(key, "")
        return "" if value.lower() == "total" else value


@dataclass(slots=True)
class Reducer:
    """Gathers, over all pods, what there is to say of how their series became one."""

    name: str
    said: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    divided: int = 0
    containers: list[str] = field(default_factory=list)
    merged: int = 0

    def usage(self, own: list[Measured]) -> Floats:
        if len(own) == 1:
            return own[0].cores
        containers = defaultdict(list)
        for each in self._without_pause(own):
            containers[each.label("container")].append(each)
        parts = {key: self._one(self._modes_added(same)) for key, same in containers.items()}
        whole = parts.pop("", None)
        return self._whole_or_parts(whole, list(parts.values()), "container")

    def notes(self) -> list[str]:
        notes = [f"{what}: {listed(titles)}" for what, titles in self.said.items()]
        if self.divided:
            which = listed(self.containers)
            notes.append(f"pods whose containers were added up: {self.divided:,} ({which})")
        if self.merged:
            notes.append(
                f"series that repeat or continue another, and were merged with it: {self.merged:,}"
            )
        return notes

    def _say(self, what: str, which: list[Measured]) -> None:
        for each in which:
            self.said[what].append(each.series.title)

    def _without_pause(self, own: list[Measured]) -> list[Measured]:
        """Under containerd the pause container has no name, and looks like the whole pod."""
        idle = [not m.label("container") and not (m.cores > _PAUSE_CORES).any() for m in own]
        rest = [each for each, is_idle in zip(own, idle, strict=True) if not is_idle]
        busy = [each.cores for each in rest if not shapes.is_setting(each.cores)]
        if not busy:
            return own
        usage, kept = shapes.added(busy), []
        for each, is_idle in zip(own, idle, strict=True):
            if is_idle and 2 * shapes.overlap(each.cores, usage) > np.isfinite(each.cores).sum():
                self._say("left out idle series beside a pod's usage", [each])
            else:
                kept.append(each)
        return kept

    def _modes_added(self, same: list[Measured]) -> list[Measured]:
        """Series for each CPU, or for user and system time, are shares of one."""
        shares = defaultdict(list)
        for each in same:
            rest = {k: v for k, v in each.series.labels.items() if k != "part"}
            shares[tuple(sorted(rest.items()))].append(each)
        found = []
        for labels, group in shares.items():
            parts = [each for each in group if each.label("part")]
            wholes = [each for each in group if not each.label("part")]
            cores = self._whole_or_parts(self._one(wholes) if wholes else None, parts, "part")
            found.append(Measured(replace(group[0].series, labels=dict(labels)), cores))
        return found

    def _whole_or_parts(self, whole: Measured | None, parts: list[Measured], key: str) -> Floats:
        if whole and not parts:
            return whole.cores
        summed = shapes.sum_among(np.column_stack([each.cores for each in parts]))
        if summed is not None and key == "container":
            self._say("left out the sum of a pod's other series", [parts.pop(summed)])
        cores = shapes.added([each.cores for each in parts])
        # A single series that is only near the whole may be anything, such as last week's.
        if whole and shapes.is_near(whole.cores, cores, 0.1 if len(parts) > 1 else 0.01):
            self._say("left out series of whole pods, which their parts add up to", [whole])
            cores = np.where(np.isnan(cores), whole.cores, cores)
        elif whole and shapes.is_setting_beside(whole.cores, cores):
            self._say("left out flat lines beside a pod's usage", [whole])
        elif whole:
            self._say("left out series that do not add up to their pod's own", parts)
            return whole.cores
        if len(parts) == 1:
            return cores
        if key == "container":
            self.divided += 1
            self.containers += [each.label(key) for each in parts]
        else:
            self.said["added up the shares of CPUs or modes"] += [m.label(key) for m in parts]
        self._say(
            "flat lines that were added to a pod's usage; remove any that is a limit",
            [
                each
                for each in parts
                if shapes.is_setting_beside(each.cores, cores)
                and 2 * np.nansum(each.cores) > np.nansum(cores)
            ],
        )
        return cores

    def _one(self, same: list[Measured]) -> Measured:
        """Of series that all claim to be one container's, or the whole pod's."""
        if len(same) == 1:
            return same[0]
        usage = max(
            (m.cores for m in same), key=lambda c: (not shapes.is_setting(c), shapes.changes(c))
        )
        flat = [
            shapes.is_setting_beside(each.cores, usage) and not _is_brief(each.cores, usage)
            for each in same
        ]
        lines = [each for each, is_flat in zip(same, flat, strict=True) if is_flat]
        self._say("left out flat lines beside a pod's usage", lines)
        first, *rest = [each for each, is_flat in zip(same, flat, strict=True) if not is_flat]
        cores = first.cores
        for other in rest:
            pairs = first.series.labels.items() ^ other.series.labels.items()
            apart = {key for key, _ in pairs}
            if not _is_same(cores, other.cores, apart):
                raise InputError(
                    f"{self.name}: {first.series.title[:60]!r} has two series with different "
                    f"values, told apart by {listed(sorted(apart)) or 'nothing'}: are they parts "
                    "of one pod, or two pods? Call that label 'container' to add them up, or "
                    "'cluster' to keep them apart, or export only the one that is usage"
                )
            cores = np.fmax(cores, other.cores)
        self.merged += len(rest)
        return Measured(first.series, cores)


def _is_brief(one: Floats, other: Floats) -> bool:
    return 4 * shapes.overlap(one, other) <= len(one)


def _is_same(one: Floats, other: Floats, apart: set[str]) -> bool:
    """One follows the other, as after a restart, or repeats it, as when two jobs scrape it."""
    if _is_brief(one, other) and (apart <= _SOURCE | _RUN or shapes.overlap(one, other) <= 2):
        return True
    if apart & _SOURCE and apart <= _SOURCE | _RUN:
        return shapes.is_near(one, other, 0.25)
    return shapes.is_near(one, other, 0.001)
