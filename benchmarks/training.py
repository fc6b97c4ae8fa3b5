"""Four workers with shards of 1:1:2:8 under real CPU limits: one budget against the equal split.

    export IMAGES=$PWD/build/coschedule.tar
    tests/cluster/cluster run .venv/bin/python -m benchmarks.training

Each time runs from `kubectl apply` to the outcome in status, so it includes starting the pods.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from tests.e2e import training
from tests.e2e.client import Kube
from tests.e2e.objects import schedule
from tests.e2e.process import MANIFESTS, Operator
from tests.e2e.workload import Workload

TOTAL = 1200
PARTS = 1, 1, 2, 8


def run(work, name, bounds):
    job = {"name": name, "training": {"data": {"claimName": "model"}, "memory": "3Gi"}, **bounds}
    started = time.monotonic()
    work.apply(schedule(TOTAL, job))
    limits = {}
    while not (status := training.progress(work)).get("model"):
        assert status.get("outcome") not in ("BadInput", "Failed"), status
        if status.get("outcome") == "Running" and len(pods := work.status()["pods"]) == len(PARTS):
            limits = {each["name"]: each["limit"] for each in pods}
        time.sleep(1)
    seconds = time.monotonic() - started
    print(
        f"{name}: {seconds:.0f} s, {status['outcome']} after {status['round']} rounds at loss "
        f"{status['loss']:.10f}; limits {' '.join(limits.values())}; "
        f"load average {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    work.kubectl("delete", "coschedule/budget", "--cascade=foreground")
    return seconds


def main(rows, columns):
    kube = Kube(os.environ["TEST_KUBECONFIG"])
    work, crds = Workload(kube, "default"), MANIFESTS / "crds"
    kube.kubectl(
        "apply", "-f", MANIFESTS / "namespace.yaml", "-f", crds, "-f", MANIFESTS / "rbac.yaml"
    )
    kube.kubectl("wait", "--for=condition=Established", "-f", crds)
    with tempfile.TemporaryDirectory() as scratch, training.volume(work, Path(scratch)):
        training.write_shards(Path(scratch), [rows * part for part in PARTS], columns)
        operator = Operator(kube, Path(scratch))
        operator.start(f"--worker-image={training.WORKER_IMAGE}")
        try:
            shared = run(work, "shared", {})
            equal = run(work, "equal", dict.fromkeys(("min", "max"), f"{TOTAL // len(PARTS)}m"))
        finally:
            operator.kill()
    print(f"one budget finishes {equal / shared:.2f} times sooner (the ideal is 2.67)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=40_000, help="of the smallest shard")
    parser.add_argument("--columns", type=int, default=500)
    main(**vars(parser.parse_args()))
