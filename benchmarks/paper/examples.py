"""The SVM, regression and non-convex examples: as printed, with the cures, and by default."""

import numpy as np

from benchmarks.paper import problems
from benchmarks.paper.problems import BOX, TOTAL
from benchmarks.paper.results import add_legend, panels, print_table
from coschedule.allocation import cost, equal_split, solve_exchange
from coschedule.allocation.printed import run_printed
from coschedule.learning.printed import Printed
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import mean_loss, simulate
from coschedule.network.codec import LogCodec

ROUNDS = 400
FLOW_ROUNDS = 60_000
"""The printed allocation needs this many, because its stiff penalty forces tiny steps."""
FLOOR = 1e-16
VARIANTS = {
    "as printed": {},
    "tracker cured": {"tracker_start": "Gradient"},
    "both cures": {"tracker_start": "Gradient", "coding": "Difference"},
    "default": None,
}


def examples():
    return {
        "SVM": problems.svm(),
        "Regression": problems.regression(),
        "Non-convex, level 0.125": problems.nonconvex(1 / 8),
        "Non-convex, level 0.03125": problems.nonconvex(1 / 32),
    }


def learn(example, cures):
    moments = []
    if cures is None:
        work = problems.boxed_problem().demand.astype(int).tolist()
        method = None
        options = {"start": example.starts()[0], "budget": Budget(TOTAL, 0, BOX), "work": work}
    else:
        method = Printed(example.step, ROUNDS, codec=LogCodec(example.level, bits=16), **cures)
        options = {"start": example.starts()}
    simulate(example.objectives, method, graph="Random", observe=moments.append, **options)
    models = np.array([moment.models for moment in moments])
    best = example.best_model()
    losses = np.array([mean_loss(example.objectives, model) for model in models.mean(axis=1)])
    return {
        "gap": losses - mean_loss(example.objectives, best),
        "disagreement": np.ptp(models, axis=1).max(axis=1),
        "distance": np.abs(models[-1] - best).max(),
        "shares": [moment.shares for moment in moments],
    }


def allocate(level, box_weight, cured):
    problem = problems.boxed_problem()
    start = equal_split(problem)
    if cured:
        run = solve_exchange(problem, start, topology="Random", quantization=level, trace=True)
        shares = np.array(run.trace)
    else:
        # The derivative of the paper's squared penalty brings a factor of 2.
        options = {"quantization": level, "penalty": 2 * box_weight}
        shares = run_printed(problem, start, rounds=FLOW_ROUNDS, **options)
    best = problems.best_shares(problem)
    shown = np.unique(np.linspace(0, len(shares) - 1, 200).astype(int))
    return {
        **_feasibility(shares),
        "distance": np.abs(shares[-1] - best).max(),
        "excessCost": cost(problem, shares[-1]) / cost(problem, best) - 1,
        "rounds": shown,
        "shares": shares[shown],
    }


def _feasibility(shares):
    return {"drift": np.abs(np.sum(shares, axis=1) - TOTAL).max(), "peak": np.max(shares)}


def run(results):
    figure, axes = panels(2, 3)
    learning, allocation, flows = [], [], {}
    for column, (name, example) in enumerate(examples().items()):
        for variant, cures in VARIANTS.items():
            learned = results.measured(f"{name} {variant}", learn, example, cures)
            gap, apart = learned["gap"], learned["disagreement"]
            learning.append([name, variant, len(gap), gap[-1], apart[-1], learned["distance"]])
            if column < axes.shape[1]:
                for panel, series in zip(axes[:, column], (gap, apart), strict=True):
                    panel.semilogy(np.maximum(series, FLOOR), label=variant, linewidth=1.2)
                axes[0, column].set(title=name)
                axes[1, column].set(xlabel="Round")
        for variant, cured in {"as printed": False, "cured": True}.items():
            settings = example.level, example.box_weight, cured
            flow = flows[name, variant] = results.measured(
                f"{name} shares {variant}", allocate, *settings
            )
            figures = [flow["drift"], f"{flow['peak']:.2f}", flow["distance"]]
            allocation.append(
                [name, variant, flow["rounds"][-1], *figures, f"{flow['excessCost']:.2%}"]
            )
        # The last variant, the default, trades CPU in the rounds in which it learns.
        drift, peak = map(int, _feasibility(learned["shares"]).values())
        allocation.append([name, "default", len(learned["shares"]), drift, peak, "", ""])
    axes[0, 0].set(ylabel="Gap in the loss")
    axes[1, 0].set(ylabel="Disagreement")
    add_legend(figure, axes[0, 0])
    results.draw("examples", figure)
    results.draw("shares", _shares_figure(flows))
    header = ["Example", "Method", "Rounds"]
    print_table("Examples: models", [*header, "Gap", "Disagreement", "Distance"], learning)
    header += ["Sum's drift", "Largest share", "Distance", "Excess cost"]
    print_table("Examples: shares", header, allocation)


def _shares_figure(flows):
    figure, axes = panels(1, 2)
    for panel, variant in zip(axes, ("as printed", "cured"), strict=True):
        rounds, shares = (flows["SVM", variant][key] for key in ("rounds", "shares"))
        panel.plot(rounds, shares, color="tab:blue", linewidth=0.6)
        panel.plot(rounds, np.mean(shares, axis=1), color="black", label="mean share")
        panel.axhline(BOX, color="tab:red", linestyle=":", label="box")
        panel.set(title=f"SVM, {variant}", xlabel="Round", ylabel="Share (millicores)")
    add_legend(figure, axes[0])
    return figure
