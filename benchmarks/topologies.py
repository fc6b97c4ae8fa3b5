"""Both methods on scikit-learn's diabetes and breast cancer tables, on every topology.

    python -m benchmarks.topologies
    export IMAGES=$PWD/build/coschedule.tar
    tests/cluster/cluster run python -m benchmarks.topologies --pods

It fails if a run does not converge, or if `tracking` ends more than 1e-6 from the default's loss.
"""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import numpy as np

from coschedule.training.local import train
from coschedule.training.settings import ModelOptions, Topology
from tests.e2e import training
from tests.e2e.client import Kube
from tests.e2e.objects import schedule
from tests.e2e.release import Release
from tests.e2e.workload import Workload
from tests.learning.reference import table

TABLES = {"diabetes": "linear", "breast_cancer": "logistic"}
WORKERS = 6
"""With fewer, `Exponential` is `Complete`."""
ALLOWED = 1e-6


@contextlib.contextmanager
def as_processes(folder):
    def run(file, kind, **chosen):
        model = train(folder / file, ModelOptions(kind=kind), workers=WORKERS, **chosen).model
        return model.model_dump()

    yield run


@contextlib.contextmanager
def as_pods(folder):
    kube = Kube(os.environ["TEST_KUBECONFIG"])
    with Release(kube) as release, kube.fresh_namespace() as namespace:
        release.install()
        work = Workload(kube, namespace)

        def run(file, kind, **chosen):
            settings = {"workers": WORKERS, "memory": "256Mi", "model": kind, **chosen}
            settings["data"] = {"path": file}
            work.apply(schedule(1500, {"name": "model", "min": "200m", "training": settings}))
            work.kubectl("wait", "--for=condition=Trained", "--timeout=280s", "coschedule/budget")
            model = training.saved_model(folder, training.progress(work))
            work.kubectl("delete", "coschedule/budget", "--cascade=foreground")
            return model

        with training.volume(work, folder):
            yield run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pods", action="store_true", help="run `tracking` on the real cluster")
    place, sound = as_pods if parser.parse_args().pods else as_processes, True
    with (
        TemporaryDirectory() as scratch,
        as_processes(folder := Path(scratch)) as here,
        place(folder) as there,
    ):
        for name, kind in TABLES.items():
            rows, targets, _ = table(name)
            np.savez(folder / (file := f"{name}.npz"), X=rows, y=targets)
            for topology in get_args(Topology):
                default = here(file, kind, topology=topology)
                tracking = there(file, kind, topology=topology, method="tracking")
                apart = abs(tracking["loss"] - default["loss"])
                print(
                    f"{name}, {topology}: {tracking['outcome']} in {tracking['rounds']} rounds "
                    f"beside {default['rounds']}, {apart:.0e} from a loss of {default['loss']:.6g}",
                    flush=True,
                )
                converged = default["outcome"] == tracking["outcome"] == "Converged"
                sound &= converged and apart <= ALLOWED * min(default["loss"], 1)
    return None if sound else "the methods disagree"


if __name__ == "__main__":
    sys.exit(main())
