"""Time per pod of one whole planning step, as the number of pods grows.

python benchmarks/planner.py
"""

import random
import time

from coschedule.api.spec import CoScheduleSpec
from coschedule.control.planner import Memory, plan
from coschedule.model.records import Container, Node, Pod, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage


def snapshot(size, schedules, measured, now):
    rng = random.Random(0)
    pods = [
        Pod(
            name=f"pod-{n}",
            namespace="shop",
            uid=str(n),
            labels={"app": f"app-{n % schedules}"},
            node=f"node-{n // 10}",
            containers=(Container(name="main", limit=500, request=10),),
            demand=None if measured else f"{rng.randrange(50, 900)}m",
        )
        for n in range(size)
    ]
    specs = [
        {
            "totalCPU": f"{size * 500 // schedules}m",
            "jobs": [{"name": "all", "selector": {"matchLabels": {"app": f"app-{n}"}}}],
        }
        for n in range(schedules)
    ]
    samples = {("shop", p.name, "main"): Sample(rng.uniform(20, 500), now, 15) for p in pods}
    return Snapshot(
        now=now,
        pods=pods,
        nodes={p.node: Node(name=p.node, allocatable=8000, capacity=8000) for p in pods},
        schedules=[
            Schedule(name=f"s{n}", namespace="shop", uid=f"s{n}", spec=CoScheduleSpec(**spec))
            for n, spec in enumerate(specs)
        ],
        usage=Usage(samples if measured else {}),
    )


def seconds(size, schedules, measured):
    memory, best = Memory(), float("inf")
    for step in range(1, 4):
        seen = snapshot(size, schedules, measured, 15.0 * step)
        started = time.process_time()
        plan(seen, memory)
        best = min(best, time.process_time() - started)
    return best


if __name__ == "__main__":
    print("| Demand | Schedules | Pods | CPU ms | Per pod, against 500 |\n|---|---|---|---|---|")
    for measured, per_schedule in (False, None), (True, None), (False, 50):
        first = None
        for size in 500, 5000, 50_000:
            schedules = size // (per_schedule or size)
            took = seconds(size, schedules, measured)
            first = first or took / size
            demand = "measured" if measured else "declared"
            ratio = took / size / first
            print(f"| {demand} | {schedules} | {size} | {took * 1e3:.0f} | {ratio:.2f} |")
