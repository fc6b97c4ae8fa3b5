"""The scale benchmarks' shapes, and `coschedule run` against their stand-in API server."""

from collections import Counter

import pytest

from benchmarks.scale import objects
from benchmarks.scale.cluster import Cluster
from benchmarks.scale.process import operator
from benchmarks.scale.shape import Shape
from benchmarks.scale.standin import serving
from benchmarks.scale.store import Key
from coschedule.kube.client.rest import connect


def test_each_pool_is_spread_over_evenly_filled_nodes():
    places = list(Shape(6000).places())
    assert set(Counter(each.node for each in places).values()) == {30}
    nodes_of_pools = Counter(pool for pool, _ in {(each.pool, each.node) for each in places})
    assert min(nodes_of_pools.values()) >= 20


@pytest.mark.slow
async def test_the_operator_runs_on_the_stand_in():
    shape, cluster = Shape(300), Cluster()
    cluster.populate(shape)
    async with (
        serving(cluster) as server,
        connect(server.kubeconfig) as api,
        operator(server.kubeconfig) as running,
    ):
        assert await running.until(lambda: len(cluster.seen.first_status) == shape.pools, 60)
        place = shape.place(0)
        await objects.declare(api, place.namespace, place.name, 900)
        resizes = cluster.seen.resizes[place.pool]
        assert await running.until(lambda: any(r.limit > objects.LIMIT for r in resizes), 60)
        assert (await running.scrape()).series > 4 * shape.pods
        assert all(hold.cause for hold in await running.take_holds())


@pytest.mark.slow
async def test_a_cluster_schedule_runs_on_the_stand_in():
    shape, cluster = Shape(100).under_cluster_schedule("Namespace"), Cluster()
    cluster.populate(shape)
    async with serving(cluster) as server, operator(server.kubeconfig) as running:
        assert await running.until(lambda: len(cluster.seen.first_status) == shape.statuses, 60)
        report = cluster.store.get("coschedulereports", Key("team-0", objects.CLUSTER_SCHEDULE))
        assert len(report["status"]["pods"]) == 2 * shape.pods_per_pool
        assert (await running.scrape()).of_pods == 4 * shape.pods
