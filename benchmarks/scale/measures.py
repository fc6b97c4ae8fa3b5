"""What is measured of a running operator, on a real API server and on the stand-in alike."""

import asyncio
import math
import random
import statistics
import time
from collections import defaultdict
from typing import NamedTuple

from benchmarks.scale import objects

_RAISED = 900
_PATIENCE = 20
_IDLE = "CPU while idle, cores"


def add_options(parser):
    parser.add_argument("--changes", type=int, default=15, help="events of each kind")
    parser.add_argument("--steady", type=int, default=60, help="seconds without events")
    parser.add_argument("--patience", type=int, default=600, help="most seconds for a phase")
    parser.add_argument("--write-rate", type=int, default=100, help="the operator's flag")


async def note_holds(figures, running, phase):
    by_cpu, by_wall = await running.take_holds()
    figures.note(f"Longest hold of the loop {phase}, CPU ms", by_cpu.cpu * 1e3, by_cpu.cause)
    figures.note(f"Longest hold of the loop {phase}, wall ms", by_wall.wall * 1e3, by_wall.cause)


async def start(figures, running, seen, patience):
    """Returns whether every schedule and report got a status."""
    statuses = figures.shape.statuses
    done = await running.until(lambda: len(seen.first_status) >= statuses, patience)
    first = min(seen.first_status.values(), default=math.inf)
    last = max(seen.first_status.values()) if done else math.inf
    figures.note("From start to the first status, s", first - running.started)
    figures.note("From start to a status everywhere, s", last - running.started)
    figures.note("CPU until then, s", await running.cpu_seconds())
    await running.until(lambda: time.monotonic() - seen.last_resize > 3, patience * done)
    figures.note("Resizes at the start", sum(map(len, seen.resizes.values())))
    await note_holds(figures, running, "at the start")
    return done


async def steady(figures, running, seen, writes, seconds):
    """`writes` counts the operator's writes so far."""
    written, cpu, started = await writes(), await running.cpu_seconds(), time.monotonic()
    await asyncio.sleep(seconds)
    cores = (await running.cpu_seconds() - cpu) / (time.monotonic() - started)
    figures.note("CPU in steady state, cores", cores)
    figures.note(f"Writes in {seconds} steady seconds", await writes() - written)
    resizes = (each for pool in seen.resizes.values() for each in pool)
    figures.note("Of them, resizes", sum(each.time > started for each in resizes))
    await note_holds(figures, running, "in steady state")


def note_scrapes(figures, scrapes):
    figures.note("Series", max((each.series for each in scrapes), default=math.nan))
    others = (each.series - each.of_pods for each in scrapes)
    figures.note("Series other than those of pods", max(others, default=math.nan))
    figures.note("Longest scrape, s", max((each.seconds for each in scrapes), default=math.nan))


class Spell(NamedTuple):
    cpu: float
    seconds: float


class Events:
    """One event at a time.

    Its cost is the operator's CPU from one quiet spell to the next, less what it uses when idle.
    """

    def __init__(self, api, running, seen, shape, places, *, lists=lambda: 0, demand=None):
        """An event during which `lists` grows has periodic work in its cost, and is left out."""
        self._api = api
        self._running = running
        self._seen = seen
        self._shape = shape
        self._places = places
        self._lists = lists
        self._demand = demand
        self._delays = []

    async def measure(self, figures, changes, patience):
        shape, costs, rng = self._shape, defaultdict(list), random.Random(0)
        kinds = {
            _IDLE: lambda _: asyncio.sleep(0),
            "CPU for a pod's raised demand": self._raise_demand,
            "CPU for a pod's new label": self._label,
            "CPU for a replaced pod": self._replace,
            "CPU for a node that joins": self._add_node,
        }
        pools = rng.sample(range(shape.pools), shape.pools)
        # While pools are left, each event is in one that no other has touched.
        numbers = (
            pool * shape.pods_per_pool + n for n in range(shape.pods_per_pool) for pool in pools
        )
        numbers = (number for number in numbers if number < shape.pods)
        deadline, calm = time.monotonic() + patience, False
        for (name, event), number in zip([*kinds.items()] * changes, numbers, strict=False):
            if time.monotonic() > deadline:
                break
            calm = calm or await self._running.quiet(_PATIENCE)
            lists, cpu = self._lists(), await self._running.cpu_seconds()
            started = time.monotonic()
            await event(number)
            was_calm, calm = calm, await self._running.quiet(_PATIENCE, looks=5)
            if was_calm and calm and lists == self._lists():
                used = await self._running.cpu_seconds() - cpu
                costs[name].append(Spell(used, time.monotonic() - started))
        idle = statistics.median([each.cpu / each.seconds for each in costs[_IDLE]] or [0])
        figures.note(_IDLE, idle)
        for name in list(kinds)[1:]:
            figures.note_times(name, [each.cpu - idle * each.seconds for each in costs[name]])
        figures.note_times("From a raised demand to its first resize", self._delays)
        await note_holds(figures, self._running, "during events")

    async def _raise_demand(self, number):
        place, since = self._places[number], time.monotonic()
        await objects.declare(self._api, place.namespace, place.name, _RAISED * place.containers)
        self._delays.append(await self._seen.time_until(place.pool, since, _PATIENCE))

    async def _label(self, number):
        place = self._places[number]
        path = f"{objects.pods_in(place.namespace)}/{place.name}"
        await objects.patch(self._api, path, metadata={"labels": {"marked": "true"}})

    async def _replace(self, number):
        await replace(self._api, self._places[number], None, self._demand)

    async def _add_node(self, number):
        body = objects.node(f"new-{self._shape.pods}-{number}", self._shape.node_millicores)
        await self._api.request("POST", objects.NODES, body=body)


async def replace(api, place, name, demand):
    """Returns the new pod's place. Without a `name` it has the old one's, as in a StatefulSet."""
    pods, new = objects.pods_in(place.namespace), place._replace(name=name or place.name)
    await api.request("DELETE", f"{pods}/{place.name}", params={"gracePeriodSeconds": "0"})
    await api.request("POST", pods, body=new.pod(demand))
    return new
