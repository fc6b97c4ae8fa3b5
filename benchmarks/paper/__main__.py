"""Reproduce the paper's experiments. Tables go to stdout, and plots to benchmarks/out/paper/."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.paper import costs, digits, examples, quantization
from benchmarks.paper.results import Results
from coschedule.errors import CoScheduleError

OUT = Path(__file__).parents[1] / "out" / "paper"


def main():
    experiments = {
        "table1": costs.run,
        "examples": examples.run,
        "quantization": quantization.run,
        "mnist": lambda results: digits.run(results, arguments.mnist),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--mnist", type=Path, metavar="PATH", help="an .npz of raw pixels `X` and two digits `y`"
    )
    parser.add_argument("--only", choices=experiments, help="run one experiment")
    parser.add_argument("--reuse", action="store_true", help="keep the runs that are already saved")
    arguments = parser.parse_args()
    chosen = [arguments.only] if arguments.only else list(experiments)
    if "mnist" in chosen and not arguments.mnist:
        parser.error("give --mnist PATH, or choose another experiment with --only")
    if "mnist" in chosen and not arguments.mnist.is_file():
        parser.error(f"--mnist: {arguments.mnist} is not a file")
    try:
        # Idle BLAS threads spin, which would count in the CPU seconds.
        with threadpool_limits(1):
            for name in chosen:
                experiments[name](Results(OUT, arguments.reuse))
    except CoScheduleError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
