import math

import numpy  # noqa: F401  (loads the BLAS whose threads are counted)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from coschedule.training.threads import BlasThreads, cpu_limit

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}
CGROUPS = {
    "v2": ("0::/", {"cpu.max": "250000 100000\n"}, 2.5),
    "v2 unlimited": ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
    "v2 tighter parent": ("0::/a/b", {"a/b/cpu.max": "4 1", "a/cpu.max": "3 1"}, 3),
    "v1 mounted at its own": ("3:cpu,cpuacct:/a/b", V1 | {"cpu/cpu.cfs_quota_us": "50000\n"}, 0.5),
    "v1 unlimited": ("3:cpu:/\n2:cpuset:/\n0::/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, math.inf),
}


@pytest.mark.parametrize(("membership", "files", "cores"), CGROUPS.values(), ids=CGROUPS)
def test_the_limit_is_read_from_the_cgroup(tmp_path, membership, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_limit(tmp_path) == cores


@pytest.mark.needs("linux")  # On macOS, numpy's BLAS has no threads to set.
def test_blas_follows_a_resized_limit():
    now, cores = 0, 0
    threads = BlasThreads(lambda: cores, clock=lambda: now)
    with threadpool_limits(1):
        for limit, count in [(0.2, 1), (2.7, 2), (1.0, 1)]:
            now, cores = now + 5, limit
            threads.follow()
            pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
            assert {pool["num_threads"] for pool in pools} == {count}
