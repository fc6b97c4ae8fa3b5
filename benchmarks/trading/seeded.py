"""Seeded runs of the trade alone: is every iterate feasible, and how long is the last round?

python -m benchmarks.trading.seeded --first 0 --runs 1000
"""

import argparse
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests.learning.market import played

ALLOWED = 1.05


class Result(NamedTuple):
    rounds: int
    breaches: int
    short_rounds: int
    slowdown: float


def main(first, runs):
    results = defaultdict(list)
    for seed in range(first, first + runs):
        market = played(seed)
        shortfalls = market.shortfalls()
        short, breaches = np.count_nonzero(shortfalls), len(market.breaches())
        result = Result(len(shortfalls), breaches, short, market.slowdown())
        results[market.graph].append(result)
        if breaches or short or result.slowdown > ALLOWED:
            lack = shortfalls.max() / market.total
            told = f"{len(market.costs)} on {market.graph}, noise {market.noise}"
            print(f"seed {seed}: {told}: {result}, short by up to {lack:.1%}", flush=True)
    print(
        "| Graph | Runs | Iterates | Past a limit | Short of the total | Median | Worst | Over 5% |"
    )
    for graph, each in sorted(results.items()):
        rounds, breaches, short, slowdowns = np.array(each).T
        print(
            f"| `{graph}` | {len(each)} | {rounds.sum():,.0f} | {breaches.sum():.0f} "
            f"| {short.sum():.0f} | {np.median(slowdowns) - 1:.1%} | {slowdowns.max() - 1:.1%} "
            f"| {(slowdowns > ALLOWED).sum()} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--runs", type=int, default=1000)
    main(**vars(parser.parse_args()))
