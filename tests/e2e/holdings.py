"""The most CPU that some namespaces' running pods held at once. Nothing is excused."""

import contextlib
import os
import threading
import time
from pathlib import Path

from tests.campaign.reading import charge, container_status
from tests.e2e.history import History

INTERVAL = 0.05
"""Seconds. A pod that starts over budget stays so for a confirmed shrink, which takes longer."""


def cluster_cgroup():
    """The test cluster keeps its cgroups (v1) below the caller's, under the name of $STATE."""
    lines = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    own = next(path for _, controllers, path in lines if "cpu" in controllers.split(","))
    return Path(f"/sys/fs/cgroup/cpu{own}") / Path(os.environ["STATE"]).name


def settled(read):
    """Read until two readings agree. One alone could see a donor before a transfer and the
    receiver after it, and so a sum that never was."""
    last = read()
    while (now := read()) != last:
        last = now
    return last


class Holdings:
    """After its block, `by_status` and `by_kernel` are the two peaks, in millicores."""

    def __init__(self, kube, *namespaces):
        self.by_status = self.by_kernel = None
        self._kube, self._namespaces = kube, namespaces
        self._readings = [{}]
        self._stopped = threading.Event()
        self._reader = threading.Thread(target=self._read)
        self._classes = [
            folder
            for pods in cluster_cgroup().glob("node-*/kubepods")
            for folder in (pods, pods / "burstable")
        ]

    def __enter__(self):
        self._history = History(self._kube)
        self._reader.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._reader.join()
        self._history.close()
        held, self.by_status = {}, 0
        for change in self._history.changes():
            pod = change.body
            is_foreign = pod and pod["metadata"].get("namespace") not in self._namespaces
            if change.kind != "Pod" or is_foreign:
                continue
            if pod or change.uid in held:
                held[change.uid] = _held_by(pod) if pod else 0
                self.by_status = max(self.by_status, sum(held.values()))
        self.by_kernel = max(
            sum(quota for (uid, _), quota in reading.items() if uid in held)
            for reading in self._readings
        )

    def _read(self):
        while not self._stopped.is_set():
            if self._quotas() != self._readings[-1]:
                self._readings.append(settled(self._quotas))
            time.sleep(INTERVAL)

    def _quotas(self):
        """By pod UID and container, those that have a limit and a process."""
        found = {}
        for pod in (p for each in self._classes for p in _folders(each) if p.name[:3] == "pod"):
            for container in _folders(pod):
                with contextlib.suppress(OSError):
                    quota = int(_read(container.path, "cpu.cfs_quota_us"))
                    if quota > 0 and _read(container.path, "cgroup.procs"):
                        found[pod.name[3:], container.name] = quota // 100
        return found


def _held_by(pod):
    names = (each["name"] for each in pod["spec"]["containers"])
    running = (name for name in names if "running" in container_status(pod, name).get("state", {}))
    return sum(charge(pod, name) for name in running)


def _folders(parent):
    try:
        return [each for each in os.scandir(parent) if each.is_dir()]
    except OSError:
        return []


def _read(folder, name):
    descriptor = os.open(f"{folder}/{name}", os.O_RDONLY)
    try:
        return os.read(descriptor, 32)
    finally:
        os.close(descriptor)
