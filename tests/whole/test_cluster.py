"""ClusterCoSchedules: whom they select, how they pool, and what they report."""

import asyncio
import json

import pytest

from coschedule.report.explanation import explain
from coschedule.simulator import container, pod, sizes
from coschedule.simulator.sensors import LABELS, NAMESPACE
from tests.admission.serving import Service
from tests.control.world import scenario
from tests.sensor.simulated import Sensors
from tests.telemetry.test_metrics import series
from tests.whole.building import (
    Peak,
    cluster_schedule,
    cluster_status,
    edit,
    limits,
    meshed,
    namespace,
    ready,
    records,
    report,
)

MAIN = container(400, 20)


def owned(world, name, where, owner, demand):
    made = pod(name, MAIN, namespace=where, node="a")
    made["metadata"]["ownerReferences"] = [
        {"kind": "StatefulSet", "name": owner, "controller": True}
    ]
    world.apply(made)
    world.set_demand(name, demand, where)
    world.metrics.served = True


def reported(world):
    return {each["metadata"]["namespace"] for each in world.objects("CoScheduleReport")}


@pytest.mark.parametrize(
    ("pool_by", "lenders", "pools"),
    [
        ("Workload", {"db-1"}, 3),
        ("Namespace", {"db-1", "web-0"}, 2),
        ("Cluster", {"db-1", "web-0", "far-0"}, 1),
    ],
)
@scenario
async def test_pool_by_says_who_lends_and_deleting_it_restores_all(world, pool_by, lenders, pools):
    owned(world, "db-0", "shop", "db", 3000)
    for name, where in ("db-1", "shop"), ("web-0", "shop"), ("far-0", "mail"):
        owned(world, name, where, name[:-2], 10)
    cluster_schedule(world, poolBy=pool_by)
    peak = Peak(world)
    await world.run(300)
    now = world.limits("shop") | world.limits("mail")
    assert {name for name, limit in now.items() if limit < 400} == lenders
    status = cluster_status(world)
    assert (status["pools"], status["namespaces"], status["managedPods"]) == (pools, 2, 4)
    assert (status["total"], status["lent"]) == ("1600m", f"{200 * len(lenders)}m")
    assert ready(status) == ("True", "Managing")
    own = report(world, "mail")
    assert ([each["name"] for each in own["pods"]], own["total"]) == (["far-0"], "400m")
    assert "db-" not in json.dumps(own)
    assert explain(world.progress.last, "shop", "db-0").schedule == "ClusterCoSchedule/everything"
    assert {key[1] for key in series(world) if key[0] == "pod_limit_cores"} == {"shop", "mail"}
    world.delete("ClusterCoSchedule", "everything")
    await world.run(10)
    assert set((world.limits("shop") | world.limits("mail")).values()) == {400}
    assert (peak.millicores, records(world, "db-0", "shop"), reported(world)) == (1600, [], set())
    assert not any("ClusterCoSchedule/everything" in key for key in series(world))


@scenario
async def test_by_default_the_system_s_namespaces_and_the_operator_s_are_left_out(world):
    for where in "shop", "kube-system", "ours":
        meshed(world, namespace=where)
    cluster_schedule(world)
    await world.run(30, lease_namespace="ours")
    assert (reported(world), world.resizes()) == ({"shop"}, [])


@scenario
async def test_a_namespace_joins_and_leaves_with_its_labels(world):
    for where in "shop", "mail":
        namespace(world, where, tier=where)
        meshed(world, namespace=where)
    cluster_schedule(world, totalCPU="500m", namespaceSelector={"matchLabels": {"tier": "shop"}})
    await world.run(30)
    assert [limits(world, namespace=each)["app"] for each in ("shop", "mail")] == [450, 900]
    namespace(world, "shop", tier="other")
    namespace(world, "mail", tier="shop")
    await world.run(30)
    assert [limits(world, namespace=each)["app"] for each in ("shop", "mail")] == [900, 450]
    assert reported(world) == {"mail"}


@scenario
async def test_a_namespace_s_own_schedule_comes_first_and_is_no_conflict(world):
    meshed(world)
    meshed(world, "other")
    cluster_schedule(world, totalCPU="1")
    await world.run(10)
    world.schedule(2000, name="everything", job={"containers": ["*"]})
    await world.run(10)
    assert (limits(world)["app"], limits(world, "other")["app"]) == (1800, 900)
    status = cluster_status(world)
    assert (status["managedPods"], status["skippedPods"]) == (1, 0)
    assert world.condition("Conflict", "everything")[0] == "False"


@pytest.mark.parametrize("mode", ["Off", "Recommend"])
@scenario
async def test_a_tenant_that_takes_its_pods_out_has_them_restored(world, mode):
    meshed(world)
    cluster_schedule(world, totalCPU="500m")
    await world.run(10)
    assert limits(world) == {"app": 450, "proxy": 50}
    world.object("CoSchedule", "own", {"mode": mode})
    await world.run(10)
    assert (limits(world), records(world)) == ({"app": 900, "proxy": 100}, [])


@scenario
async def test_a_namespace_with_nothing_to_resize_is_not_a_fault_but_one_that_cannot_fit_is(world):
    meshed(world, "free", "lab", container(None))
    meshed(world, namespace="shop")
    cluster_schedule(world)
    await world.run(30)
    assert ready(cluster_status(world)) == ("True", "Managing")
    assert cluster_status(world)["skipReasons"] == [{"reason": "NoLimit", "containers": 1}]
    assert ready(report(world, "lab")) == ("True", "NothingToManage")
    edit(world, totalCPU="50m")
    await world.run(30)
    assert ready(cluster_status(world)) == ("False", "MinimumsExceedTotal")


@scenario
async def test_with_nobody_busy_nothing_is_resized_in_a_large_pool_either(world):
    world.add_node("a", 64_000)
    for number in range(130):
        meshed(world, f"web-{number}")
    cluster_schedule(world)
    await world.run(150)
    assert (cluster_status(world)["managedPods"], world.resizes()) == (130, [])


@scenario
async def test_its_status_does_not_grow_with_the_cluster(world):
    cluster_schedule(world)
    lengths = []
    for first, last in (0, 3), (3, 60):
        for number in range(first, last):
            meshed(world, namespace=f"team-{number}")
        await world.run(60)
        lengths.append(len(json.dumps(cluster_status(world))))
    assert cluster_status(world)["namespaces"] == 60
    assert lengths[1] < lengths[0] + 50


@scenario
async def test_pools_and_reports_go_with_their_pods_also_while_no_operator_runs(world):
    for where in "shop", "mail", "lab":
        meshed(world, namespace=where)
    cluster_schedule(world)
    await world.run(30)
    world.delete("Pod", "web", "shop")
    await world.run(100)
    assert reported(world) == world.progress.last.state.namespaces.keys() == {"mail", "lab"}
    await world.stop()
    world.delete("Pod", "web", "mail")
    await world.run(30)
    assert (reported(world), cluster_status(world)["pools"]) == ({"lab"}, 1)


@scenario
async def test_a_mistake_in_its_spec_is_reported_and_moves_no_pod(world):
    meshed(world)
    cluster_schedule(world, totalCPU="500m")
    await world.run(10)
    edit(world, jobs=[{"name": "learn", "training": {}}])
    await world.run(30)
    (condition,) = cluster_status(world)["conditions"]
    assert condition["reason"] == "InvalidSpec"
    assert "a ClusterCoSchedule has no training jobs" in condition["message"]
    assert limits(world) == {"app": 450, "proxy": 50}


@scenario
async def test_without_leave_to_read_them_a_coschedule_works_as_before(world):
    world.api.forbidden |= {("list", "clustercoschedules"), ("list", "namespaces")}
    world.api.absent.add("CoScheduleReport")
    world.pod("x", 900)
    world.schedule(900)
    await world.run(10)
    assert world.limits() == {"x": 900}


@scenario
async def test_the_first_pod_of_a_new_pool_is_admitted_within_its_total(world):
    world.service = Service(world)
    namespace(world, "shop")
    cluster_schedule(world, totalCPU="300m", poolBy="Workload")
    await world.run(30)
    stored = await world.admit(pod("new", MAIN, namespace="shop", node="a"))
    assert sizes.cpu(sizes.desired(stored)["main"], "limits") == 300


@scenario
async def test_pods_that_are_pools_by_themselves_are_not_sized_together_for_want_of_a_name(world):
    world.service = Service(world)
    namespace(world, "shop")
    cluster_schedule(world, totalCPU="400m", poolBy="Workload")
    await world.run(30)
    nameless = pod("", MAIN) | {"metadata": {"generateName": "once-"}}
    admitted = await asyncio.gather(*(world.webhooks.mutated("shop", nameless) for _ in range(3)))
    assert [sizes.cpu(sizes.desired(each)["main"], "limits") for each in admitted] == [400] * 3


@scenario
async def test_with_burst_a_proxy_spends_another_namespace_s_savings_and_is_counted_in_its_own(
    world,
):
    sensors = Sensors(world, burst=True)
    world.add_pod("sensor", namespace=NAMESPACE, node="a", labels=LABELS)
    sensors.announce("sensor", "a")
    meshed(world, namespace="shop", busy={"proxy": 5000, "app": 900})
    meshed(world, namespace="mail")
    cluster_schedule(world, burst="5s", poolBy="Cluster")
    await world.run(60, sensors=sensors.settings, lease_namespace=NAMESPACE)
    proxy = world.kubelets.pods["shop", "web"].processes["proxy"]
    before = proxy.seconds_used
    await world.run(30)
    assert (proxy.seconds_used - before) / 30 == pytest.approx(1.08, rel=0.05)
    assert world.resizes() == []
    assert cluster_status(world)["burst"]["spentSeconds"] > 30
    above = [
        world.progress.registry.get_sample_value(
            "coschedule_cpu_above_original_seconds_total",
            {"namespace": where, "schedule": "ClusterCoSchedule/everything"},
        )
        for where in ("shop", "mail")
    ]
    assert above[0] > 30
    assert above[1] == 0
