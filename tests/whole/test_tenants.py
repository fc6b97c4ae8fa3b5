"""In a pool that spans namespaces, what a tenant writes on its pods gains it nothing."""

import json

import pytest

from coschedule.simulator import container, pod
from tests.admission.serving import Service
from tests.cli.test_restore import restore
from tests.control.world import scenario
from tests.whole.building import (
    GRANT,
    ORIGINAL,
    Peak,
    annotate,
    cluster_schedule,
    cluster_status,
    edit,
    meshed,
    records,
)

MAIN = container(400, 20)


def forged(uid, **more):
    record = {"version": 1, "container": "main", "podUID": uid, "onDelete": "Restore"}
    sizes = {"limitMillicores": 4000, "requestMillicores": 20}
    return json.dumps(record | sizes | {"schedule": "ClusterCoSchedule/everything"} | more)


def forgeries(body):
    meta = body["metadata"]
    grant = {"version": 1, "container": "main", "limitMillicores": 4000}
    return {
        "larger original": {ORIGINAL: forged(meta["uid"])},
        "no original": {ORIGINAL: None},
        "garbage": {ORIGINAL: "{", GRANT: "]"},
        "grant": {GRANT: json.dumps(grant | {"generation": meta["generation"]})},
        "demand": {"coschedule.dev/demand": "100"},
        "ignore": {"coschedule.dev/ignore": "true"},
    }


def two_tenants(world, **spec):
    meshed(world, "web", "greedy", MAIN, busy={"main": 3000})
    meshed(world, "web", "plain", MAIN)
    cluster_schedule(world, **{"poolBy": "Cluster"} | spec)


def both(world):
    return world.limits("greedy")["web"], world.limits("plain")["web"]


@pytest.mark.parametrize("what", forgeries({"metadata": {"uid": "", "generation": 0}}))
@pytest.mark.parametrize("total", [None, 600])
@pytest.mark.parametrize("restarts", [False, True])
@scenario
async def test_a_borrower_that_forges_still_gives_its_loan_back(world, what, total, restarts):
    two_tenants(world, **{"totalCPU": f"{total}m"} if total else {})
    await world.run(200)
    home = (total or 800) // 2
    assert both(world) == (home * 1.5, home / 2)
    if restarts:
        await world.stop()
    annotate(world, "web", "greedy", forgeries(world.get("Pod", "web", "greedy"))[what])
    world.set_demand("web", 3000, "plain")
    peak = Peak(world)
    await world.run(200)
    assert both(world) == (home, home)
    assert peak.millicores <= 2 * home
    world.delete("ClusterCoSchedule", "everything")
    await world.run(10)
    assert both(world) == (400, 400)


@scenario
async def test_no_declared_demand_takes_what_another_tenant_declares_that_it_needs(world):
    two_tenants(world, jobs=[{"name": "all"}])
    annotate(world, "web", "greedy", {"coschedule.dev/demand": "100"})
    annotate(world, "web", "plain", {"coschedule.dev/demand": "300m"})
    await world.run(30)
    assert both(world) == (500, 300)


@scenario
async def test_a_forged_record_on_a_pod_that_was_never_resized_is_replaced_and_told_of(world):
    meshed(world, "web", "greedy", MAIN)
    cluster_schedule(world, poolBy="Cluster")
    await world.run(30)
    annotate(
        world, "web", "greedy", forgeries(world.get("Pod", "web", "greedy"))["larger original"]
    )
    await world.run(30)
    assert cluster_status(world)["total"] == "400m"
    assert "RecordNotBelieved" in [each["reason"] for each in world.objects("Event", "greedy")]
    world.delete("ClusterCoSchedule", "everything")
    await world.run(10)
    assert (world.limits("greedy"), records(world, "web", "greedy")) == ({"web": 400}, [])


@pytest.mark.parametrize(("by_webhook", "forges"), [(True, False), (True, True), (False, True)])
@scenario
async def test_a_record_from_admission_counts_only_if_the_webhook_wrote_it(
    world, by_webhook, forges
):
    world.service = Service(world)
    meshed(world, "web", "plain", MAIN, busy={"main": 3000})
    meshed(world, "seed", "greedy", MAIN, busy={"main": 3000})
    cluster_schedule(world, poolBy="Cluster", totalCPU="900m")
    await world.run(60)
    admission = {"ticket": "00", "limitMillicores": 400, "requestMillicores": 20}
    annotations = {ORIGINAL: forged("", admission=admission)} if forges else {}
    new = pod("web", MAIN, namespace="greedy", node="a", annotations=annotations)
    world.apply(await world.webhooks.mutated("greedy", new) if by_webhook else new)
    world.set_demand("web", 3000, "greedy")
    await world.run(5)
    await world.stop()
    await world.run(120)
    assert both(world) == (300, 300)
    world.delete("ClusterCoSchedule", "everything")
    await world.run(10)
    assert both(world) == (400, 400)


@scenario
async def test_original_sizes_outlast_changes_of_pool_by_while_no_operator_runs(world):
    two_tenants(world, poolBy="Namespace", totalCPU="200m")
    for pool_by in "Cluster", "Workload", "Cluster":
        await world.run(10)
        await world.stop()
        edit(world, poolBy=pool_by)
        await world.run(10)
    await world.stop()
    assert both(world) == (100, 100)
    assert await restore(world) is None
    assert (both(world), records(world, "web", "plain")) == ((400, 400), [])


@scenario
async def test_a_pod_that_comes_from_a_coschedule_brings_its_original_size(world):
    meshed(world, "web", "default", MAIN)
    world.schedule(100)
    cluster_schedule(world, poolBy="Cluster")
    await world.run(10)
    assert world.limits() == {"web": 100}
    world.delete("CoSchedule", "search")
    await world.run(10)
    assert (world.limits(), cluster_status(world)["total"]) == ({"web": 400}, "400m")


@scenario
async def test_a_record_that_was_forged_outside_the_pool_is_not_brought_into_it(world):
    world.object("CoSchedule", "own", {"mode": "Recommend"})
    for where in "default", "plain":
        meshed(world, "web", where, MAIN, busy={"main": 3000})
    cluster_schedule(world, poolBy="Cluster", totalCPU="800m")
    await world.run(10)
    uid = world.get("Pod", "web")["metadata"]["uid"]
    annotate(world, "web", "default", {ORIGINAL: forged(uid, schedule="own")})
    await world.run(10)
    world.delete("CoSchedule", "own")
    await world.run(120)
    assert (world.limits(), world.limits("plain")) == ({"web": 400}, {"web": 400})


@scenario
async def test_a_quota_in_the_borrower_s_namespace_bounds_its_loan_and_keeps_room_for_a_rollout(
    world,
):
    quota = {"kind": "ResourceQuota", "spec": {"hard": {"limits.cpu": "2400m"}}}
    world.apply(quota | {"metadata": {"name": "cpu", "namespace": "greedy"}})
    meshed(world, "web", "greedy", MAIN, busy={"main": 3000})
    meshed(world, "web", "plain", container(4000, 20))
    cluster_schedule(world, poolBy="Cluster")
    await world.run(300)
    assert 400 < world.limits("greedy")["web"] <= 2000
