"""Table 1: the exchange, the equal split and balancing, all scored by the quadratic cost."""

from dataclasses import replace

import numpy as np

from benchmarks.paper.generator import DEMANDS, SEEDS, TOTALS, generate
from benchmarks.paper.results import print_table
from coschedule.allocation import cost, equal_split, solve_exact, solve_exchange
from coschedule.allocation.problem import CORE


def compare(problem, seed):
    """Ours, the equal split's and balancing's. In millicores, the scale of the paper's totals."""
    equal = equal_split(problem)
    ours = solve_exchange(problem, equal, topology="Random", seed=seed).shares
    balanced = solve_exact(replace(problem, objective="Balanced")).shares
    return [CORE * cost(problem, shares) for shares in (ours, equal, balanced)]


def over_seeds(demands, total):
    return [compare(generate(total, seed, demands), seed) for seed in SEEDS]


def summary(costs):
    ours, equal, balanced = np.transpose(costs)
    saving = 1 - ours.mean() / balanced.mean()
    return [
        *(column.mean() for column in (ours, equal, balanced)),
        f"{1 - ours.mean() / equal.mean():.0%}",
        f"{saving:.0%}",
        f"{(ours < balanced / 2).mean():.1%}",
        "yes" if saving > 0.5 else "no",
    ]


def run(results):
    header = ["Demand", "Total", "Ours", "Equal split", "Balancing", "Saving on equal"]
    header += ["Saving on balancing", "Seeds over 50%", "Holds"]
    rows = []
    for demands in DEMANDS:
        for total in TOTALS:
            costs = results.measured(f"table1 {demands} {total}", over_seeds, demands, total)
            rows.append([demands, total, *summary(costs)])
    print_table(f"Table 1: mean cost over {len(SEEDS)} seeds", header, rows)
