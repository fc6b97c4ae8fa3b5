"""MNIST: the paper's method and ours against five baselines, on one graph and one measure.

A run is a list of samples. Its gap is the worst worker's, and its seconds leave out measuring it.
"""

import time
from itertools import islice

import numpy as np

from benchmarks.methods import counting, tables
from benchmarks.paper.baselines import BASELINES, Shards, every_row
from benchmarks.paper.results import add_legend, panels, print_table
from coschedule.errors import CoScheduleError
from coschedule.learning.losses import LOGISTIC
from coschedule.learning.objective import row_objectives
from coschedule.learning.printed import Printed
from coschedule.learning.simulation import simulate
from coschedule.network.mesh import Mesh

FULL_ROUNDS, SAMPLED_ROUNDS = 1000, 22_500
SAMPLES = 100
TARGETS = (1e-3, 1e-6)
GRIDS = {
    "GP": (2, 4, 8, 16, 24, 32, 64),
    "SGP": (0.125, 0.25, 0.5, 1, 2),
    "ADD-OPT": (4, 6, 8, 12, 16, 24, 32),
    "S-ADDOPT": (0.125, 0.25, 0.5, 1, 2),
    "Push-SAGA": (1, 2, 4, 6, 8, 16),
}
OURS = {
    "As printed": Printed(4.1, FULL_ROUNDS),
    "Tracker cured": Printed(4.1, FULL_ROUNDS, tracker_start="Gradient"),
    "Both cures, momentum": Printed(4.1, FULL_ROUNDS, 0.95, "Gradient", "Difference"),
    "Default": None,
}
MEASURES = {"passes": "Passes", "rounds": "Rounds", "megabytes": "MB", "seconds": "CPU seconds"}


class Digits:
    def __init__(self, path):
        rows, labels = tables.mnist(path)
        shape = tables.WORKERS, len(rows) // tables.WORKERS
        self.shards = Shards(rows.reshape(*shape, -1), labels.reshape(shape), 1 / len(rows))
        (self.whole,) = self.objectives([(rows, labels)])
        self.least = tables.least_loss(self.whole)

    def objectives(self, shards):
        return row_objectives(shards, LOGISTIC, l2=self.shards.l2, intercept=False)

    def gap(self, models):
        losses = LOGISTIC.value(models @ self.whole.rows.T, self.whole.targets).mean(axis=1)
        return (losses + self.shards.l2 * (models**2).sum(axis=1) / 2).max() - self.least

    def samples(self, states):
        """From tuples of the models and each of MEASURES."""
        return [
            {"gap": self.gap(models), **dict(zip(MEASURES, spent, strict=True))}
            for models, *spent in states
        ]


def mixing_matrix(mesh):
    mixing = np.zeros((mesh.size, mesh.size))
    for worker in range(mesh.size):
        for peer, weight in mesh.weights(worker, 0).items():
            mixing[worker, peer] = weight
    return mixing + np.diag(1 - mixing.sum(axis=0))


def run_baseline(digits, baseline, step):
    workers, height, width = digits.shards.rows.shape
    mixing = mixing_matrix(Mesh(workers))
    megabytes = baseline.bytes_per_round(mixing, width) / 1e6
    length = FULL_ROUNDS if baseline.estimator is every_row else SAMPLED_ROUNDS
    stride, states = length // SAMPLES, []
    descent = enumerate(baseline.descend(digits.shards, mixing, step), start=1)
    started = time.process_time()
    for rounds, models in islice(descent, stride - 1, length, stride):
        seconds = time.process_time() - started
        states.append(
            (models, baseline.passes(rounds, height), rounds, rounds * megabytes, seconds)
        )
    return digits.samples(states)


def run_ours(digits, method):
    workers, _, width = digits.shards.rows.shape
    parts = digits.objectives(list(zip(digits.shards.rows, digits.shards.labels, strict=True)))
    stride, states = FULL_ROUNDS // SAMPLES if method else 1, []
    # With a tracker of zero, a start at zero would never move. The paper starts at random.
    at_random = method and method.tracker_start == "Zero"
    start = np.random.default_rng(0).standard_normal((workers, width)) if at_random else None

    def observe(moment):
        if moment.round % stride == 0:
            passes, seconds = counting.calls.total() // workers, time.process_time() - started
            states.append((moment.models, passes, moment.round, moment.bytes_sent / 1e6, seconds))

    counting.calls.clear()
    started = time.process_time()
    simulate(
        [counting.Counted(**vars(part)) for part in parts], method, start=start, observe=observe
    )
    return digits.samples(states)


def best_step(name, gaps):
    """Of a grid's steps and the gap that each ends with."""
    best = min(gaps, key=lambda step: np.nan_to_num(gaps[step], nan=np.inf))
    if best in (min(gaps), max(gaps)):
        raise CoScheduleError(f"{name}: the best step, {best}, is at an edge; widen its grid")
    return best


def reached(samples, target):
    """The first sample from which the gap stays within the target, if any."""
    first = None
    for sample in reversed(samples):
        if not sample["gap"] <= target:
            break
        first = sample
    return first


def run(results, path):
    digits, runs, tuning = Digits(path), {}, []
    trials = {
        name: {
            step: results.measured(f"mnist {name} {step}", run_baseline, digits, baseline, step)
            for step in GRIDS[name]
        }
        for name, baseline in BASELINES.items()
    }
    for name, tried in trials.items():
        gaps = {step: samples[-1]["gap"] for step, samples in tried.items()}
        best = best_step(name, gaps)
        runs[name] = tried[best]
        tuning.append([name, ", ".join(f"{step}: {gap:.1e}" for step, gap in gaps.items()), best])
    for name, method in OURS.items():
        runs[name] = results.measured(f"mnist {name}", run_ours, digits, method)

    print_table("MNIST: tuning", ["Method", "Step: last gap", "Best"], tuning)
    header = ["Method", "Gap", *MEASURES.values()]
    ends = [[name, *samples[-1].values()] for name, samples in runs.items()]
    print_table("MNIST: at the end of each run", header, ends)
    for target in TARGETS:
        firsts = {name: reached(samples, target) for name, samples in runs.items()}
        rows = [[name, *first.values()] for name, first in firsts.items() if first]
        print_table(f"MNIST: those that reach a gap of {target:g}", header, rows)
    results.draw("mnist", _figure(runs))


def _figure(runs):
    figure, axes = panels(2, 2)
    for panel, (measure, label) in zip(axes.flat, MEASURES.items(), strict=True):
        for name, samples in runs.items():
            spent, gaps = np.transpose([(sample[measure], sample["gap"]) for sample in samples])
            style = {"linestyle": "--" if name in BASELINES else "-", "linewidth": 1.2}
            panel.loglog(spent, gaps, label=name, **style)
        panel.set(xlabel=label, ylabel="Gap", ylim=(1e-10, 10))
    add_legend(figure, axes[0, 0])
    return figure
