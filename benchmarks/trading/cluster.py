"""Four workers with equal shards, whose rounds cost 1:1:2:8, under real CPU limits.

    export IMAGES=$PWD/build/coschedule.tar
    tests/cluster/cluster run .venv/bin/python -m benchmarks.trading.cluster race
    tests/cluster/cluster run .venv/bin/python -m benchmarks.trading.cluster follow

`race` trains to the end with measured shares and with shares by rows. Its times run from
`kubectl apply` to the outcome in status, so they include starting the pods. `follow` doubles one
worker's cost after another, and times how long the kernel's quotas take to fit the new costs.
"""

import argparse
import contextlib
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.trading.watching import Watch, save_plot
from tests.e2e import training
from tests.e2e.client import Kube, eventually
from tests.e2e.objects import schedule
from tests.e2e.process import MANIFESTS, Operator
from tests.e2e.workload import Workload

TOTAL = 1200
COSTS = np.array([1, 1, 2, 8])
ROWS = 8000
FOLLOWED = 0.75
"""The part of the way from its old limit to its ideal one that the dearer worker must have come.
The ideal is by the costs measured at the end, which include the messages."""
OUT = Path(__file__).parents[1] / "out"


@contextlib.contextmanager
def started(work, name, **settings):
    settings |= {"data": {"claimName": "model"}, "loss": training.COSTLY_LOSS}
    watch = Watch(work, len(COSTS))
    work.apply(schedule(TOTAL, {"name": name, "training": settings}))
    yield watch
    work.kubectl("delete", "coschedule/budget", "--cascade=foreground")
    eventually(lambda: not work.pods())


def finish(work, shares):
    with started(work, shares.lower(), shares=shares) as watch:
        while not (status := training.progress(work)).get("model"):
            assert status.get("outcome") not in ("BadInput", "Failed"), status
            watch.run(1)
        seconds, last = watch.elapsed, watch.looks[-4]
    print(
        f"{shares}: {seconds:.0f} s, {status['outcome']} after {status['round']} rounds at loss "
        f"{status['loss']!r}; quotas {last.quotas}; CPU seconds a round {last.costs}; "
        f"load average {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    save_plot(watch.looks, [], OUT / f"trading-{shares.lower()}.png")
    return seconds


def race(work, folder, repeats=4000):
    training.set_repeats(folder, (repeats * COSTS).tolist())
    measured, by_rows = finish(work, "Measured"), finish(work, "Rows")
    ideal = COSTS.max() / COSTS.mean()
    print(f"measured shares finish {by_rows / measured:.2f} times sooner; the ideal is {ideal:.2f}")


def follow(work, folder, repeats=700):
    training.set_repeats(folder, (repeats * COSTS).tolist())
    with started(work, "follow", method="tracking", tolerance=0) as watch:
        while not watch.looks or watch.looks[-1].round < 60:
            watch.run(1)
        changes = []
        for worker in 2, 0, 3:
            costs = COSTS.copy()
            costs[worker] *= 2
            before = watch.looks[-1]
            training.set_repeats(folder, (repeats * costs).tolist())
            changed, was = watch.elapsed, before.quotas[worker]
            looks = watch.run(25)
            ideal = TOTAL * looks[-1].costs[worker] / sum(looks[-1].costs)
            far = [each for each in looks if each.quotas[worker] >= was + FOLLOWED * (ideal - was)]
            took = f"{far[0].seconds - changed:.1f} s" if far else "more than 25 s"
            print(
                f"worker {worker} doubles: followed in {took}, from {before.quotas} to "
                f"{looks[-1].quotas}, with costs from {before.costs} to {looks[-1].costs} "
                f"(its ideal is {ideal:.0f}); "
                f"{25 / (looks[-1].round - before.round):.2f} s a round",
                flush=True,
            )
            training.set_repeats(folder, (repeats * COSTS).tolist())
            changes += [before.round, looks[-1].round]
            watch.run(20)
    print(f"the greatest sum of quotas was {max(sum(each.quotas) for each in watch.looks)}")
    save_plot(watch.looks, changes, OUT / "trading-follow.png")


def main(experiments, columns, **chosen):
    kube = Kube(os.environ["TEST_KUBECONFIG"])
    work, crds = Workload(kube, "default"), MANIFESTS / "crds"
    kube.kubectl(
        "apply", "-f", MANIFESTS / "namespace.yaml", "-f", crds, "-f", MANIFESTS / "rbac.yaml"
    )
    kube.kubectl("wait", "--for=condition=Established", "-f", crds)
    OUT.mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(training.volume(work, folder))
        stack.enter_context(training.costly_loss(work, folder))
        training.write_shards(folder, [ROWS] * len(COSTS), columns)
        operator = Operator(kube, folder)
        operator.start(f"--worker-image={training.WORKER_IMAGE}")
        stack.callback(operator.kill)
        for name in experiments:
            {"race": race, "follow": follow}[name](work, folder, **chosen)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("experiments", nargs="+", choices=["race", "follow"])
    parser.add_argument("--columns", type=int, default=200, help="fewer take fewer rounds")
    parser.add_argument("--repeats", type=int, help="of the cheapest worker's loss, in a round")
    main(**vars(parser.parse_args()))
