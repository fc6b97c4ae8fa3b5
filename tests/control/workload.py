"""Pods with a true demand under the real planner, seen through late and noisy samples."""

import random
from collections import deque

from coschedule.api.spec import CoScheduleSpec
from coschedule.control import planner
from coschedule.model.records import Container, Node, Pod, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.resize.setbacks import Setbacks

BUSY = 1e6
INTERVAL = 15


class Workload:
    """`lag` counts passes. `homes` names each pod's node, and `rooms` what each node may hold."""

    def __init__(
        self,
        demands,
        limits,
        *,
        weights=None,
        noise=0.0,
        lag=0,
        homes=None,
        rooms=None,
        objective="Quadratic",
        seed=0,
    ):
        self.demands, self.limits = list(demands), list(limits)
        self.total, self.objective = sum(limits), objective
        self.weights = weights or [1] * len(limits)
        self.homes = homes or "a" * len(limits)
        self.rooms = rooms or dict.fromkeys(self.homes, 48_000)
        self.noise, self.random = noise, random.Random(seed)
        self.memory = planner.Memory()
        self.now = 0
        self.samples = deque(maxlen=lag + 1)

    def restart(self):
        self.memory = planner.Memory()

    def run(self, passes):
        """The number of resizes made."""
        return sum(self._pass() for _ in range(passes))

    def _pass(self):
        # The operator sees each resize land, at the start of the interval that it governs.
        for memory in self.memory.demands.values():
            for index, limit in enumerate(self.limits):
                memory.limits.record(f"{index}/app", limit, self.now)
        self.now += INTERVAL
        self.samples.append(
            {
                ("", str(index), "app"): Sample(self._usage(demand, limit), self.now, INTERVAL)
                for index, (demand, limit) in enumerate(zip(self.demands, self.limits, strict=True))
                if demand is not None
            }
        )
        self.memory.setbacks = Setbacks()
        shares = planner.plan(self._snapshot(), self.memory).groups[0].shares
        before, self.limits = self.limits, [share.limit for share in shares]
        return sum(old != new for old, new in zip(before, self.limits, strict=True))

    def _usage(self, demand, limit):
        wanted = demand * (1 + self.random.uniform(-self.noise, self.noise))
        if wanted < limit:
            return wanted
        return limit * (self.random.uniform(0.93, 1.01) if self.noise else 1)

    def _snapshot(self):
        jobs = [
            {"name": f"j{index}", "selector": {"matchLabels": {"w": str(weight)}}, "weight": weight}
            for index, weight in enumerate(sorted(set(self.weights)))
        ]
        spec = {"totalCPU": f"{self.total}m", "objective": self.objective, "jobs": jobs}
        pods = [
            Pod(
                name=str(index),
                uid=str(index),
                containers=(Container(name="app", limit=limit),),
                labels={"w": str(self.weights[index])},
                node=self.homes[index],
            )
            for index, limit in enumerate(self.limits)
        ]
        sizes = {name: room * 4 // 3 for name, room in self.rooms.items()}
        return Snapshot(
            now=self.now,
            schedules=[Schedule(name="s", uid="s", spec=CoScheduleSpec.model_validate(spec))],
            pods=pods,
            nodes={name: Node(name=name, allocatable=n, capacity=n) for name, n in sizes.items()},
            usage=Usage(self.samples[0]),
        )
