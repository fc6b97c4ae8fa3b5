"""Run the control loop under seeded faults, and count what was injected, checked and broken.

    python benchmarks/faults.py [--runs 10000] [--first 0]
    python benchmarks/faults.py --replay SEED

Exits 1 if a promise was broken. When interrupted, it reports the runs that were finished.
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.simulation.campaign import main, seeds
from tests.simulation.run import EDITS, FAULTS, WITH_ADMISSION, simulate

CHECKED = (
    "events",
    "resizes",
    "increases",
    "excused",
    "statuses",
    "admissions",
    "admissions excused",
    "admitted without room",
    "sensor outage",
    "pods watched through an outage",
)


def campaign(first, runs):
    counts, broken, finished, started = Counter(), {}, 0, time.process_time()
    for seed in seeds(first, runs):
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
        "edits": {name: counts[name] for name in (*EDITS, *WITH_ADMISSION)},
    }


if __name__ == "__main__":
    sys.exit(main(__file__, __doc__, simulate, campaign, found="broken", listed="broken"))
