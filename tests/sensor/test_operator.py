"""The whole operator in virtual time, with a sensor that watches queues under their limits."""

import asyncio

import pytest

from coschedule.simulator import KERNEL, Behaviour
from tests.control.watching import Lows
from tests.control.world import scenario
from tests.sensor.servers import Servers
from tests.sensor.simulated import FAULTS
from tests.telemetry.test_metrics import series

GRANT = "coschedule.dev/grant"


def one_hot(hot):
    return (100 if each == hot else 8 for each in range(4))


def reactions(world):
    """Their count, and their seconds in all."""
    value = world.progress.registry.get_sample_value
    return [value(f"coschedule_reaction_duration_seconds_{part}") for part in ("count", "sum")]


def grants(world):
    """The pods that have a grant as a condition, and those that have one as an annotation."""
    pods = {pod["metadata"]["name"]: pod for pod in world.objects("Pod", "default")}
    return (
        {n for n, pod in pods.items() if GRANT in [c["type"] for c in pod["status"]["conditions"]]},
        {n for n, pod in pods.items() if GRANT in pod["metadata"].get("annotations", {})},
    )


@scenario
async def test_a_starved_pod_has_enough_within_two_seconds_and_few_requests_are_late(world):
    servers = Servers(world, *one_hot(0))
    await servers.run(60)
    assert servers.sources() == {"Sensor"}
    assert series(world)["node_sensor_up", "a"] == 1
    # The first loan waits for the lenders' first reports.
    at_first = reactions(world)
    for hot in 1, 2, 3:
        assert world.limits()[f"p{hot}"] < 200
        servers.set_rates(*one_hot(hot))
        await servers.run(2)
        assert world.limits()[f"p{hot}"] >= 400
        await servers.run(58)
    assert world.peak <= 800
    assert servers.late(since=60) < 0.04
    count, seconds = (now - then for now, then in zip(reactions(world), at_first, strict=True))
    assert count >= 3
    assert 0.05 < seconds / count < 0.5


@pytest.mark.parametrize("seed", range(3))
@scenario
async def test_even_load_is_left_alone(world, seed):
    servers = Servers(world, 31, 31, 31, 31, seed=seed)
    await servers.run(300)
    assert len(world.resizes()) < 20
    assert servers.late() < 0.005


@scenario
async def test_a_steady_lender_keeps_room_for_its_bursts_beside_a_pod_that_wants_everything(world):
    servers = Servers(world, 1000, 20, 20, 20)
    await servers.run(300)
    assert world.limits()["p0"] > 300
    del servers.queues["p0"]
    assert servers.late() < 0.01


@scenario
async def test_a_new_container_lends_nothing_in_its_first_seconds(world):
    servers = Servers(world, 100, 0, 0, 0)
    await servers.run(7)
    assert not world.resizes()
    await servers.run(7)
    assert world.limits()["p0"] > 400


@scenario
async def test_a_shrink_is_confirmed_by_the_quota_when_the_status_is_slow(world):
    servers = Servers(world, *one_hot(0))
    await servers.run(60)
    world.set_node_behaviour("a", Behaviour(report=30))
    servers.set_rates(*one_hot(1))
    await servers.run(3)
    assert world.limits()["p1"] > 100
    assert world.peak <= 800


@scenario
async def test_a_shrink_that_never_reaches_the_kernel_pays_for_nothing(world):
    servers = Servers(world, *one_hot(0))
    await servers.run(60)
    world.set_pod_behaviour("p0", Behaviour(fault="stuck"))
    before = world.limits()["p0"]
    servers.set_rates(*one_hot(1))
    await servers.run(20)
    assert world.limits()["p0"] == before
    assert world.peak <= 800


@scenario
async def test_grants_are_conditions_and_go_with_the_schedule(world):
    servers = Servers(world, *one_hot(0))
    await servers.run(30)
    assert "p0" in grants(world)[0]
    assert not grants(world)[1]
    world.delete("CoSchedule", "search")
    await servers.run(10)
    assert set(world.limits().values()) == {200}
    assert grants(world) == (set(), set())


async def switch_sensors_off_after_a_grant(world):
    servers = Servers(world, 8, 8, 8, 8)
    await servers.run(60)
    granted = asyncio.Event()

    def on_grant(change):
        if change.kind != KERNEL and grants(world)[0] and not granted.is_set():
            world.replica.cancel()
            granted.set()

    world.on_change(on_grant)
    servers.set_rates(*one_hot(0))
    await asyncio.wait_for(granted.wait(), 10)
    await world.stop()
    assert world.resources("p0")["limits"]["cpu"] == "200m"
    world.api.forbidden.add(("patch", "pods/status"))


@scenario
async def test_the_next_leader_charges_a_grant_in_the_status_even_without_sensors(world):
    await switch_sensors_off_after_a_grant(world)
    world.api.forbidden.add(("patch", "pods/resize"))
    await world.run(1)
    assert world.plan.charged > sum(world.limits().values())


@scenario
async def test_a_grant_that_can_no_longer_be_removed_holds_up_no_shrink(world):
    await switch_sensors_off_after_a_grant(world)
    world.schedule(400)
    await world.run(30)
    assert world.limits()["p0"] < 200
    assert world.plan.charged <= 400


@pytest.mark.parametrize("moment", range(60, 75, 3))
@scenario
async def test_a_sample_from_before_a_rise_does_not_undo_it_when_the_sensor_dies(world, moment):
    servers = Servers(world, *one_hot(0))
    await servers.run(moment)
    servers.set_rates(*one_hot(1))
    await servers.run(4)
    servers.sensors.faults["a"], lows = "killed", Lows(world)
    await servers.run(90)
    assert servers.sources() == {"Metrics"}
    assert lows["p1"] >= 400


@pytest.mark.parametrize("fault", FAULTS)
@scenario
async def test_a_sensor_that_fails_starves_nobody_and_its_pods_fall_back(world, fault):
    servers = Servers(world, *one_hot(0))
    await servers.run(60)
    servers.sensors.faults["a"], lows = fault, Lows(world)
    await servers.run(120)
    assert servers.sources() == {"Metrics"}
    assert series(world)["node_sensor_up", "a"] == 0
    assert lows["p0"] >= 400
    assert not servers.sensors.told_to_impostors
    servers.sensors.faults.clear()
    await servers.run(80)
    assert servers.sources() == {"Sensor"}


@scenario
async def test_short_samples_of_containers_invent_no_load_on_their_node(world):
    world.set_load("a", 5000)
    servers = Servers(world, *one_hot(0))
    servers.load = 5000
    await servers.run(60)
    for rates in (8, 100, 8, 8), (8, 8, 8, 8), (100, 8, 8, 8):
        servers.set_rates(*rates)
        for _ in range(10):
            await servers.run(3)
            assert series(world)["node_other_load_cores", "a"] < 5.1


@scenario
async def test_a_container_that_the_sensor_cannot_find_is_measured_without_it(world):
    servers = Servers(world, 100, 45, 8, 8)
    uid, others = world.get("Pod", "p1")["metadata"]["uid"], servers.sensors.cgroup
    servers.sensors.cgroup = lambda name, pod: None if pod == uid else others(name, pod)
    lows = Lows(world)
    await servers.run(120)
    assert [world.share(name)["usageSource"] for name in ("p0", "p1")] == ["Sensor", "Metrics"]
    assert lows["p1"] >= 180


@scenario
async def test_slower_samples_cut_nobody_while_a_sensors_first_reports_are_on_their_way(world):
    servers = Servers(world, 100, 0, 0, 0)
    await asyncio.sleep(120)
    await servers.run(7)
    assert not world.resizes()
