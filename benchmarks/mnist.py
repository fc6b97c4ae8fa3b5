"""Rounds, bytes and passes to a gap of 1e-8 on the MNIST digits 2 and 6, with 16 workers.

    python benchmarks/mnist.py mnist-2-6.npz [--processes]

The file holds raw pixels as `X` and digits as `y`. MNIST is by LeCun, Cortes and Burges.
"""

import argparse
import json
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from coschedule.learning.losses import LOGISTIC
from coschedule.learning.objective import RowObjective, row_objectives
from coschedule.learning.simulation import simulate
from coschedule.network.topology import links
from coschedule.training.local import train
from coschedule.training.settings import ModelOptions

WORKERS = 16
GAP = 1e-8
OUT = Path(__file__).parent / "out"

calls = Counter()


@dataclass(frozen=True)
class Counted(RowObjective):
    def gradient(self, model):
        calls["gradient"] += 1
        return super().gradient(model)

    def curvature(self, model, damping):
        return CountedCurvature(super().curvature(model, damping))


@dataclass(frozen=True)
class CountedCurvature:
    curvature: object

    def diagonal(self):
        calls["products"] += 1
        return self.curvature.diagonal()

    def times(self, directions):
        calls["products"] += directions.shape[1]
        return self.curvature.times(directions)


def load(path):
    """A 1 is appended to the pixels, and each row is scaled to unit length."""
    with np.load(path) as arrays:
        rows, digits = np.c_[arrays["X"], np.ones(len(arrays["X"]))], arrays["y"]
    return rows / np.linalg.norm(rows, axis=1)[:, None], np.where(digits == digits.max(), 1.0, -1.0)


def least_loss(whole):
    """By Newton's method on all the rows."""
    model = np.zeros(whole.rows.shape[1])
    for _ in range(10):
        bends = LOGISTIC.curvature(whole.predict(model), whole.targets)
        rooted = whole.rows * np.sqrt(whole.row_weight * bends)[:, None]
        model -= np.linalg.solve(rooted.T @ rooted + np.diag(whole.penalty), whole.gradient(model))
    return whole.value(model)


def float64_bytes(rounds, width):
    """A model and a tracker each way over every link, with no header."""
    return rounds * 2 * len(links("Exponential", WORKERS, 0)[0]) * 2 * width * 8


def simulated(rows, labels, whole, least):
    shards = list(zip(np.array_split(rows, WORKERS), np.array_split(labels, WORKERS), strict=True))
    parts = row_objectives(shards, LOGISTIC, l2=whole.l2, intercept=False)
    history = []
    started = time.process_time()
    run = simulate(
        [Counted(**vars(part)) for part in parts],
        observe=lambda moment: history.append((moment, calls.copy())),
    )
    seconds = time.process_time() - started

    def figures(moment, counts):
        passes = counts["gradient"] // WORKERS
        return {
            "rounds": moment.round,
            "bytesSent": moment.bytes_sent,
            "ofFloat64": moment.bytes_sent / float64_bytes(moment.round, rows.shape[1]),
            "gradientPasses": passes,
            "curvaturePasses": counts["products"] // WORKERS,
        }

    # The first round from which every worker's own model stays within the gap.
    reached = None
    for moment, counts in reversed(history):
        if max(map(whole.value, np.unique(moment.models, axis=0))) - least > GAP:
            break
        reached = figures(moment, counts)
    end = {"outcome": run.outcome, "gap": run.loss - least, "cpuSeconds": seconds}
    return {"toGap": reached, "toStop": figures(*history[-1]) | end}


def with_processes(rows, labels, whole, least):
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "rows.npz"), X=rows, y=labels)
        options = ModelOptions(kind="logistic", intercept=False)
        trained = train(Path(folder, "rows.npz"), options, workers=WORKERS)
    return {
        "outcome": trained.model.outcome,
        "rounds": trained.model.rounds,
        "gap": whole.value(np.array(trained.model.weights)) - least,
        "bytesSent": trained.bytes_sent,
        "ofFloat64": trained.bytes_sent / float64_bytes(trained.model.rounds, rows.shape[1]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--processes", action="store_true", help="also train with real workers")
    arguments = parser.parse_args()
    rows, labels = load(arguments.data)
    (whole,) = row_objectives([(rows, labels)], LOGISTIC, l2=1 / len(rows), intercept=False)
    least = least_loss(whole)
    result = {"leastLoss": least, **simulated(rows, labels, whole, least)}
    if arguments.processes:
        result["processes"] = with_processes(rows, labels, whole, least)
    OUT.mkdir(exist_ok=True)
    (OUT / "mnist.json").write_text(json.dumps(result, indent=1) + "\n")
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
