"""The whole operator against a stand-in API server, at several sizes in one run.

    .venv/bin/python -m benchmarks.scale.simulated
    .venv/bin/python -m benchmarks.scale.simulated --cluster-schedule

Each size has two starts. The first reads usage every 15 s and is scraped. The second reads it
only once and is not, so that single events can be told from periodic work.
"""

import argparse
import asyncio
import gc
import time

import orjson

from benchmarks.scale import measures, objects
from benchmarks.scale.cluster import Cluster
from benchmarks.scale.figures import Figures, compare
from benchmarks.scale.process import operator
from benchmarks.scale.shape import Shape
from benchmarks.scale.standin import serving
from benchmarks.scale.store import Key
from benchmarks.scale.usage import CALM
from coschedule.kube.client.rest import connect

SELDOM = 3600
"""Seconds between two rounds of periodic work, with which a large cluster is never quiet."""
_AFTER_EDIT = 10


async def first_start(figures, server, running, options):
    async def writes():
        return server.writes

    async with running.scraped() as scrapes:
        if started := await measures.start(figures, running, server.cluster.seen, options.patience):
            await measures.steady(figures, running, server.cluster.seen, writes, options.steady)
    measures.note_scrapes(figures, [*scrapes, await running.scrape()])
    await measures.note_holds(figures, running, "in a scrape")
    if started and figures.shape.pool_by:
        note_sizes(figures, server.cluster.store)
        await edit(figures, server.cluster, running)
    return started


def note_sizes(figures, store):
    for kind, plural in (
        ("ClusterCoSchedule", "clustercoschedules"),
        ("report", "coschedulereports"),
    ):
        statuses = (store.get(plural, key).get("status") for key in store.objects[plural])
        figures.note(
            f"Largest status of a {kind}, bytes", max(map(len, map(orjson.dumps, statuses)))
        )


async def edit(figures, cluster, running):
    """The operator then goes through every namespace and pod again. Only the outset is watched."""
    key = Key("", objects.CLUSTER_SCHEDULE)
    cluster.patch("clustercoschedules", key, {"spec": {"interval": "16s"}})
    await asyncio.sleep(_AFTER_EDIT)
    await measures.note_holds(figures, running, "after an edit")


def slow_down(store):
    """With the same generation, so that no status is out of date."""
    for plural in "coschedules", "clustercoschedules":
        for key in list(store.objects[plural]):
            schedule = store.get(plural, key)
            schedule["spec"]["interval"] = f"{SELDOM}s"
            store.put(plural, schedule)


async def second_start(figures, server, running, options):
    lists = server.lists
    await running.until(lambda: server.lists > lists, options.patience)
    await running.quiet(options.patience, looks=12)
    figures.note("From a restart until quiet, s", time.monotonic() - running.started - 3)
    await measures.note_holds(figures, running, "at a restart")
    async with connect(server.kubeconfig) as api:
        seen, shape, places = server.cluster.seen, figures.shape, list(figures.shape.places())
        events = measures.Events(api, running, seen, shape, places, lists=lambda: server.lists)
        await events.measure(figures, options.changes, options.patience)


async def measure(shape, options):
    figures, cluster, peak, long_holds, unrenewed = (
        Figures(shape),
        Cluster(options.most_usage),
        0,
        0,
        0,
    )
    cluster.populate(shape)
    gc.freeze()  # This process must not stall either.
    async with serving(cluster) as server:
        for phase in (first_start, second_start)[options.events_only : 2 - options.no_events]:
            seldom = SELDOM if phase is second_start else ""
            if seldom:
                slow_down(cluster.store)
            cluster.renewals.clear()
            rate = f"--write-rate={options.write_rate}"
            async with operator(server.kubeconfig, rate, longest_interval=seldom) as running:
                go_on = await phase(figures, server, running, options)
                peak = max(peak, running.mebibytes("VmHWM"))
                long_holds += running.long_holds
                unrenewed = max(unrenewed, cluster.longest_without_renewal())
            if not go_on:
                break
    figures.note("Holds of 100 CPU ms or more", long_holds)
    figures.note("Longest time without renewing the Lease, s", unrenewed)
    figures.note("Peak resident memory, MiB", peak)
    gc.unfreeze()
    return figures


async def main(options):
    shapes = [Shape.of(options, pods) for pods in options.pods]
    if pool_by := options.cluster_schedule:
        shapes = [each.under_cluster_schedule(pool_by) for each in shapes]
    compare([await measure(shape, options) for shape in shapes])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    Shape.add_options(parser, [5000, 150_000])
    measures.add_options(parser)
    parser.add_argument(
        "--most-usage", type=int, default=CALM, help="millicores; at 350, many pods are resized"
    )
    parser.add_argument(
        "--cluster-schedule",
        nargs="?",
        const="Namespace",
        choices=["Workload", "Namespace", "Cluster"],
        help="one ClusterCoSchedule with this poolBy, over pods of two containers",
    )
    starts = parser.add_mutually_exclusive_group()
    starts.add_argument("--events-only", action="store_true", help="leave out the first start")
    starts.add_argument("--no-events", action="store_true", help="leave out the second start")
    asyncio.run(main(parser.parse_args()))
