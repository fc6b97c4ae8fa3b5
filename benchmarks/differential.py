"""Play seeded cluster histories with and without the operator, and count the harm that it does.

    python benchmarks/differential.py [--runs 10000] [--first 0]
    python benchmarks/differential.py --replay SEED

Exits 1 on any harm. When interrupted, it reports the runs that were finished.
"""

import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.differential.history import FEATURES
from tests.differential.run import simulate
from tests.differential.verdict import EXCUSES
from tests.simulation.campaign import main, seeds

ADMISSION = "reviews", "admitted smaller", "arrivals checked", "overspent without the webhook"


def campaign(first, runs):
    managed, unmanaged, features, excused = Counter(), Counter(), Counter(), Counter()
    harmed, finished, started = {}, 0, time.process_time()
    for seed in seeds(first, runs):
        outcome = simulate(seed)
        managed.update(outcome.managed)
        unmanaged.update(outcome.unmanaged)
        features.update(outcome.features)
        excused.update(name for name in EXCUSES if outcome.managed[name])
        finished += 1
        for kind, what in outcome.harms.items():
            harmed.setdefault(seed, {})[kind] = what
            print(f"seed {seed}: {kind}: {what}", file=sys.stderr)
        if finished % 250 == 0:
            print(f"{finished} runs, {len(harmed)} with harm", file=sys.stderr)
    return {
        "firstSeed": first,
        "runs": finished,
        "harmed": harmed,
        "cpuSecondsPerPair": round((time.process_time() - started) / max(finished, 1), 3),
        "managed": _workload(managed),
        "unmanaged": _workload(unmanaged),
        "timeCovered": _share(managed["covered seconds"], managed["seconds"]),
        "checked": {name: managed[name] for name in ("resizes", "increases")},
        "admission": {name: managed[name] for name in ADMISSION},
        "runsExcused": {name: excused[name] for name in EXCUSES},
        "runsWith": {name: features[name] for name in FEATURES},
    }


def _workload(counts):
    return {
        "demandServed": _share(counts["served"], counts["offered"]),
        "probeKills": counts["probe kills"],
        "probeKillsNotCovered": counts["probe kills not covered"],
        "refusedCreations": counts["refusals"],
    }


def _share(part, whole):
    return round(part / whole, 4) if whole else None


if __name__ == "__main__":
    sys.exit(main(__file__, __doc__, simulate, campaign, found="harms", listed="harmed"))
