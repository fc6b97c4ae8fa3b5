"""Logarithmic against uniform quantization at one level, for values and for their differences."""

from itertools import product

import numpy as np

from benchmarks.paper import problems
from benchmarks.paper.results import add_legend, panels, print_table
from coschedule.allocation import equal_split
from coschedule.allocation.printed import run_printed
from coschedule.learning.printed import Printed
from coschedule.learning.simulation import simulate
from coschedule.network.codec import LogCodec, UniformCodec

LEVEL = 1 / 16
ROUNDS = 200
CODECS = {"Log": LogCodec(LEVEL, bits=16), "Uniform": UniformCodec(LEVEL)}


def weights_error(quantizer, coding, scale):
    """With the tracker cured, or its error would hide the quantizer's."""
    example, moments = problems.regression(scale), []
    method = Printed(
        example.step, ROUNDS, tracker_start="Gradient", coding=coding, codec=CODECS[quantizer]
    )
    start = scale * example.starts()
    simulate(example.objectives, method, graph="Random", start=start, observe=moments.append)
    return _relative_error([moment.models for moment in moments], example.best_model())


def shares_error(quantizer, coding):
    """With no box, or the penalty's error would hide the quantizer's."""
    problem = problems.boxed_problem()
    spare = (problem.total - problem.demand.sum()) * problem.capacity / problem.capacity.sum()
    options = {"quantization": LEVEL, "quantizer": quantizer, "coding": coding}
    shares = run_printed(problem, equal_split(problem), rounds=ROUNDS, **options)
    return _relative_error(shares[1:], problem.demand + spare)


def _relative_error(history, best):
    return np.abs(history - best).reshape(len(history), -1).max(axis=1) / np.abs(best).max()


def run(results):
    cases = {
        "Weights near 3": (weights_error, 1.0),
        "Weights near 0.03": (weights_error, 0.01),
        "Shares": (shares_error,),
    }
    figure, axes = panels(1, len(cases))
    rows = []
    for coding, quantizer in product(("Value", "Difference"), CODECS):
        rows.append([coding, quantizer])
        for panel, (case, (measure, *scale)) in zip(axes, cases.items(), strict=True):
            name = f"quantization {case} {quantizer} {coding}"
            errors = results.measured(name, measure, quantizer, coding, *scale)
            rows[-1].append(errors[-1])
            style = "-" if coding == "Value" else "--"
            panel.semilogy(errors, style, label=f"{quantizer}, {coding.lower()}", linewidth=1.2)
            panel.set(title=case, xlabel="Round")
    axes[0].set(ylabel="Relative error")
    add_legend(figure, axes[0])
    results.draw("quantization", figure)
    print_table("Quantization: the worst node's error", ["Sent", "Quantizer", *cases], rows)
