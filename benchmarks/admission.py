"""The webhook on the real cluster, through the chart: what it gains and what it costs.

  export IMAGES=$PWD/build/coschedule.tar
  tests/cluster/cluster run .venv/bin/python benchmarks/admission.py PART... [--sensor]

rollout  pods that need 3 CPU-seconds to start: the time of a rollout, unmanaged and managed
delay    the time to create a pod that has room, beside that in a namespace with no CoSchedule
outage   the same while the operator is stopped, frozen or failing over
crowd    fifty pods at once, from a Deployment and from fifty callers
"""

import argparse
import contextlib
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.e2e.client import Kube, eventually
from tests.e2e.holdings import Holdings
from tests.e2e.objects import container, job, pod, replicated, template
from tests.e2e.release import Release
from tests.e2e.rollouts import (
    DEFAULT_SURGE,
    LIMIT,
    ONE_AT_A_TIME,
    Replicas,
    await_leader,
    outage,
    slow_starter,
)

NOWHERE = {"nodeSelector": {"no": "node"}}
"""Pods that are only timed must not start, or the kubelets would have the two cores."""
AMPLE = 1_000_000
IDLE_FIRST = 40
"""Seconds before a rollout, so that the old pods have been measured."""


@contextlib.contextmanager
def workload(kube):
    with kube.fresh_namespace() as namespace:
        yield Replicas(kube, namespace)


def rollout(release, options):
    for name, surge in ("one at a time", ONE_AT_A_TIME), ("default", DEFAULT_SURGE):
        seconds = {}
        for arm in "unmanaged", "managed":
            with workload(release.kube) as work:
                work.create("Deployment", 4, slow_starter(3000))
                if arm == "managed":
                    work.manage()
                for _ in range(options.repeats):
                    time.sleep(IDLE_FIRST * (arm == "managed"))
                    with Holdings(work.kube, work.namespace) as held:
                        took = work.roll(surge)
                    seconds.setdefault(arm, []).append(took)
                    figures = {"seconds": took, "peak": held.by_kernel, "restarts": work.restarts()}
                    yield {"surge": name, "arm": arm, **figures}
        yield {
            "surge": name,
            "ratio": np.median(seconds["managed"]) / np.median(seconds["unmanaged"]),
        }


def creation(work, **metadata):
    body = pod("", container(LIMIT), labels={"app": "work"}, **NOWHERE)
    body["metadata"] |= {"generateName": "timed-", **metadata}
    started = time.monotonic()
    created = work.kube.create(f"{work.core}/pods", body)
    return time.monotonic() - started, created


def delay(release, _):
    with workload(release.kube) as plain, workload(release.kube) as managed:
        managed.manage(AMPLE)
        owners = {}
        for work in plain, managed:
            pods = template(container(LIMIT), app="owner")
            path = f"/apis/apps/v1/namespaces/{work.namespace}/replicasets"
            made = work.kube.create(path, replicated("ReplicaSet", 0, pods))
            identity = {key: made["metadata"][key] for key in ("name", "uid")}
            owners[work] = {"apiVersion": "apps/v1", "kind": "ReplicaSet", **identity}
        for owned in False, True:
            times, before = (
                {plain: [], managed: []},
                release.metric("admitted_pods_total", room="true"),
            )
            for _ in range(200):
                for work, own in times.items():
                    references = [owners[work] | {"controller": True}] * owned
                    seconds, created = creation(work, ownerReferences=references)
                    own.append(1000 * seconds)
                    time.sleep(0.1)
                    work.kube.delete(f"{work.core}/pods/{created['metadata']['name']}")
                    time.sleep(0.1)
            quantiles = [np.percentile(own, [50, 95]) for own in times.values()]
            yield {
                "controller": owned,
                "withRoom": release.metric("admitted_pods_total", room="true") - before,
                "plainMs": quantiles[0].tolist(),
                "managedMs": quantiles[1].tolist(),
            }


def scaling(work):
    """Seconds until a ReplicaSet has made eight pods, which takes it four batches."""
    started = time.monotonic()
    pods = template(container(LIMIT), **NOWHERE)
    path = f"/apis/apps/v1/namespaces/{work.namespace}/replicasets"
    work.kube.create(path, replicated("ReplicaSet", 8, pods))
    while len(work.kube.get(f"{work.core}/pods", labelSelector="app=work")["items"]) < 8:
        time.sleep(0.02)
    return time.monotonic() - started


def outages(release, options):
    def slowest(work, seconds):
        end, times = time.monotonic() + seconds, []
        while time.monotonic() < end:
            times.append(creation(work)[0])
            time.sleep(0.25)
        return max(times)

    for how in [None, *["stopped", "frozen", "killed", "deleted"] * options.repeats]:
        await_leader(release)
        with contextlib.ExitStack() as stack:
            single, scaled, other = (stack.enter_context(workload(release.kube)) for _ in range(3))
            single.manage(AMPLE)
            scaled.manage(AMPLE)
            with (
                outage(release, how) if how else contextlib.nullcontext(),
                ThreadPoolExecutor() as pool,
            ):
                seconds = 20 if how in ("frozen", "killed") else 6
                runs = {
                    "slowestPod": pool.submit(slowest, single, seconds),
                    "eightPods": pool.submit(scaling, scaled),
                    "slowestElsewhere": pool.submit(slowest, other, seconds),
                }
                yield {"outage": how} | {name: run.result() for name, run in runs.items()}
        eventually(lambda: len(release.replicas()) == 2)
        release.kubectl("rollout", "status", "deployment/coschedule")


def crowd(release, options):
    for source in ["Deployment", "callers"] * options.repeats:
        await_leader(release)
        with workload(release.kube) as work:
            work.create("Deployment", 4)
            work.manage(options.total, job(min=options.least))
            with Holdings(work.kube, work.namespace) as held:
                work.scale(54) if source == "Deployment" else work.create_at_once(50)
            counts = {
                f"room={room}": release.metric(
                    "admitted_pods_total", namespace=work.namespace, room=room
                )
                for room in ("true", "false")
            }
            yield {"from": source, "total": options.total, "peak": held.by_kernel, **counts}
        time.sleep(20)  # For the kubelets to remove them.


PARTS = {"rollout": rollout, "delay": delay, "outage": outages, "crowd": crowd}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sensor", action="store_true", help="switch the sensor on too")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--total", type=int, default=1200, help="crowd: millicores (%(default)s)")
    parser.add_argument("--least", default="20m", help="crowd: the job's min (%(default)s)")
    options, out = parser.parse_args(), sys.stdout
    with (
        contextlib.redirect_stdout(sys.stderr),
        Release(Kube(os.environ["TEST_KUBECONFIG"])) as release,
    ):
        release.install(sensors=2 * options.sensor, admission={"enabled": True})
        for part in options.parts:
            for row in PARTS[part](release, options):
                line = json.dumps({"part": part, **row})
                print(
                    json.dumps(json.loads(line, parse_float=lambda n: round(float(n), 3))),
                    file=out,
                    flush=True,
                )


if __name__ == "__main__":
    main()
