"""Pods with `spec.resources`."""

from coschedule.simulator import container, sizes
from tests.control.world import scenario
from tests.whole.building import APP, PROXY, meshed, records

HALVES = container(800, 20, name="one"), container(800, 20, name="other")


def own_limit(world, name="web"):
    return sizes.cpu(world.get("Pod", name)["spec"]["resources"], "limits")


@scenario
async def test_a_pod_that_borrows_up_to_its_containers_sum_stays_whole_and_is_restored(world):
    busy = {"one": 2000, "other": 2000}
    meshed(world, "web", "default", *HALVES, busy=busy, resources={"limits": {"cpu": "1"}})
    meshed(world, "idle", "default", container(4000))
    world.object("CoSchedule", "search", {})
    await world.run(240)
    assert (own_limit(world), world.share("web")["container"]) == (1600, "(pod)")
    world.delete("CoSchedule", "search")
    await world.run(10)
    assert (own_limit(world), records(world)) == (1000, [])


@scenario
async def test_with_only_memory_there_a_container_borrows_and_the_pod_s_sum_moves_with_it(world):
    memory = {"limits": {"memory": "1Gi"}}
    meshed(world, "web", "default", APP, PROXY, busy={"app": 1500}, resources=memory)
    meshed(world, "idle", "default", container(4000))
    world.object("CoSchedule", "search", {})
    await world.run(240)
    app, proxy = (world.limits(container=name)["web"] for name in ("app", "proxy"))
    assert app > 1500
    assert own_limit(world) == app + proxy
    world.delete("CoSchedule", "search")
    await world.run(10)
    assert own_limit(world) == 1000
