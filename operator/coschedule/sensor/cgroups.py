"""Finding containers in a cgroup tree, and reading their CPU counters."""

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from coschedule.errors import InputError
from coschedule.sensor.quota_files import CgroupQuota
from coschedule.sensor.spender import Opened

PERIOD = 0.1
"""Seconds. The scheduler hands out a quota this often, at the kubelet's default."""
POD_PREFIX, SHORT_ID = "pod-", 12
"""An ID that begins so stands for a pod with a pod-level limit. After a digest come the beginnings
of the IDs of its containers that have no limit of their own, each after a dot."""
_DEEPEST, _LONGEST_FILE = 7, 1024
# Bare under cgroupfs. Under systemd it is `cri-containerd-ID.scope` or `crio-ID.scope`.
_CONTAINER = re.compile(r"(?:^|[-:])([0-9a-f]{64})(?:\.scope)?$")


class Counters(NamedTuple):
    seconds: float
    """Of CPU time."""
    periods: int
    throttled: int
    """Periods in which its own quota held it back, or that of a cgroup around it."""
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
        seconds = self.seconds() if "usage" in self._files else _field(stat, b"usage_usec ") / 1e6
        return Counters(seconds, periods, throttled, self.quota(), self._waited())

    def seconds(self) -> float:
        if "usage" in self._files:
            return int(self._read("usage")) / 1e9
        return _field(self._read("stat"), b"usage_usec ") / 1e6

    def throttled(self) -> int:
        """The cheapest reading that shows starvation."""
        return _field(self._read("stat"), b"nr_throttled ")

    def throttled_seconds(self) -> Sequence[float]:
        """For each level that can hold it back, summed over the CPUs."""
        stat = self._read("stat")
        return (_field(stat, b"throttled_usec ") / 1e6 or _field(stat, b"throttled_time ") / 1e9,)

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
        return os.pread(self._files[name], _LONGEST_FILE, 0)


class Nested(Cgroup):
    """A container's cgroup, with those around it that have a quota for its sake.

    A pod's cgroup has the sum of its containers' quotas. Whichever level runs out first takes the
    throttling, and no other counts it.
    """

    def __init__(self, cpu: Path, accounting: Path | None, around: Sequence[Cgroup]) -> None:
        """It closes the cgroups `around` it with itself."""
        self._around = around
        super().__init__(cpu, accounting)
        self._stats = [level._files["stat"] for level in (self, *around)]
        self._last: Counters | None = None
        self._counted = [0] * len(around)
        self._throttled_around = 0

    def counters(self) -> Counters:
        own, counts = super().counters(), [level.throttled() for level in self._around]
        if (last := self._last) and counts != self._counted:
            periods = [
                count - before
                for level, count, before in zip(self._around, counts, self._counted, strict=True)
                if count > before and _held_back(level, count - before, last, own)
            ]
            if periods:  # Several levels can count the same period.
                self._throttled_around += max(max(periods) - (own.throttled - last.throttled), 0)
        self._last, self._counted = own, counts
        return own._replace(throttled=own.throttled + self._throttled_around)

    def throttled(self) -> int:
        """It may include a neighbour's throttling, which the next `counters` leaves out."""
        count = self._throttled_around - sum(self._counted)
        for file in self._stats:
            count += _field(os.pread(file, _LONGEST_FILE, 0), b"nr_throttled ")
        return count

    def throttled_seconds(self) -> Sequence[float]:
        around = (seconds for level in self._around for seconds in level.throttled_seconds())
        return (*super().throttled_seconds(), *around)

    def close(self) -> None:
        super().close()
        for level in self._around:
            level.close()


def _held_back(level: Cgroup, periods: int, before: Counters, now: Counters) -> bool:
    """A pod can run out for its other containers. This one would then not use more quota."""
    allowed = now.quota / 1000 * PERIOD * periods
    return 0 < allowed <= 2 * (now.seconds - before.seconds) or 0 < level.quota() <= now.quota


def _field(text: bytes, key: bytes) -> int:
    _, found, rest = text.partition(key)
    return int(rest.partition(b"\n")[0]) if found else 0


class _Place(NamedTuple):
    own: Path
    """The cgroup whose usage counts."""
    levels: list[Path]
    """All that can throttle it, from the innermost."""
    ends_in_shared: bool
    """The last is its pod's, which has other containers too."""


def _pod_of(path: Path) -> str:
    """The UID in the name of a pod's cgroup. Under systemd it has underscores, and `.slice`."""
    return path.name.rpartition("pod")[2].removesuffix(".slice").replace("_", "-")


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
        for name, place in self._locate(wanted).items():
            with contextlib.suppress(OSError):
                found[name] = self._nested(place)
        return found

    def open_quotas(self, wanted: Mapping[str, str]) -> dict[str, Opened]:
        """The same, for burst."""
        found = {}
        for name, place in self._locate(wanted).items():
            with contextlib.suppress(OSError, ValueError), contextlib.ExitStack() as undo:
                meter = undo.enter_context(contextlib.closing(self._open(place.own)))
                quotas = (contextlib.closing(CgroupQuota(str(level))) for level in place.levels)
                files = [undo.enter_context(each) for each in quotas]
                found[name] = Opened(meter, files, place.ends_in_shared)
                undo.pop_all()
        return found

    def _locate(self, wanted: Mapping[str, str]) -> dict[str, _Place]:
        found = {}
        wholes = {uid: name for name, uid in wanted.items() if name.startswith(POD_PREFIX)}
        for folder, children, _ in os.walk(self._cpu):
            path = Path(folder)
            match = _CONTAINER.search(path.name)
            if match or len(path.parts) - len(self._cpu.parts) >= _DEEPEST:
                children.clear()
            uid = wanted.get(match[1]) if match else None
            with contextlib.suppress(OSError, ValueError):
                if match and uid and self._is_container(path, uid):
                    levels = self._levels(path)
                    in_pod = _pod_of(path.parent) == uid
                    found[match[1]] = _Place(levels[0], levels + [path.parent] * in_pod, in_pod)
                elif wholes and not match and (name := wholes.get(_pod_of(path))):
                    found[name] = self._whole_pod(path, children, name.split(".")[1:])
        return found

    def _is_container(self, path: Path, uid: str) -> bool:
        # CRI-O's monitor process has a cgroup with the same ID.
        is_named = f"pod{uid}" in str(path).replace("_", "-") and "conmon" not in str(path)
        return is_named and not self._is_placeholder(path)

    def _whole_pod(self, path: Path, children: Sequence[str], inheriting: Sequence[str]) -> _Place:
        """Each container with no limit of its own has the pod's, and can be throttled by it."""
        inner = []
        for name in sorted(children):
            match = _CONTAINER.search(name)
            if match and match[1][:SHORT_ID] in inheriting and "conmon" not in name:
                inner += self._levels(path / name) if self._quota(path / name) else []
        return _Place(path, [*inner, path], ends_in_shared=False)

    def _quota(self, path: Path) -> int:
        with contextlib.closing(self._open(path)) as cgroup:
            return cgroup.quota()

    def _is_placeholder(self, path: Path) -> bool:
        """gVisor runs a container in its sandbox's cgroup, and leaves an empty one in its name.

        Cgroup v1 lists no process from outside the reader's PID namespace, so usage must agree.
        """
        processes = path / "cgroup.procs"
        with contextlib.closing(self._open(path)) as cgroup:
            unused = not cgroup.counters().seconds
        return unused and processes.exists() and not processes.read_bytes()

    def _levels(self, path: Path) -> list[Path]:
        """A container's own, from the innermost."""
        # crun puts the processes one level down, and may put the quota there too.
        inner = path / "container"
        return [inner, path] if inner.is_dir() and self._quota(inner) else [path]

    def _nested(self, place: _Place) -> Cgroup:
        around = []
        for path in (each for each in place.levels if each != place.own):
            with contextlib.suppress(OSError):
                around.append(self._open(path))
        return Nested(place.own, self._accounting_of(place.own), around)

    def _open(self, path: Path) -> Cgroup:
        return Cgroup(path, self._accounting_of(path))

    def _accounting_of(self, path: Path) -> Path | None:
        return self._accounting and self._accounting / path.relative_to(self._cpu)


def _hierarchy(root: Path, controller: str) -> Path:
    for name in controller, "cpu,cpuacct", "cpuacct,cpu":
        if (root / name).is_dir():
            return root / name
    raise InputError(f"{root} is no cgroup tree: it has no cgroup.controllers and no {controller}")
