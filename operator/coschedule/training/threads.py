"""Holds BLAS to the cgroup's CPU limit. More threads would only use up the quota and then stall."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath

_RECHECK_SECONDS = 1.0


def start_with_one_thread() -> None:
    """Call before numpy is imported, which would start a thread for every core of the node."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    os.environ["OPENBLAS_THREAD_TIMEOUT"] = "12"  # idle threads sleep rather than spin


def cpu_limit(root: Path = Path("/")) -> float:
    """In cores: the tightest quota from this process's cgroup upwards, in v1 or v2."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    limit = math.inf
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        # In a container the mount may begin at its own cgroup, so the longer paths need not exist.
        path = PurePosixPath(group.lstrip("/"))
        for level in (path, *path.parents):
            folder = root / "sys/fs/cgroup" / ("cpu" if controllers else "") / level
            with suppress(OSError, ValueError):
                quota, period = " ".join((folder / name).read_text() for name in files).split()
                if int(quota) > 0:
                    limit = min(limit, int(quota) / int(period))
    return limit


def usable_cores() -> float:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_limit())


class BlasThreads:
    def __init__(
        self, cores: Callable[[], float], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._cores, self._clock = cores, clock
        self._threads = 0
        self._next_check = -math.inf

    def follow(self) -> None:
        """Cheap enough for every round. The limit changes while the worker runs."""
        if self._clock() < self._next_check:
            return
        self._next_check = self._clock() + _RECHECK_SECONDS
        threads = max(1, int(self._cores()))
        if threads != self._threads:
            from threadpoolctl import threadpool_limits

            threadpool_limits(threads, user_api="blas")
            self._threads = threads
