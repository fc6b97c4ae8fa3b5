"""An exception in one schedule's part of a pass is reported there, and stops no other."""

import pytest

from coschedule import planner
from coschedule.allocation import dividing, request
from coschedule.allocation.region import Region
from coschedule.report import status
from coschedule.resize import transfers
from coschedule.simulator import container
from coschedule.state import namespace, scopes
from coschedule.telemetry.gauges import Gauges
from tests.control.world import scenario


def is_bad(pool):
    return pool.schedule.name == "bad"


STAGES = {
    "membership": (namespace, "roles_of", lambda pod, *_: pod.labels["app"] == "batch"),
    "pool": (scopes, "pool_of", lambda _, pool, *__: is_bad(pool)),
    "rules": (planner, "apply", lambda _, known, __: is_bad(getattr(known, "pool", known))),
    "demand": (planner, "forecast_demands", lambda pool, *_: is_bad(pool)),
    "costs": (request, "with_resize_cost", lambda problem, *_: problem.total == 700),
    "solver": (dividing, "exchange_in_steps", lambda problem, *_: problem.total == 700),
    "gap": (dividing, "solve_exact", lambda problem, *_: problem.total == 700),
    "transfers": (transfers, "_member_changes", lambda plan, *_: is_bad(plan.pool)),
    "status": (status, "judge", lambda plan, *_: is_bad(plan.pool)),
}


def break_stage(monkeypatch, module, name, applies):
    real = getattr(module, name)

    def broken(*arguments, **options):
        if applies(*arguments):
            raise ZeroDivisionError("a bug")
        return real(*arguments, **options)

    monkeypatch.setattr(module, name, broken)


def two_schedules(world):
    for name, demand in ("p", 500), ("q", 200):
        world.pod(name, demand, container(350), app="batch")
    world.schedule(700, "bad", "batch")
    world.pod("x", 900)
    world.pod("y", 300)
    world.schedule(1000)


@pytest.mark.parametrize("stage", STAGES)
@scenario
async def test_the_others_go_on_and_it_recovers(world, stage, monkeypatch, caplog):
    break_stage(monkeypatch, *STAGES[stage])
    two_schedules(world)
    await world.run(100, faulty=True)
    assert (world.limits()["x"], world.condition("Ready")[0]) == (800, "True")
    holds, reason, message = world.condition("Ready", "bad")
    assert (holds, reason, "ZeroDivisionError('a bug')" in message) == (
        "False",
        "InternalError",
        True,
    )
    assert world.limits()["p"] + world.limits()["q"] == 700
    assert caplog.text.count("default/bad: its part of a pass failed") == 1
    families = {each.name: each for each in Gauges(world.progress, per_pod=True).collect()}
    assert [s.labels["schedule"] for s in families["coschedule_cost"].samples] == ["search"]
    monkeypatch.undo()
    await world.run(60)
    assert (world.limits()["p"], world.condition("Ready", "bad")[0]) == (500, "True")


@scenario
async def test_its_pods_keep_their_sizes_and_their_room(world, monkeypatch):
    two_schedules(world)
    await world.run()
    break_stage(monkeypatch, *STAGES["demand"])
    world.declare(x=9000)
    world.schedule(9000)
    await world.run(60, faulty=True)
    assert world.limits() == {"p": 500, "q": 200, "x": 6000 - 700 - 50, "y": 50}


@scenario
async def test_a_fault_while_room_is_shared_is_traced_to_its_schedule(world, monkeypatch):
    real = Region.of

    def of(problem):
        return 1 / 0 if problem.total == 700 else real(problem)

    monkeypatch.setattr(Region, "of", of)
    two_schedules(world)
    await world.run(faulty=True)
    assert (world.limits()["x"], world.condition("Ready", "bad")[1]) == (800, "InternalError")
