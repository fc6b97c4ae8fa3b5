"""CPU time of a planning step: as pods grow in number, and when few of them have news.

python benchmarks/planner.py
"""

import random
import statistics
import time
from dataclasses import replace

from coschedule.api.spec import CoScheduleSpec
from coschedule.control.planner import Memory, plan
from coschedule.model.records import Container, Node, Pod, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.report import statements
from coschedule.resize import safe_writes
from coschedule.resize.setbacks import Setbacks

NEWS = 5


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


def timed(work, *arguments):
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def everything_new(size, schedules, measured):
    """Every pod's record and sample is new, and most pods are to be resized."""
    memory, best = Memory(), float("inf")
    for step in range(1, 4):
        (_, memory), took = timed(plan, snapshot(size, schedules, measured, 15.0 * step), memory)
        best = min(best, took)
    return best


def resized(seen, planned):
    pods = list(seen.pods)
    for share in planned.groups[0].moving:
        size = (replace(share.member.container, limit=share.limit),)
        pods[int(share.member.pod.uid)] = replace(share.member.pod, containers=size)
    return replace(seen, pods=pods)


def with_news(size):
    """Median seconds of planning, and of the whole pass, when all or a few pods have a new sample.

    The group has settled. The few are starved, so their pass moves CPU.
    """
    seen, memory, setbacks = snapshot(size, 1, True, 15.0), Memory(), Setbacks()
    demand = {key: sample.usage for key, sample in seen.usage.containers.items()}
    rng, times = random.Random(1), {size: [], NEWS: []}

    def rest_of_the_pass(planned):
        safe_writes(seen, planned, setbacks, {}, {})
        return statements(seen, planned, {}, setbacks.timeout)

    for step in range(40):
        count = NEWS if step >= 20 and step % 2 else size
        now, samples = seen.now + 15, dict(seen.usage.containers)
        for pod in rng.sample(seen.pods, count):
            key, limit = ("shop", pod.name, "main"), pod.containers[0].limit
            demand[key] = 1.2 * limit if count == NEWS else demand[key]
            samples[key] = Sample(min(demand[key], limit), now, 15)
        seen = replace(seen, now=now, usage=Usage(samples))
        (planned, memory), planning = timed(plan, seen, memory)
        _, rest = timed(rest_of_the_pass, planned)
        if step >= 20:
            times[count].append((planning, planning + rest))
        # The pass that sees the resizes land.
        seen, setbacks = resized(seen, planned), Setbacks()
        planned, memory = plan(seen, memory)
        rest_of_the_pass(planned)
    return {n: [statistics.median(c) for c in zip(*t, strict=True)] for n, t in times.items()}


if __name__ == "__main__":
    print("| Demand | Schedules | Pods | CPU ms | Per pod, against 500 |\n|---|--:|--:|--:|--:|")
    for measured, per_schedule in (False, None), (True, None), (False, 50), (True, 50):
        first = None
        for size in 500, 5000, 50_000:
            schedules = size // (per_schedule or size)
            took = everything_new(size, schedules, measured)
            first = first or took / size
            demand = "measured" if measured else "declared"
            ratio = took / size / first
            print(f"| {demand} | {schedules} | {size:,} | {took * 1e3:,.0f} | {ratio:.2f} |")
    whole = everything_new(5000, 1, True)
    print("\n| Of 5,000 measured pods | Planning, ms | Ratio | With writes and status, ms |")
    print(f"|---|--:|--:|--:|\n| Every record and sample is new | {whole * 1e3:.0f} | 1 | |")
    for count, (planning, all_of_it) in with_news(5000).items():
        figures = f"{planning * 1e3:.1f} | {planning / whole:.2f} | {all_of_it * 1e3:.0f}"
        print(f"| {count:,} have a new sample | {figures} |")
