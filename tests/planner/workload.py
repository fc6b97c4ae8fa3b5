"""Pods with a true demand under the real planner, seen through late and noisy samples."""

import random
from collections import deque

from coschedule.api.annotations import Original
from coschedule.api.spec import CoScheduleSpec
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.offline import Planner

BUSY = 1e6


class Workload:
    """`lag` counts passes. `homes` names each pod's node, and `rooms` what each node may hold."""

    def __init__(
        self,
        demands,
        limits,
        *,
        originals=None,
        interval=15,
        weights=None,
        noise=0.0,
        normal=False,
        lag=0,
        homes=None,
        rooms=None,
        objective="Quadratic",
        seed=0,
    ):
        self.demands, self.limits = list(demands), list(limits)
        self.originals = list(originals or limits)
        self.interval = interval
        self.total, self.objective = sum(limits), objective
        self.weights = weights or [1] * len(limits)
        self.homes = homes or "a" * len(limits)
        self.rooms = rooms or dict.fromkeys(self.homes, 48_000)
        self.noise, self.normal, self.random = noise, normal, random.Random(seed)
        self.planner = Planner()
        self.now = 0
        self.samples = deque(maxlen=lag + 1)

    def restart(self):
        self.planner = Planner()

    def run(self, passes):
        """The number of resizes made."""
        return sum(self._pass() for _ in range(passes))

    def _pass(self):
        self.now += self.interval
        self.samples.append(
            {
                ("", str(index), "app"): Sample(self._usage(demand, limit), self.now, self.interval)
                for index, (demand, limit) in enumerate(zip(self.demands, self.limits, strict=True))
                if demand is not None
            }
        )
        planned = self.planner.plan(self.snapshot())
        assert not planned.faults
        (self.plan,) = planned.pools
        before, self.limits = self.limits, self.plan.limits.tolist()
        return sum(old != new for old, new in zip(before, self.limits, strict=True))

    def _usage(self, demand, limit):
        error = self.random.gauss() if self.normal else self.random.uniform(-1, 1)
        wanted = max(demand * (1 + self.noise * error), 0)
        if wanted < limit:
            return wanted
        return limit * (self.random.uniform(0.93, 1.01) if self.noise else 1)

    def _record(self, index):
        if self.limits == self.originals:
            return None
        size = {"limit_millicores": self.originals[index], "request_millicores": 0}
        return Original(container="app", pod_uid=str(index), schedule="s", on_delete="Keep", **size)

    def snapshot(self, usage=None):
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
                originals=tuple(filter(None, [self._record(index)])),
            )
            for index, limit in enumerate(self.limits)
        ]
        sizes = {name: room * 4 // 3 for name, room in self.rooms.items()}
        return Snapshot(
            now=self.now,
            schedules=[Schedule(name="s", uid="s", spec=CoScheduleSpec.model_validate(spec))],
            pods=pods,
            nodes={name: Node(name=name, allocatable=n, capacity=n) for name, n in sizes.items()},
            usage=usage or Usage(self.samples[0]),
        )
