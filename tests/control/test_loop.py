"""The life of a CoSchedule: applied, edited, contested and deleted."""

import itertools

import pytest

from coschedule.api.quantity import parse_cpu
from coschedule.kube.protocol import ApiError
from coschedule.simulator import Behaviour, container
from tests.control.world import scenario


def two_pods(world, **spec):
    world.pod("x", 900)
    world.pod("y", 300)
    world.schedule(1000, **spec)


def ours(world, pod):
    return world.get("Pod", pod)["metadata"]["annotations"].keys() - {"coschedule.dev/demand"}


@scenario
async def test_shares_follow_edits_and_the_books_balance_in_every_status(world):
    two_pods(world)
    await world.run()
    assert (world.limits(), world.peak) == ({"x": 800, "y": 200}, 1000)
    assert [world.condition(kind)[0] for kind in ("Ready", "Feasible", "Converged")] == ["True"] * 3
    world.pod("z", 400)
    await world.run()
    assert world.limits() == {"x": 700, "y": 100, "z": 200}
    world.schedule(1905)
    await world.run()
    assert world.limits() == {"x": 1000, "y": 400, "z": 500}
    assert (world.status()["unplaced"], world.status()["gap"]) == ("5m", 0)
    written = [write.body["status"] for write in world.api.writes if write.path.endswith("/status")]
    assert any(status["inTransit"] != "0" for status in written)
    for status in written:
        parts = (parse_cpu(status[key]) for key in ("allocated", "inTransit", "unplaced"))
        assert sum(parts) == parse_cpu(status["total"])


@scenario
async def test_nothing_is_written_while_nothing_changes(world):
    two_pods(world)
    world.object("NodeCapacity", "all", {})
    await world.run()
    assert world.get("NodeCapacity", "all")["status"]["nodes"] == 1
    world.api.writes.clear()
    await world.run(3600)
    await world.stop()
    await world.run(100)
    assert not world.api.writes


@scenario
async def test_recommend_mode_reports_and_touches_no_pod(world):
    two_pods(world, mode="Recommend")
    await world.run(100)
    assert (world.share("x")["target"], world.share("x")["limit"]) == ("800m", "500m")
    assert (world.condition("Ready")[0], world.status()["relativeGap"]) == ("True", 1)
    assert not [write for write in world.api.writes if "/pods/" in write.path]


@pytest.mark.parametrize(("policy", "x"), [("Restore", 500), ("Keep", 800)])
@pytest.mark.parametrize("when", ["running", "down", "just edited"])
@scenario
async def test_deletion_follows_on_delete(world, policy, x, when):
    two_pods(world, onDelete=policy if when != "just edited" else "Restore")
    await world.run()
    if when == "down":
        await world.stop()
    world.schedule(1000, onDelete=policy)
    world.delete("CoSchedule", "search")
    await world.run()
    assert (world.limits(), world.peak) == ({"x": x, "y": 1000 - x}, 1000)
    assert not ours(world, "x") | ours(world, "y")


@scenario
async def test_edits_in_mid_move_survive_a_restart_beside_a_bad_object(world):
    world.kubelets.default = Behaviour(apply=2)
    two_pods(world)
    world.pod("z", 700, app="batch")
    await world.run(3)
    await world.stop()
    nonsense = {"matchExpressions": [{"key": "app", "operator": "Near", "values": ["web"]}]}
    world.schedule(1000, "bad", job={"selector": nonsense})
    world.schedule(300, app="batch")
    await world.run(20)
    assert world.limits() == {"x": 500, "y": 500, "z": 300}
    holds, reason, message = world.condition("Ready", "bad")
    assert (holds, reason) == ("False", "InvalidSpec")
    assert message.startswith("spec.jobs[0].selector.matchExpressions[0].operator")


@scenario
async def test_a_spec_that_turns_bad_loses_nothing(world):
    two_pods(world)
    await world.run()
    world.schedule(1000, interval="soon")
    world.schedule(4000, "younger")
    await world.run()
    assert (world.limits(), world.skipped("younger")["x"]) == (
        {"x": 800, "y": 200},
        "ClaimedByOther",
    )
    assert "allocated" not in world.status()
    world.delete("CoSchedule", "search")
    await world.run()
    assert sum(world.limits().values()) == 4000
    world.delete("CoSchedule", "younger")
    await world.run()
    assert world.limits() == {"x": 500, "y": 500}


@scenario
async def test_naming_another_container_restores_the_first(world):
    world.pod("x", 900, container(), container(200, name="proxy"))
    world.schedule(900)
    await world.run()
    world.schedule(900, job={"container": "proxy"})
    await world.run()
    assert (world.limits(), world.limits(container="proxy")) == ({"x": 500}, {"x": 900})


@scenario
async def test_an_added_limit_leaves_the_request_alone_and_is_lifted_on_release(world):
    world.pod("x", 300, container(resources={"requests": {"memory": "64Mi"}}))
    world.schedule(300, job={"addMissingLimit": True})
    await world.run()
    assert (world.limits(), world.resources("x")["requests"]["cpu"]) == ({"x": 300}, "0")
    world.delete("CoSchedule", "search")
    await world.run()
    assert world.limits() == {"x": 8000}


@scenario
async def test_an_added_limit_is_lifted_only_as_far_as_a_limit_range_allows(world):
    world.pod("x", 300, container(None, 50))
    world.schedule(1000, job={"addMissingLimit": True})
    await world.run()
    world.object("LimitRange", "cap", {"limits": [{"type": "Container", "max": {"cpu": 2}}]}, "v1")
    world.delete("CoSchedule", "search")
    await world.run()
    assert world.sent("x") == ["1", "2"]


@scenario
async def test_a_paused_schedule_restores_a_pod_only_when_it_applies_again(world):
    two_pods(world)
    await world.run()
    moved = world.limits()
    world.schedule(1000, app="other", mode="Recommend")
    await world.run()
    assert world.limits() == moved != {"x": 500, "y": 500}
    world.schedule(1000, app="other")
    await world.run()
    assert world.limits() == {"x": 500, "y": 500}


@scenario
async def test_a_record_copied_from_another_pod_resizes_nothing(world):
    two_pods(world)
    await world.run()
    copied = world.get("Pod", "x")["metadata"]["annotations"]
    world.add_pod("copy", container(200), node="a", annotations=copied)
    await world.run()
    assert ("coschedule.dev/original" in copied, world.sent("copy")) == (True, [])


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ({"max": "300m"}, "Request keeps it at 400m, above the job's max of 300m"),
        ({"min": "401m", "max": "409m"}, "Minimum keeps it at 410m, above the job's max"),
        ({"min": "800m"}, "LimitRange keeps it at 600m, below the job's min of 800m"),
    ],
)
@scenario
async def test_bounds_that_cannot_hold_are_reported(world, bounds, cause):
    world.pod("x", 500, container(500, 400))
    limits = [{"type": "Container", "max": {"cpu": "600m"}}]
    world.object("LimitRange", "cap", {"limits": limits}, "v1")
    world.schedule(1000, job=bounds)
    await world.run()
    holds, reason, message = world.condition("Feasible")
    assert (holds, reason, cause in message) == ("False", "BoundsConflict", True)


@scenario
async def test_minimums_above_the_total_are_reported_and_not_overspent_on(world):
    two_pods(world, job={"min": "600m"})
    await world.run()
    assert world.condition("Feasible")[:2] == ("False", "MinimumsExceedTotal")
    assert (world.condition("Ready")[0], world.resizes()) == ("False", [])


@scenario
async def test_a_later_schedule_gets_its_part_of_a_full_node_at_once(world):
    world.pod("x", 6000)
    world.schedule(6000)
    await world.run()
    world.pod("y", 4000, container(50), app="batch")
    await world.run()
    world.peak = 0
    world.schedule(4000, "later", "batch")
    await world.run(2)
    assert world.limits() == {"x": 4000, "y": 2000}
    assert world.peak <= 6000


@scenario
async def test_two_budgets_on_one_pod_have_one_owner(world):
    two_pods(world)
    await world.run(2)
    world.schedule(3000, "aaa")
    await world.run(300)
    assert (world.sent("x"), world.condition("Conflict", "aaa")[:2]) == (
        ["800m"],
        ("True", "ClaimedByOther"),
    )


@scenario
async def test_another_writer_is_reported_and_not_fought(world):
    two_pods(world)
    for _ in range(40):
        await world.run(15)
        world.resize("y", 400)
    await world.run()
    assert len(world.sent("y")) <= 3
    assert world.condition("Conflict")[:2] == ("True", "OtherWriter")
    assert world.limits() == {"x": 600, "y": 400}


def on_cpu(kind):
    return {
        "metrics": [{"type": "Resource", "resource": {"name": "cpu", "target": {"type": kind}}}]
    }


@pytest.mark.parametrize(
    ("kind", "spec", "warned"),
    [
        ("HorizontalPodAutoscaler", on_cpu("Utilization"), True),
        ("HorizontalPodAutoscaler", on_cpu("AverageValue"), False),
        ("VerticalPodAutoscaler", {}, True),
        ("VerticalPodAutoscaler", {"updatePolicy": {"updateMode": "Off"}}, False),
    ],
)
@scenario
async def test_an_autoscaler_on_cpu_draws_a_warning(world, kind, spec, warned):
    world.api.absent.clear()
    two_pods(world)
    owner = {"kind": "ReplicaSet", "name": "web-5d8", "controller": True}
    meta = {"ownerReferences": [owner], "labels": {"pod-template-hash": "5d8"}}
    world.patch("Pod", "x", {"metadata": meta})
    target = {key: {"kind": "Deployment", "name": "web"} for key in ("scaleTargetRef", "targetRef")}
    version = "autoscaling/v2" if "metrics" in spec else "autoscaling.k8s.io/v1"
    world.object(kind, "web", spec | target, version)
    await world.run(600)
    assert world.condition("Conflict")[0] == str(warned)
    assert [event["reason"] for event in world.objects("Event")].count(kind) == warned


@scenario
async def test_only_the_listed_namespaces_are_managed(world):
    two_pods(world)
    await world.run(namespaces=("other",))
    assert not world.api.writes


def crowd(world, size):
    for number in range(size):
        world.pod(f"pod-{number}", 10 + 20 * (number % 2), container(20))
    world.schedule(20 * size, job={"min": "10m"})


@scenario
async def test_writes_are_concurrent_and_rate_limited_and_status_is_capped(world):
    world.api.latency = 0.5
    crowd(world, 120)
    await world.run(30, write_rate=20)
    assert sorted(set(world.limits().values())) == [10, 30]
    times = [write.time for write in world.api.writes]
    assert max(sum(start <= time < start + 5 for time in times) for start in times) <= 20 * 6 + 4
    assert times[-1] - times[0] < len(times) * world.api.latency / 4
    assert (len(world.status()["pods"]), world.status()["managedPods"]) == (100, 120)


@scenario
async def test_retry_after_pauses_all_writes(world):
    crowd(world, 10)
    handle, calls = world.api.handle, []

    def overloaded_once(method, path, *rest):
        if "/pods/" in path:
            calls.append(world.now())
            if len(calls) == 1:
                raise ApiError(429, "too many requests", retry_after=7)
        return handle(method, path, *rest)

    world.api.handle = overloaded_once
    await world.run(30)
    assert max(later - earlier for earlier, later in itertools.pairwise(calls)) >= 6.9
    assert world.condition("Converged")[0] == "True"
