import asyncio

import aiohttp
import pytest

from coschedule.telemetry.gauges import Gauges
from coschedule.telemetry.progress import STALLED_AFTER, Progress
from coschedule.telemetry.server import serve
from tests.control.world import scenario


def series(world, per_pod=True):
    return {
        (sample.name.removeprefix("coschedule_"), *sample.labels.values()): sample.value
        for family in Gauges(world.progress, per_pod=per_pod).collect()
        for sample in family.samples
    }


@scenario
async def test_series_show_the_plan_and_vanish_with_their_objects(world):
    await world.run()
    empty = series(world).keys()
    world.pod("x", 900)
    world.pod("y", 300)
    world.schedule(1000)
    await world.run()
    found, key = series(world), ("default", "search")
    assert found["pod_limit_cores", *key, "web", "x"] == 0.8
    assert found["pod_demand_cores", *key, "web", "x"] == 0.9
    assert (found["allocated_cores", *key], found["cost_gap", *key]) == (1, 0)
    assert found["cost", *key] == pytest.approx(2 * 0.1**2 / 8)
    assert found["node_headroom_cores", "a"] == 5
    assert not [each for each in series(world, per_pod=False) if "x" in each]
    world.delete("Pod", "x")
    await world.run()
    assert not [each for each in series(world) if "x" in each]
    world.delete("CoSchedule", "search")
    await world.run()
    assert series(world).keys() == empty


@scenario
async def test_health_follows_the_age_of_the_last_pass(world):
    await world.run(1000)
    assert world.progress.alive
    assert world.progress.ready
    world.api.forbidden.add(("list", "pods"))
    world.api.forbidden.add(("watch", "pods"))
    await asyncio.sleep(240 + STALLED_AFTER)
    assert not world.progress.alive
    assert not world.progress.ready


async def test_the_routes():
    now = [0.0]
    progress = Progress(lambda: now[0])
    async with serve(progress, "127.0.0.1", 0) as port, aiohttp.ClientSession() as session:

        async def statuses():
            routes = (f"http://127.0.0.1:{port}/{r}" for r in ("metrics", "healthz", "readyz"))
            return [(await session.get(route)).status for route in routes]

        progress.standing_by = lambda: True
        assert await statuses() == [200, 200, 200]
        with progress.leading():
            assert await statuses() == [200, 200, 503]
            now[0] += STALLED_AFTER
            assert await statuses() == [200, 503, 503]
