"""Whether `Converged` is true on harsh problems, against an independent solver.

    python -m benchmarks.harsh --first 1000 --count 200

The gap is the saved model's loss on the rows as given, in long double, less the reference's, and
over the reference's. It fails if a run says `Converged` with a gap over 1e-6.
"""

import argparse
import statistics
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np

from benchmarks.harsh.problems import draw
from benchmarks.harsh.reference import VERIFIED, Reference
from benchmarks.harsh.runs import METHODS, trained

ALLOWED = 1e-6


@dataclass(frozen=True)
class Result:
    outcome: str
    rounds: int
    gap: float


def summary(method, results):
    counts = Counter(each.outcome for each in results)
    converged = [each for each in results if each.outcome == "Converged"]
    worst = max((each.gap for each in converged), default=0)
    rounds = statistics.median([each.rounds for each in converged] or [0])
    return (
        f"| {method} | {counts['Converged']} | {counts['OutOfRounds']} | {counts['Diverged']} "
        f"| {worst:.1e} | {rounds:.0f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--max-rounds", type=int, default=20_000)
    arguments = parser.parse_args()
    results, unverified = {method: [] for method in arguments.method or METHODS}, []
    for seed in range(arguments.first, arguments.first + arguments.count):
        reference = Reference(problem := draw(seed))
        with np.errstate(all="ignore"):
            least = reference.least()
        if not least.duality_gap < VERIFIED:
            unverified.append(seed)
        print(f"{seed}: {problem}; least {least.loss:.6e}, duality gap {least.duality_gap:.0e}")
        for method, found in results.items():
            model = trained(problem, method, arguments.max_rounds)
            gap = reference.loss_of(model.weights, model.intercept) / least.loss - 1
            found.append(Result(model.outcome, model.rounds, gap))
            print(
                f"  {method}: {model.outcome} in {model.rounds} rounds, gap {gap:.1e}", flush=True
            )
    print(
        "| Method | Converged | OutOfRounds | Diverged | Worst gap if Converged | Median rounds |"
    )
    for method, found in results.items():
        print(summary(method, found))
    print(f"seeds whose reference is not verified: {unverified}")
    claimed = (each for found in results.values() for each in found if each.outcome == "Converged")
    return None if all(each.gap <= ALLOWED for each in claimed) else "a run stopped early"


if __name__ == "__main__":
    sys.exit(main())
