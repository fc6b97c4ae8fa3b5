"""The command line of the benchmarks that play many seeds."""

import argparse
import gc
import json
import signal
from pathlib import Path


def seeds(first, runs):
    """An interrupt ends them after the present one, so that what was finished is reported."""
    interrupts = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: interrupts.append(received))
    for seed in range(first, first + runs):
        if interrupts:
            return
        yield seed


def main(script, about, simulate, campaign, found, listed):
    """Returns whether anything was found. An outcome has that as `found`, a report as `listed`."""
    parser = argparse.ArgumentParser(description=about.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one run, step by step")
    options = parser.parse_args()
    if options.replay is not None:
        outcome = simulate(options.replay)
        print("\n".join(outcome.story))
        return bool(getattr(outcome, found))
    gc.freeze()
    gc.set_threshold(200_000)
    report = campaign(options.first, options.runs)
    text = json.dumps(report, indent=2)
    out = Path(script).parent / "out"
    out.mkdir(exist_ok=True)
    (out / f"{Path(script).stem}.json").write_text(text + "\n")
    print(text)
    return bool(report[listed])
