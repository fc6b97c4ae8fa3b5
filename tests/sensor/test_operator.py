"""The whole operator in virtual time, with a sensor that watches queues under their limits."""

import asyncio
import itertools
import json

import pytest

from coschedule.kube.sensors import SensorSettings
from coschedule.sensor import wire
from coschedule.sensor.watch import Watch
from coschedule.simulator import container
from tests.control.world import scenario
from tests.harmless.watching import Lows
from tests.sensor.queue import PERIOD, Queue
from tests.telemetry.test_metrics import series

SECRET = b"sixteen or more characters"
NONSENSE = {"negative": -5, "more than the node": 1e6}


class Pipe(asyncio.StreamReader):
    write, close = asyncio.StreamReader.feed_data, asyncio.StreamReader.feed_eof


class Node:
    """Four servers of 200m, and their sensor. `fault` may be set at any time."""

    def __init__(self, world, *rates):
        self.world, self.fault, self.asked = world, None, []
        self.queues = {f"p{n}": Queue(rate, 200, n) for n, rate in enumerate(rates)}
        world.metrics.served = True
        for name in self.queues:
            world.pod(name, None, container(200))
            (status,) = world.get("Pod", name)["status"]["containerStatuses"]
            statuses = [status | {"containerID": f"containerd://{name}"}]
            world.patch("Pod", name, {"status": {"containerStatuses": statuses}}, part="status")
        world.add_pod("sensor", namespace="system", node="a", labels={"app": "sensor"})
        world.patch("Pod", "sensor", {"status": {"podIP": "node-a"}}, "system", part="status")
        world.schedule(None)
        self.set_rates(*rates)
        self._tasks = [asyncio.create_task(self._serve_requests())]

    def set_rates(self, *rates):
        for (name, queue), rate in zip(self.queues.items(), rates, strict=True):
            queue.rate = rate
            self.world.set_demand(name, 4 * rate)

    async def run(self, seconds):
        labels = {"app": "sensor"}
        found = SensorSettings(
            namespace="system", labels=labels, secret=lambda: SECRET, dial=self._dial
        )
        await self.world.run(seconds, sensors=found)

    def sources(self):
        return {each.get("usageSource") for each in self.world.status()["pods"]}

    async def _serve_requests(self):
        while True:
            await asyncio.sleep(PERIOD)
            for name, queue in self.queues.items():
                queue.quota = self.world.limits()[name]
                queue.period()

    async def _dial(self, _address):
        if self.fault == "killed":
            raise ConnectionRefusedError("refused")
        down, up = Pipe(), Pipe()
        self._tasks.append(asyncio.create_task(self._sense(up, down)))
        return down, up

    async def _sense(self, reader, writer):
        writer.write(greeting := wire.greeting())
        secret = b"guessed" if self.fault == "impostor" else SECRET
        session = wire.Session(secret, greeting, await reader.readline(), sensor=True)
        await reader.readline()
        writer.write(session.seal({}))
        self.asked.append(line := await reader.readline())
        if not line:
            return
        wanted = json.loads(line.partition(b" ")[2])["watch"]
        watches = {name: Watch(0, self.queues[name].counters()) for name in wanted}
        for tick in itertools.count(1):
            await asyncio.sleep(PERIOD)
            if self.fault in ("killed", "impostor") or reader.at_eof():
                writer.close()
                return
            reports = {
                n: w.tick(tick * PERIOD, self.queues[n].counters()) for n, w in watches.items()
            }
            told = [{"pod": wanted[n], "id": n, **r._asdict()} for n, r in reports.items() if r]
            if self.fault in NONSENSE:
                told = [each | {"usage": NONSENSE[self.fault]} for each in told]
            if self.fault != "frozen":
                writer.write(session.seal({"containers": told}))


@scenario
async def test_a_starved_pod_has_enough_within_two_seconds(world):
    node = Node(world, 100, 8, 8, 8)
    await node.run(60)
    assert node.sources() == {"Sensor"}
    assert series(world)["node_sensor_up", "a"] == 1
    for hot in 1, 2, 3:
        assert world.limits()[f"p{hot}"] < 200
        node.set_rates(*(100 if each == hot else 8 for each in range(4)))
        await node.run(2)
        assert world.limits()[f"p{hot}"] >= 400
        await node.run(40)
    assert world.peak <= 800


@pytest.mark.parametrize("fault", ["killed", "frozen", "impostor", *NONSENSE])
@scenario
async def test_a_sensor_that_fails_starves_nobody_and_its_pods_fall_back(world, fault):
    node = Node(world, 100, 8, 8, 8)
    await node.run(60)
    node.fault, lows = fault, Lows(world)
    node.asked.clear()
    await node.run(120)
    assert node.sources() == {"Metrics"}
    assert series(world)["node_sensor_up", "a"] == 0
    assert lows["p0"] >= 400
    assert fault != "impostor" or not any(node.asked)
    node.fault = None
    await node.run(80)
    assert node.sources() == {"Sensor"}


@scenario
async def test_short_samples_of_containers_invent_no_load_on_their_node(world):
    world.set_load("a", 5000)
    node = Node(world, 100, 8, 8, 8)
    await node.run(60)
    for rates in (8, 100, 8, 8), (8, 8, 8, 8), (100, 8, 8, 8):
        node.set_rates(*rates)
        for _ in range(10):
            await node.run(3)
            assert series(world)["node_other_load_cores", "a"] < 5.1
