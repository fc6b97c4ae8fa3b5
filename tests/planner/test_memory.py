"""The planner is a pure function, and what it remembers only saves it work and resizes."""

import pickle
import random
from dataclasses import replace

import pytest

from coschedule.api.spec import CoScheduleSpec
from coschedule.model.faults import Faults
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.model.steps import finish
from coschedule.offline import Planner
from coschedule.planner import draft
from coschedule.scope import Scope
from tests.planner.workload import BUSY, Workload


def test_a_plan_changes_neither_its_scope_nor_its_memory():
    workload = Workload([BUSY, 300, 2], [500] * 3, noise=0.1)
    workload.run(5)
    memory = {"s": workload.plan}
    workload.demands = [2, 300, BUSY]
    workload.run(1)
    pools = [workload.plan.pool]
    given = Scope(now=workload.now, pools=pools, taken_outside={"a": 0}, remembers=True), memory

    def planned():
        return finish(finish(draft(*given, Faults()))["s"].finish())

    before = pickle.dumps(given)
    first, second = planned(), planned()
    assert pickle.dumps(given) == before
    assert first.limits.tolist() == second.limits.tolist() == workload.limits
    assert first.demand.history.rows.tolist() == second.demand.history.rows.tolist()


def test_a_newer_version_of_an_equal_pod_is_the_one_that_is_planned_for():
    snapshot, planner = Workload([300, 2], [500] * 2).snapshot(Usage()), Planner()
    planner.plan(snapshot)
    newer = replace(snapshot, pods=[replace(pod, version=7) for pod in snapshot.pods])
    assert [each.pod.version for each in planner.plan(newer).pools[0].members.each] == [7, 7]


class Crowd:
    """5,000 pods of 500m on ample nodes, whose resizes land at once."""

    def __init__(self, measured):
        self.random, self.measured, self.now = random.Random(0), measured, 100
        self.demands, self.pods, self.planner = {}, {}, Planner()
        for number in range(5000):
            self.add(number, self.random.randrange(100, 450 if measured else 900))
        spec = {"totalCPU": "2500", "jobs": [{"name": "all", "selector": {}}]}
        self.schedule = Schedule(name="s", uid="s", spec=CoScheduleSpec.model_validate(spec))
        names = map(str, range(500))
        self.nodes = {n: Node(name=n, allocatable=16_000, capacity=16_000) for n in names}

    def add(self, number, demand):
        name, size = str(number), (Container(name="c", limit=500),)
        declared = None if self.measured else f"{demand}m"
        fields = {"labels": {}, "node": str(number % 500), "demand": declared}
        self.pods[name] = Pod(name=name, uid=name, containers=size, **fields)
        self.demands[name] = demand

    def run(self, passes):
        resizes = 0
        for _ in range(passes):
            self.now += 15
            samples = {
                ("", n, "c"): Sample(min(self.demands[n], pod.containers[0].limit), self.now, 15)
                for n, pod in self.pods.items()
            }
            objects = {"schedules": [self.schedule], "nodes": self.nodes, "usage": Usage(samples)}
            snapshot = Snapshot(now=self.now, pods=list(self.pods.values()), **objects)
            planned = self.planner.plan(snapshot)
            for share in planned.pools[0].moving:
                pod, resizes = share.member.pod, resizes + 1
                size = (Container(name="c", limit=share.limit),)
                self.pods[pod.name] = replace(pod, containers=size)
        return resizes


@pytest.mark.slow
@pytest.mark.parametrize("measured", [False, True], ids=["declared", "measured"])
def test_one_pod_replaced_among_5000_costs_at_most_two_resizes(measured):
    crowd = Crowd(measured)
    crowd.run(30 if measured else 2)
    assert crowd.run(1) == 0
    for number, demand in enumerate((100, 300, 440) if measured else (100, 500, 900, 900, 150)):
        resizes = 0
        if number % 2:
            crowd.add(5000 + number, demand)
            resizes += crowd.run(1)
        del crowd.pods[str(number)]
        resizes += crowd.run(1)
        if not number % 2:
            crowd.add(5000 + number, demand)
        assert resizes + crowd.run(2) <= 2
        limits = {name: pod.containers[0].limit for name, pod in crowd.pods.items()}
        assert 0.99 * 2_500_000 < sum(limits.values()) <= 2_500_000
        assert limits[str(5000 + number)] >= demand - 20
