"""Finding containers in a cgroup tree, and reading their CPU counters. Nothing is written."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from coschedule.errors import InputError

_DEEPEST = 7
# Bare under cgroupfs. Under systemd it is `cri-containerd-ID.scope` or `crio-ID.scope`.
_CONTAINER = re.compile(r"(?:^|[-:])([0-9a-f]{64})(?:\.scope)?$")


class Counters(NamedTuple):
    seconds: float
    """Of CPU time."""
    periods: int
    throttled: int
    quota: int
    """Millicores, or 0 for none."""
    waited: float | None
    """Seconds in which some task waited for a CPU, where the kernel counts them."""


class Cgroup:
    """Its files stay open, since they are read many times a second. Reads raise OSError once it
    is gone."""

    def __init__(self, cpu: Path, accounting: Path | None) -> None:
        """`accounting` is its folder in the cpuacct hierarchy of cgroup v1."""
        paths = {"stat": cpu / "cpu.stat"}
        if accounting:
            paths["usage"] = accounting / "cpuacct.usage"
            paths["quota"], paths["period"] = cpu / "cpu.cfs_quota_us", cpu / "cpu.cfs_period_us"
        else:
            optional = {"max": cpu / "cpu.max", "pressure": cpu / "cpu.pressure"}
            paths |= {name: path for name, path in optional.items() if path.exists()}
        self._files: dict[str, int] = {}
        try:
            for name, path in paths.items():
                self._files[name] = os.open(path, os.O_RDONLY)
        except OSError:
            self.close()
            raise

    def counters(self) -> Counters:
        stat = self._read("stat")
        periods, throttled = _field(stat, b"nr_periods "), _field(stat, b"nr_throttled ")
        if "usage" in self._files:
            seconds = int(self._read("usage")) / 1e9
        else:
            seconds = _field(stat, b"usage_usec ") / 1e6
        return Counters(seconds, periods, throttled, self.quota(), self._waited())

    def throttled(self) -> int:
        """The cheapest reading that shows starvation."""
        return _field(self._read("stat"), b"nr_throttled ")

    def quota(self) -> int:
        if "max" in self._files:
            quota, period = self._read("max").split()
        elif "quota" in self._files:
            quota, period = self._read("quota"), self._read("period")
        else:
            return 0
        return round(int(quota) * 1000 / int(period)) if quota.strip().isdigit() else 0

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])

    def _waited(self) -> float | None:
        try:
            return _field(self._read("pressure"), b"total=") / 1e6
        except (KeyError, OSError):  # With PSI switched off, the file may be there and refuse.
            return None

    def _read(self, name: str) -> bytes:
        return os.pread(self._files[name], 1024, 0)


def _field(text: bytes, key: bytes) -> int:
    _, found, rest = text.partition(key)
    return int(rest.partition(b"\n")[0]) if found else 0


class Tree:
    """A node's cgroup tree, of either version."""

    def __init__(self, root: Path) -> None:
        self._cpu, self._accounting = root, None
        if not (root / "cgroup.controllers").exists():
            self._cpu, self._accounting = _hierarchy(root, "cpu"), _hierarchy(root, "cpuacct")
        try:
            self.node = self._open(self._cpu)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from error

    def find(self, wanted: Mapping[str, str]) -> dict[str, Cgroup]:
        """Those of the containers that are there. `wanted` gives each container ID's pod UID."""
        found = {}
        for folder, children, _ in os.walk(self._cpu):
            path = Path(folder)
            match = _CONTAINER.search(path.name)
            if match or len(path.parts) - len(self._cpu.parts) >= _DEEPEST:
                children.clear()
            uid = wanted.get(match[1]) if match else None
            # CRI-O's monitor process has a cgroup with the same ID.
            if match and uid and f"pod{uid}" in folder.replace("_", "-") and "conmon" not in folder:
                try:
                    found[match[1]] = self._limited(path)
                except OSError:
                    continue
        return found

    def _limited(self, path: Path) -> Cgroup:
        """crun puts the processes one level down, and may put the quota there too."""
        if (path / "container").is_dir():
            inner = self._open(path / "container")
            with contextlib.suppress(OSError):
                if inner.quota():
                    return inner
            inner.close()
        return self._open(path)

    def _open(self, path: Path) -> Cgroup:
        return Cgroup(path, self._accounting and self._accounting / path.relative_to(self._cpu))


def _hierarchy(root: Path, controller: str) -> Path:
    for name in controller, "cpu,cpuacct", "cpuacct,cpu":
        if (root / name).is_dir():
            return root / name
    raise InputError(f"{root} is no cgroup tree: it has no cgroup.controllers and no {controller}")
