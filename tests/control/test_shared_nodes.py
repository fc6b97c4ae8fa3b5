"""A node's room goes to a pod that will take it, whichever schedule it belongs to."""

from coschedule.simulator import container
from tests.control.world import scenario


def measured(world, name, limit, usage, node, app):
    world.pod(name, None, container(limit), app=app, node=node, demand=usage)


@scenario
async def test_a_starved_pod_gets_room_that_a_resting_schedule_would_leave_empty(world):
    world.metrics.served = True
    world.add_node("shared", 900)
    measured(world, "resting", 240, 194, "shared", "batch")
    measured(world, "idle", 1140, 31, "a", "batch")
    measured(world, "starved", 300, 479, "shared", "web")
    measured(world, "donor", 770, 280, "a", "web")
    await world.run(60)
    world.schedule(1380, "second", "batch", objective="Proportional")
    world.schedule(1070)
    await world.run(600)
    limits = world.limits()
    assert limits["resting"] > 194
    assert limits["starved"] >= 400


@scenario
async def test_declared_pods_get_room_that_a_resting_schedule_would_leave_empty(world):
    world.metrics.served = True
    world.add_node("shared", 2700)
    measured(world, "resting", 600, 387, "shared", "batch")
    measured(world, "far", 1060, 382, "a", "batch")
    await world.run(60)
    world.schedule(1660, "second", "batch", objective="Proportional")
    await world.run(300)
    for name, demand, node in ("x", 1000, "a"), ("y", 1000, "shared"), ("z", 600, "shared"):
        world.pod(name, demand, container(200), node=node)
    world.schedule(1910)
    await world.run(600)
    limits = world.limits()
    assert limits["resting"] > 387
    assert limits["y"] + limits["z"] >= 1380


@scenario
async def test_a_minimum_that_its_total_cannot_pay_for_holds_no_room(world):
    world.add_node("shared", 1000)
    world.pod("poor", 500, container(50), app="batch", node="shared")
    world.schedule(50, "second", "batch", job={"min": "300m"})
    world.pod("x", 900, container(100), node="shared")
    world.schedule(900)
    await world.run()
    assert world.limits() == {"poor": 50, "x": 700}
    assert world.condition("Feasible", "second")[1] == "MinimumsExceedTotal"
