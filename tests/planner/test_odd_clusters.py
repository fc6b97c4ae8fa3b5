"""Legal but odd clusters, drawn at random: each gets a plan that holds, and then rests."""

import random
from dataclasses import replace

import pytest

from coschedule.api.annotations import Original
from coschedule.api.spec import CoScheduleSpec
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot, Usage
from coschedule.offline import Planner
from coschedule.report import status

pytestmark = pytest.mark.filterwarnings("error")


def schedule(pick, name):
    jobs = [
        {
            "name": job,
            "selector": {"matchLabels": {"app": name, "job": job}},
            "weight": pick([0.001, 1, 1, 1000]),
            "min": pick(["0", "50m", "50m", "900m"]),
            "addMissingLimit": True,
            **pick([{}, {}, {"max": "1"}, {"demand": "0"}, {"demand": "700m"}]),
        }
        for job in "ab"
    ]
    spec = {
        "totalCPU": pick(["1m", "300m", "2", "2", "9", "1000000000"]),
        "mode": pick(["Apply", "Apply", "Recommend"]),
        "objective": pick(["Quadratic", "Quadratic", "Proportional", "Balanced"]),
        "solver": pick([{}, {}, {"method": "Exact"}, {"topology": "Ring", "quantization": 0.5}]),
        "jobs": jobs,
    }
    return Schedule(name=name, uid=name, spec=CoScheduleSpec.model_validate(spec))


def cluster(rng):
    pick = rng.choice
    sizes = {name: pick([0, 1000, 4000, 4000, 900_000]) for name in "mn"[: pick([0, 1, 2, 2, 2])]}
    pods = [
        Pod(
            name=str(number),
            uid=str(number),
            labels={"app": pick("xy"), "job": pick("ab")},
            node=pick("mn"),
            containers=(Container(name="c", limit=pick([None, 1, 417, 500, 500, 10**6, 10**12])),),
        )
        for number in range(pick([0, 1, 4, 9]))
    ]
    nodes = {name: Node(name=name, allocatable=n, capacity=n) for name, n in sizes.items()}
    return Snapshot(now=100, schedules=[schedule(pick, n) for n in "xy"], pods=pods, nodes=nodes)


def resized(pod, limit):
    size = {"limit_millicores": pod.containers[0].limit, "request_millicores": 0}
    first = Original(
        container="c", pod_uid=pod.uid, schedule=pod.labels["app"], on_delete="Keep", **size
    )
    return replace(
        pod, containers=(Container(name="c", limit=limit),), originals=pod.originals or (first,)
    )


def landed(snapshot, planned):
    applying = (each for each in planned.pools if each.pool.applies)
    limits = {share.member.pod.uid: share.limit for each in applying for share in each.moving}
    pods = [resized(pod, limits[pod.uid]) if pod.uid in limits else pod for pod in snapshot.pods]
    return replace(snapshot, pods=pods), len(limits)


def said_of(plan, now):
    schedule = plan.pool.schedule
    verdicts = status.judge(plan, schedule, lambda *_: None, now, 60)
    return status.schedule_status(plan, schedule, verdicts, now)


@pytest.mark.parametrize("seed", [*range(40), 130, 133, 302])
def test_a_plan_holds_and_the_same_samples_soon_move_nothing(seed):
    rng = random.Random(seed)
    snapshot, planner = cluster(rng), Planner()
    for now in range(115, 175, 15):
        samples = {
            ("", pod.name, "c"): Sample(
                rng.choice([0, 0.3, 1, 1]) * (pod.containers[0].limit or 2000),
                now,
                rng.choice([0, 0.25, 15, 600]),
            )
            for pod in snapshot.pods
            if rng.random() < 0.8
        }
        snapshot, moved = replace(snapshot, now=now, usage=Usage(samples)), []
        for _ in range(4):
            planned = planner.plan(snapshot)
            said = [said_of(each, now) for each in planned.pools]
            assert not planned.faults
            assert "nan" not in str(said)
            for each in planned.pools:
                bounds = each.bounds
                assert ((each.limits >= bounds.low) & (each.limits <= bounds.high)).all()
                assert each.limits.sum() <= max(each.budget.millicores, bounds.low.sum())
            snapshot, count = landed(snapshot, planned)
            moved.append(count)
        assert moved[-1] == 0
