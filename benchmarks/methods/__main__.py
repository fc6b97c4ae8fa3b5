"""Rounds, bytes on the wire, passes and time until every worker is within 1e-8 of the least loss.

    python -m benchmarks.methods --mnist mnist-2-6.npz
    python -m benchmarks.methods --narrow SEED

A first run finds the round from which all workers stay within that gap. The runs that are measured
stop there. It needs Linux, `unshare` and `ip`. MNIST is by LeCun, Cortes and Burges.
"""

import argparse
import os
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.methods import processes, tables
from benchmarks.methods.contenders import CONTENDERS
from benchmarks.methods.counting import Counted
from coschedule.learning.losses import LOGISTIC
from coschedule.learning.objective import row_objectives
from coschedule.training.local import train
from coschedule.training.settings import ModelOptions

GAP = 1e-8


def first_round_within(models, whole, least):
    """From which every worker's model stays within the gap; None if the last is not."""
    within = set()
    for round_index in reversed(range(len(models))):
        for model in models[round_index]:
            if model.tobytes() not in within and not whole.value(model) - least <= GAP:
                return round_index + 1 if round_index + 1 < len(models) else None
            within.add(model.tobytes())
    return 0


def compare(rows, labels, whole, least, arguments):
    shards = zip(*(np.array_split(each, tables.WORKERS) for each in (rows, labels)), strict=True)
    parts = row_objectives(list(shards), LOGISTIC, l2=whole.l2, intercept=False)
    parts = [Counted(**vars(part)) for part in parts]
    print(
        "| Method | Rounds | Wire MB | Message MB | Gradient passes | Curvature passes | Seconds |"
    )
    for name in arguments.only or CONTENDERS:
        models = processes.run(CONTENDERS[name], parts, arguments.topology).models
        if (last := first_round_within(models, whole, least)) is None:
            print(f"| {name} | not within the gap after {len(models) - 1} |", flush=True)
            continue
        runs = [
            processes.run(CONTENDERS[name], parts, arguments.topology, last)
            for _ in range(arguments.repeats)
        ]
        run, seconds = runs[0], [each.seconds for each in runs]
        assert max(map(whole.value, run.models[-1])) - least <= GAP
        print(
            f"| {name} | {last} | {statistics.median(each.wire_bytes for each in runs) / 1e6:.2f} "
            f"| {run.message_bytes / 1e6:.2f} | {run.gradient_passes:.0f} "
            f"| {run.curvature_passes:.0f} | {statistics.median(seconds):.2f} "
            f"({min(seconds):.2f} to {max(seconds):.2f}) |",
            flush=True,
        )


def as_users_run_it(rows, labels, whole, least, topology):
    print("| `train`, to its own end | Rounds | Wire MB | bytesSent, MB | Gap | Seconds |")
    with TemporaryDirectory() as folder:
        np.savez(data := Path(folder, "rows.npz"), X=rows, y=labels)
        options = ModelOptions(kind="logistic", intercept=False)
        for method in ("relayed-curvature", "tracking"):
            before, started = processes.wire_bytes(), time.monotonic()
            trained = train(data, options, workers=tables.WORKERS, method=method, topology=topology)
            seconds, model = time.monotonic() - started, trained.model
            print(
                f"| {method}: {model.outcome} | {model.rounds} "
                f"| {(processes.wire_bytes() - before) / 1e6:.2f} | {trained.bytes_sent / 1e6:.2f} "
                f"| {whole.value(np.array(model.weights)) - least:.1e} | {seconds:.1f} |"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    data = parser.add_mutually_exclusive_group(required=True)
    data.add_argument("--mnist", type=Path, metavar="PATH", help="raw pixels `X`, two digits `y`")
    data.add_argument("--narrow", type=int, metavar="SEED", help="draw a table of 50 columns")
    parser.add_argument("--topology", default="Exponential")
    parser.add_argument("--only", action="append", choices=CONTENDERS)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    processes.enter_own_network()
    rows, labels = (
        tables.mnist(arguments.mnist) if arguments.mnist else tables.narrow(arguments.narrow)
    )
    (whole,) = row_objectives([(rows, labels)], LOGISTIC, l2=1 / len(rows), intercept=False)
    least = tables.least_loss(whole)
    print(f"least loss {least:.12f}; load average {os.getloadavg()[0]:.1f}")
    compare(rows, labels, whole, least, arguments)
    if not arguments.only:
        as_users_run_it(rows, labels, whole, least, arguments.topology)


main()
