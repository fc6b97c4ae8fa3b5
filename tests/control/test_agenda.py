"""Which schedules a pass over a large cluster plans."""

from dataclasses import replace

import pytest

from coschedule.api.spec import CoScheduleSpec
from coschedule.control.agenda import BATCH, Agenda
from coschedule.control.planner import Memory, plan
from coschedule.model.records import Container, Node, Pod, Schedule
from coschedule.model.snapshot import Snapshot

SCHEDULES = 12
NOW = 100.0


def pod(schedule, node, demand=None):
    return Pod(
        name=(name := f"{schedule}-on-{node}"),
        namespace="shop",
        uid=name,
        labels={"app": schedule},
        node=node,
        containers=(Container(name="main", limit=500, request=10),),
        demand=demand or "500m",
    )


def cluster(shared_cores):
    """Each schedule has a pod on a node of its own. s0 and s1 also have one on `shared`."""
    names = [f"s{number}" for number in range(SCHEDULES)]
    pods = [pod("s0", "shared"), pod("s1", "shared"), *(pod(name, name) for name in names)]
    sizes = dict.fromkeys(names, 8000) | {"shared": shared_cores}
    specs = {n: {"jobs": [{"name": "all", "selector": {"matchLabels": {"app": n}}}]} for n in names}
    return Snapshot(
        now=NOW,
        pods=pods,
        nodes={n: Node(name=n, allocatable=size, capacity=size) for n, size in sizes.items()},
        schedules=[
            Schedule(name=name, namespace="shop", uid=name, spec=CoScheduleSpec(**spec))
            for name, spec in specs.items()
        ],
    )


def planned(snapshot, memory, agenda):
    made, memory = plan(snapshot, memory, agenda=agenda)
    return {each.group.schedule.uid for each in made.groups} - set(made.kept), memory


def settled(shared_cores):
    snapshot = cluster(shared_cores)
    everyone, memory = planned(snapshot, Memory(), Agenda(NOW))
    assert len(everyone) == SCHEDULES
    return replace(snapshot, now=NOW + 1), memory


def test_only_urgent_and_changed_schedules_are_planned():
    snapshot, memory = settled(8000)
    changed = replace(snapshot, pods=[*snapshot.pods, pod("s7", "s8")])
    assert planned(changed, memory, Agenda(NOW, {"s0"}))[0] == {"s0", "s7"}


def test_a_round_of_usage_reaches_every_schedule_in_batches():
    (snapshot, memory), batches = settled(8000), []
    for _ in range(4):
        batch, memory = planned(snapshot, memory, Agenda(NOW + 1))
        batches.append(batch)
    assert [len(batch) for batch in batches] == [BATCH, BATCH, SCHEDULES - 2 * BATCH, 0]
    assert len(set().union(*batches)) == SCHEDULES


@pytest.mark.parametrize("news", [None, {"shared"}])
def test_schedules_that_compete_for_a_full_node_are_planned_together(news):
    assert planned(*settled(1334), Agenda(NOW, {"s0"}, news))[0] == {"s0", "s1"}


def test_news_from_another_node_puts_a_competitor_off_until_the_hurry_is_over():
    snapshot, memory = settled(1334)
    for schedule in "s0", "s5":
        alone, memory = planned(snapshot, memory, Agenda(NOW, {schedule}, {schedule}))
        assert (alone, memory.put_off) == ({schedule}, {"s1"})
    together, memory = planned(snapshot, memory, Agenda(NOW))
    assert (together, memory.put_off) == ({"s0", "s1"}, set())


def test_a_schedule_that_is_planned_alone_leaves_the_others_their_room():
    snapshot, memory = settled(1600)
    hungry = replace(snapshot, pods=[pod("s0", "shared", "5"), *snapshot.pods[1:]])
    made, _ = plan(hungry, memory, agenda=Agenda(NOW, (), {"shared"}))
    limits = {s.member.pod.name: s.limit for each in made.groups for s in each.shares}
    assert "s1" in made.kept
    assert (limits["s0-on-shared"], limits["s1-on-shared"]) == (700, 500)
