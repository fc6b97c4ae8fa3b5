"""One container's quota, at every level of cgroup that enforces it, beside others who write it."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from coschedule.sensor.journal import Journal
from coschedule.sensor.quota_files import MARK, QuotaFile, is_raised

_ROUNDING = 10
"""Millicores by which a runtime may round a limit up."""


def is_same_limit(in_kernel: float, in_spec: float) -> bool:
    return -0.5 < in_kernel - in_spec < _ROUNDING


@dataclass(slots=True, eq=False)
class Level:
    """One cgroup's quota. Amounts are microseconds."""

    file: QuotaFile
    base: int
    """Without burst, or 0 for none."""
    value: int
    """As last read or written."""
    written_by_us: bool
    recorded: int = 0
    """The base that the journal has."""
    rebased: int = 0
    """How often somebody else was seen to give it a new base."""
    raises: dict[str, float] = field(default_factory=dict)
    """By container, in millicores. A pod's cgroup is raised by the sum."""

    @classmethod
    def of(cls, file: QuotaFile) -> Self:
        """A raise that an earlier sensor left counts as ours."""
        left = is_raised(value := file.read())
        return cls(file, value - MARK * left, value, written_by_us=left)

    @property
    def target(self) -> int:
        """The highest marked value that is within the raises."""
        most = self.base + int(sum(self.raises.values()) * self.file.period / 1000)
        return max(most - (most - MARK) % 100, self.base)

    def check(self) -> bool:
        """Whether somebody else has written it."""
        if (value := self.file.read()) == self.value:
            return False
        if not is_raised(value):
            self.rebased += value != self.base
            self.base, self.written_by_us = value, False
        self.value = value
        return True


PodLevels = dict[str, Level]
"""By folder, the cgroups of the pods in which some container bursts."""


class Quota:
    """Its methods raise OSError."""

    def __init__(
        self,
        container: str,
        files: Sequence[QuotaFile],
        journal: Journal,
        pods: PodLevels | None = None,
    ) -> None:
        """`files` begin with the innermost. With `pods`, the last is shared with its siblings."""
        self._container, self._journal = container, journal
        self._levels = [Level.of(file) for file in files]
        self._pods: PodLevels = {} if pods is None else pods
        self._entries = [(container, self._levels)]
        """Of the journal."""
        if pods is not None:
            self._share_last_level()
        for level in self._levels:
            level.raises[container] = 0
        self._raised_from = self.limit
        """The limit that the bases were for, when we last raised them."""
        self._rebased = [level.rebased for level in self._levels]
        """As of the last limit that was confirmed."""

    def _share_last_level(self) -> None:
        """It gets an entry of its own in the journal, where a second copy would be outdated."""
        *own, last = self._levels
        shared = self._pods.setdefault(last.file.folder, last)
        if shared is not last:
            last.file.close()
        self._levels = [*own, shared]
        self._entries = [(self._container, own), (shared.file.folder, [shared])]

    @property
    def limit(self) -> float:
        """Millicores without burst, or 0 for none."""
        own = self._levels[0]
        return own.base * 1000 / own.file.period

    @property
    def period(self) -> float:
        """Seconds. The longest of its levels'."""
        return max(level.file.period for level in self._levels) / 1e6

    def check(self) -> bool:
        """Whether somebody else has written it. No level is raised for its sake afterwards."""
        if not [level for level in self._levels if level.check()]:
            return False
        self.raise_by(0)
        return True

    def confirm(self, limit: float) -> bool:
        """The kubelet has applied this limit. Where the last write is ours, it hid the kubelet's.

        Returns whether that was so. No level is raised then.
        """
        before, self._rebased = self._rebased, [level.rebased for level in self._levels]
        if is_same_limit(self._raised_from, limit):
            return False
        change, self._raised_from = limit - self._raised_from, limit
        pairs = zip(self._levels, before, strict=True)
        hidden = [level for level, count in pairs if level.written_by_us and level.rebased == count]
        for level in hidden:
            level.base += round(change * level.file.period / 1000)
        if hidden:
            self.raise_by(0)
        return bool(hidden)

    def raise_by(self, millicores: float) -> None:
        """Under cgroup v1 no quota may pass that of the cgroup around it, hence the order."""
        for level in self._levels:
            level.raises[self._container] = millicores
        self._record()
        if millicores:
            self._raised_from = self.limit
        targets = [(level, level.target) for level in self._levels if level.base]
        lower = [(level, value) for level, value in targets if value < level.value]
        higher = [(level, value) for level, value in reversed(targets) if value > level.value]
        for level, value in (*lower, *higher):
            try:
                level.file.write(value)
            except OSError:
                # Somebody has raised the container past its pod's limit. The pod follows later.
                if millicores or level is self._levels[0] or value >= self._levels[0].value:
                    raise
            else:
                level.value, level.written_by_us = value, True

    def close(self) -> None:
        """The pod's cgroup outlasts a container, so each level is reset by itself."""
        failed = set()
        for level in self._levels:
            del level.raises[self._container]
            with contextlib.suppress(OSError):
                if is_raised(level.file.read()):
                    failed.add(level)
                    level.file.write(target := level.target)
                    level.value = target
                    failed.remove(level)
            if not level.raises:
                level.file.close()
                self._pods.pop(level.file.folder, None)
        for name, levels in self._entries:
            if failed.isdisjoint(levels) and not any(level.raises for level in levels):
                self._journal.forget(name)

    def _record(self) -> None:
        """Before anything is raised, the guard must know what to go back to."""
        for name, levels in self._entries:
            if any(any(v.raises.values()) and v.base != v.recorded for v in levels):
                self._journal.record(name, [(v.file.folder, v.base) for v in levels if v.base])
                for level in levels:
                    level.recorded = level.base
