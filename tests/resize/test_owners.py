"""A resize by anyone else is the container's new original size."""

import pytest

from coschedule.kube.objects.pods import parse_pod
from coschedule.kube.protocol import ApiError
from coschedule.simulator import Behaviour, container
from tests.control.world import scenario
from tests.resize.pools import HOME, lent, pool, record


async def released(world):
    world.delete("CoSchedule", "search")
    await world.run(10)
    return world.limits()


@pytest.mark.parametrize("size", [2000, 500])
@scenario
async def test_a_pool_takes_its_total_from_the_owners_sizes(world, size):
    await lent(world, size=container(1000, guaranteed=True), busy=3000)
    for name in HOME:
        world.resize(name, size, size)
        world.set_demand(name, 2500)
    await world.run(200)
    assert world.limits() == dict.fromkeys(HOME, size)
    assert record(world, "busy")["limitMillicores"] == size
    assert await released(world) == dict.fromkeys(HOME, size)


@scenario
async def test_a_start_up_boost_that_is_taken_back_is_not_kept_as_the_original(world):
    world.metrics.served = True
    world.schedule(None)
    for name in HOME:
        world.pod(name, None, container(2000, 100), demand=3000 if name == "busy" else 50)
    await world.run(100)
    assert world.limits()["busy"] > 2000
    for name in HOME:
        world.resize(name, 500, 100)
        world.set_demand(name, 3000)
    await world.run(200)
    assert world.limits() == dict.fromkeys(HOME, 500)
    assert await released(world) == dict.fromkeys(HOME, 500)


@pytest.mark.parametrize("deleted_meanwhile", [False, True])
@scenario
async def test_a_resize_counts_though_the_operator_was_down(world, deleted_meanwhile):
    await lent(world)
    await world.stop()
    world.resize("idle-0", 700, 60)
    if not deleted_meanwhile:
        await world.run(100)
        assert world.status()["total"] == "2700m"
    assert await released(world) == HOME | {"idle-0": 700}
    assert world.resources("idle-0")["requests"]["cpu"] == "60m"


@scenario
async def test_a_size_that_we_once_sent_can_be_the_owners(world):
    world.pod("x", 800)
    world.schedule(800)
    await world.run()
    world.schedule(300)
    await world.run()
    await world.stop()
    world.resize("x", 800)
    assert await released(world) == {"x": 800}


@scenario
async def test_the_owners_size_is_recorded_before_we_overwrite_it(world):
    world.pod("x", 300)
    world.schedule(300)
    await world.run()
    handle = world.api.handle

    def updates_are_lost(method, path, *rest):
        if path.endswith("/pods/x"):
            raise ApiError(503, "unavailable")
        return handle(method, path, *rest)

    world.api.handle = updates_are_lost
    world.resize("x", 900)
    await world.run(20)
    assert world.limits() == {"x": 900}
    world.api.handle = handle
    await world.run(40)
    assert (world.limits(), await released(world)) == ({"x": 300}, {"x": 900})


@pytest.mark.parametrize(
    ("ours", "theirs", "original"),
    [
        (200, (2000, None), (2000, 500)),
        (200, (200, 40), (1000, 40)),
        (200, (300, None), (300, 100)),
        (3000, (3000, 1200), (3000, 1200)),
    ],
)
@scenario
async def test_each_amount_that_the_owner_left_alone_keeps_its_original(
    world, ours, theirs, original
):
    world.pod("x", ours, container(1000, 500))
    world.schedule(ours, job={"requests": "Follow"})
    await world.run()
    await world.stop()
    (found,) = parse_pod(world.resize("x", *theirs)).originals
    assert (found.limit_millicores, found.request_millicores) == original


@scenario
async def test_the_owners_deferred_resize_is_not_withdrawn_in_a_pool(world):
    pool(world, busy=50)
    await world.run(60)
    world.set_pod_behaviour("busy", Behaviour(fault="deferred"))
    world.resize("busy", 2000, 500)
    await world.run(200)
    world.set_pod_behaviour("busy", None)
    await world.run()
    assert world.limits()["busy"] == 2000


@scenario
async def test_an_owner_who_keeps_putting_its_size_back_is_left_in_peace(world):
    world.pod("x", 800)
    world.pod("y", 200)
    world.schedule(1000, interval="60s")
    for _ in range(4 * 60):
        await world.run(60)
        world.resize("y", 500)
    assert len(world.sent("y")) <= 3 + 3
    assert (world.limits(), world.skipped()) == ({"x": 500, "y": 500}, {"y": "OtherWriter"})
