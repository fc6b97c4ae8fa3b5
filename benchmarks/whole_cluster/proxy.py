"""The requests that a proxy with a small limit fails beside its idle application.

Each arm's load begins at once, after a rest. A request fails if it waits 5 s for a connection, or
then 5 s for its answer.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.latency import arms, kernel
from benchmarks.latency.loads import COST, Segment
from benchmarks.latency.play import LEAD, generating, plan
from tests.campaign.reading import container_status
from tests.e2e import fleet
from tests.e2e.client import eventually
from tests.e2e.objects import PORT, cluster_schedule
from tests.e2e.policy import requiring_limits
from tests.e2e.release import Release
from tests.e2e.tenants import SCHEDULE_NAME, tenants

RATE = 50
REST = 60
"""Seconds. The CronJob starts a pod meanwhile."""
README = {"sensor": {"enabled": True}, "admission": {"enabled": True}}
ARMS = {
    "resizes": (README, {}),
    "burst": (README | {"burst": {"enabled": True}}, {"burst": "5s"}),
}


def measure(kube, seconds):
    sensors = len(kube.get("/api/v1/nodes")["items"])
    with (
        tempfile.TemporaryDirectory() as name,
        Release(kube) as release,
        tenants(kube, 3) as own,
        requiring_limits(kube, release.namespace, *own.namespaces),
    ):
        arms.build(folder := Path(name))
        start(own, folder)
        results = {"limit": fleet.SMALL, "demand": RATE * COST, "seconds": seconds}
        results["unmanaged"] = requests(own, folder, seconds)
        own.each[-1].kubectl("patch", "cronjob/nightly", '--patch={"spec":{"suspend":false}}')
        for arm, (values, spec) in ARMS.items():
            release.install(sensors=sensors, **values)
            results[arm] = managed(own, spec, folder, seconds)
            print(arm, results[arm], flush=True)
        return results


def start(own, folder):
    serve = [f"{arms.MOUNT}/service", "serve", str(PORT)]
    mounts = [{"name": "benchmark", "mountPath": arms.MOUNT, "readOnly": True}]
    volumes = [{"name": "benchmark", "hostPath": {"path": str(folder), "type": "Directory"}}]
    fleet.start(own, fleet.proxy(command=serve, volumeMounts=mounts), volumes=volumes)


def managed(own, spec, folder, seconds):
    first = own.read(resizes_of)
    before = own.state()
    own.kube.apply("default", cluster_schedule(SCHEDULE_NAME, **spec))
    own.await_status("Ready", "Converged", *(["Bursting"] if spec else []), namespaces=3)
    time.sleep(REST)
    result = {"resizesAtRest": resizes_since(own, first), **requests(own, folder, seconds)}
    result["resizes"] = resizes_since(own, first)
    result["kubectl"] = own.kube.kubectl("get", "clustercoschedule").stdout.splitlines()
    began = time.monotonic()
    own.kube.kubectl("delete", "clustercoschedule", SCHEDULE_NAME)
    eventually(lambda: before.items() <= own.state().items() and not own.reports())
    return result | {"secondsToRestore": round(time.monotonic() - began, 1)}


def resizes_of(pod):
    return pod["metadata"]["generation"] - 1


def resizes_since(own, earlier):
    return sum(own.read(resizes_of).values()) - sum(earlier.values())


def requests(own, folder, seconds):
    cgroup = kernel.cgroup(container_status(own.pod("web"), "proxy")["containerID"])
    load = plan([Segment(seconds, (RATE,))], seed=1, start=time.time() + LEAD, pod=0)
    ticks = kernel.ticks()
    with generating(folder, load, cgroup) as generator:
        log, _ = generator.communicate(timeout=seconds + 60)
    latencies = np.array([float(line.split()[1]) for line in log.splitlines()])
    failed = int(np.isinf(latencies).sum())
    result = {
        "requests": len(latencies),
        "failed": failed,
        "failedFraction": round(failed / len(latencies), 4),
        "failedOrSlowerThan1s": int((latencies > 1).sum()),
        "machineIdle": round(kernel.time_shares(ticks, kernel.ticks())["idle"], 2),
    }
    for percent in 50, 99:
        latency = np.percentile(latencies, percent, method="higher")
        result[f"p{percent}Ms"] = round(latency * 1000) if np.isfinite(latency) else None
    await_idleness(cgroup)
    return result


def await_idleness(cgroup):
    """The service goes on with requests that were given up."""

    def is_idle():
        before = kernel.cpu_seconds([cgroup])
        time.sleep(1)
        return kernel.cpu_seconds([cgroup]) - before < 0.005

    eventually(is_idle, timeout=600)
