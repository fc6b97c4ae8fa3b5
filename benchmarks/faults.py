"""Run the control loop under seeded faults, and count what was injected, checked and broken.

    python benchmarks/faults.py [--runs 10000] [--first 0]
    python benchmarks/faults.py --replay SEED

Exits 1 if a promise was broken. When interrupted, it reports the runs that were finished.
"""

import argparse
import gc
import json
import signal
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.simulation.run import EDITS, FAULTS, simulate

CHECKED = ("events", "resizes", "increases", "excused", "statuses")


def campaign(first, runs):
    counts, broken, finished, started = Counter(), {}, 0, time.process_time()
    interrupts = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: interrupts.append(received))
    while finished < runs and not interrupts:
        seed = first + finished
        outcome = simulate(seed)
        counts.update(outcome.counts)
        finished += 1
        if outcome.broken:
            broken[seed] = outcome.broken[0]
            print(f"seed {seed}: {outcome.broken[0]}", file=sys.stderr)
        if finished % 250 == 0:
            print(f"{finished} runs, {len(broken)} broken", file=sys.stderr)
    return {
        "firstSeed": first,
        "runs": finished,
        "broken": broken,
        "cpuSecondsPerRun": round((time.process_time() - started) / max(finished, 1), 3),
        "checked": {name: counts[name] for name in CHECKED},
        "faults": {name: counts[name] for name in FAULTS},
        "edits": {name: counts[name] for name in EDITS},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one run, step by step")
    options = parser.parse_args()
    if options.replay is not None:
        outcome = simulate(options.replay)
        print("\n".join(outcome.story))
        return bool(outcome.broken)
    gc.freeze()
    gc.set_threshold(200_000)
    report = campaign(options.first, options.runs)
    text = json.dumps(report, indent=2)
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    (out / "faults.json").write_text(text + "\n")
    print(text)
    return bool(report["broken"])


if __name__ == "__main__":
    sys.exit(main())
