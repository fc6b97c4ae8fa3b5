"""Play seeded cluster histories under the judge, and count what was drawn, checked and found.

    python benchmarks/campaign.py [--runs 1000] [--first 0] [--workers 1] [--record FILE] [--burst]
    python benchmarks/campaign.py --whole [--runs 1000] [--first 0] [--workers 1]
    python benchmarks/campaign.py --replay SEED [--burst | --whole]
    python benchmarks/campaign.py --compare OLD NEW

Exits 1 on any finding. When interrupted, it reports the runs that were finished.
"""

import argparse
import contextlib
import gc
import json
import multiprocessing
import signal
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.campaign import records
from tests.campaign.drawing import FEATURES
from tests.campaign.health import EVICTIONS, KILLS, UNREADY
from tests.campaign.run import simulate
from tests.campaign.twins import HUNG
from tests.campaign.verdict import EXCUSES
from tests.campaign.whole import run as whole

CHECKED = (
    *("changes", "resizes", "increases", "statuses", "sensor outages"),
    *("pods watched through an outage", "reviews", "admitted smaller", "admitted without room"),
    *("admissions", "admissions excused", "arrivals checked", "overspent without the webhook"),
    *("checks of home", "rollouts awaited", "looks at raised quotas"),
)


class Played(NamedTuple):
    record: dict
    counts: Counter
    unmanaged: Counter
    served: list
    cpu_seconds: float


class Seat(NamedTuple):
    ratio: float
    seed: int
    promised: bool


def play(seed, burst):
    started = time.process_time()
    outcome = simulate(seed, burst=burst)
    seconds = time.process_time() - started
    record = records.record_of(outcome)
    return Played(record, outcome.counts, outcome.unmanaged, outcome.served, seconds)


def play_whole(seed):
    started = time.process_time()
    history, findings, counts, _ = whole.simulate(seed)
    record = {"seed": seed, "features": history.features, "findings": findings}
    return Played(record, counts, Counter(), [], time.process_time() - started)


def played(one, options):
    """An interrupt ends them after the present one."""
    interrupts, workers = [], options.workers
    seeds = range(options.first, options.first + options.runs)
    with contextlib.ExitStack() as stack:
        each = map
        if workers > 1:
            deaf = signal.SIGINT, signal.SIG_IGN
            each = stack.enter_context(multiprocessing.Pool(workers, signal.signal, deaf)).imap
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: interrupts.append(received))
        failed = 0
        for finished, run in enumerate(each(one, seeds), 1):
            failed += bool(run.record["findings"])
            for kind, what in run.record["findings"].items():
                print(f"seed {run.record['seed']}: {kind}: {what}", file=sys.stderr)
            if finished % 100 == 0:
                print(f"{finished} runs, {failed} with findings", file=sys.stderr)
            yield run
            if interrupts:
                return


def campaign(options):
    counts, features, excused, managed, unmanaged = (Counter() for _ in range(5))
    found, served, finished, seconds = {}, [], 0, 0.0
    for run in played(partial(play, burst=options.burst), options):
        if options.record:
            records.append(options.record, run.record)
        counts.update(run.counts)
        features.update(run.record["features"])
        excused.update(name for name in EXCUSES if run.counts[name])
        if run.unmanaged:
            managed.update(run.counts)
            unmanaged.update(run.unmanaged)
            served += (Seat(pod.ratio, run.record["seed"], pod.promised) for pod in run.served)
        finished, seconds = finished + 1, seconds + run.cpu_seconds
        if run.record["findings"]:
            found[run.record["seed"]] = run.record["findings"]
    return {
        "firstSeed": options.first,
        "runs": finished,
        "findings": found,
        "cpuSecondsPerSeed": _share(seconds, finished),
        "checked": {name: counts[name] for name in CHECKED},
        "managed": _workload(managed),
        "unmanaged": _workload(unmanaged),
        "runsWorseThanTheirTwin": {
            kind: sum(kind in findings for findings in found.values())
            for kind in (HUNG, EVICTIONS, KILLS, UNREADY)
        },
        "demandServedOverTheTwins": {
            "allPods": _spread(served),
            "podsAlwaysCovered": _spread([seat for seat in served if seat.promised]),
        },
        "timeCovered": _share(managed["covered seconds"], managed["seconds"]),
        "runsExcused": {name: excused[name] for name in EXCUSES},
        "runsWith": {name: features[name] for name in FEATURES},
    }


def whole_campaign(options):
    runs = list(played(play_whole, options))
    results = [run.record for run in runs]
    features = Counter(name for record in results for name in record["features"])
    return {
        "firstSeed": options.first,
        "runs": len(runs),
        "findings": {each["seed"]: each["findings"] for each in results if each["findings"]},
        "cpuSecondsPerSeed": _share(sum(run.cpu_seconds for run in runs), len(runs)),
        "checked": {name: sum(run.counts[name] for run in runs) for name in whole.CHECKED},
        "runsExcused": {name: sum(bool(r.counts[name]) for r in runs) for name in whole.EXCUSES},
        "runsWith": dict(sorted(features.items())),
    }


def _workload(counts):
    """Of the seeds that were played both ways."""
    return {
        "demandServed": _share(counts["served"], counts["offered"]),
        "evictions": counts[EVICTIONS],
        "evictionsUnderFollow": counts[f"{EVICTIONS} not covered"],
        "probeKills": counts[KILLS],
        "probeKillsCovered": counts[KILLS] - counts[f"{KILLS} not covered"],
        "probeKillsNotCovered": counts[f"{KILLS} not covered"],
        "lostReadiness": counts[UNREADY],
        "bursts": counts["bursts"],
        "burstsSlowed": counts["bursts slowed"],
        "refusedCreations": counts["refusals"],
    }


def _spread(seats):
    if not (ranked := sorted(seats)):
        return None
    return {
        "pods": len(ranked),
        "worst": round(ranked[0].ratio, 4),
        "worstSeed": ranked[0].seed,
        "firstPercentile": round(ranked[(len(ranked) - 1) // 100].ratio, 4),
        "mean": _share(sum(seat.ratio for seat in ranked), len(ranked)),
    }


def _share(part, whole):
    return round(part / whole, 4) if whole else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument("--burst", action="store_true", help="every CoSchedule has spec.burst")
    parser.add_argument("--whole", action="store_true", help="histories of a ClusterCoSchedule")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one run, step by step")
    parser.add_argument("--record", type=Path, metavar="FILE", help="append each run to this file")
    parser.add_argument("--compare", type=Path, nargs=2, metavar=("OLD", "NEW"), help="two records")
    options = parser.parse_args()
    if options.whole and (options.burst or options.record):
        parser.error("--whole goes with neither --burst nor --record")
    if options.compare:
        print(json.dumps(records.compare(*map(records.read, options.compare)), indent=2))
        return False
    if options.replay is not None:
        replay = whole.simulate if options.whole else partial(simulate, burst=options.burst)
        outcome = replay(options.replay)
        print("\n".join(outcome.story))
        return bool(outcome.findings)
    gc.freeze()
    gc.set_threshold(200_000)
    report = whole_campaign(options) if options.whole else campaign(options)
    text = json.dumps(report, indent=2)
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    (out / ("campaign-whole.json" if options.whole else "campaign.json")).write_text(text + "\n")
    print(text)
    return bool(report["findings"])


if __name__ == "__main__":
    sys.exit(main())
