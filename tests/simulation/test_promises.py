"""The checker itself: what it excuses is exactly what the sender had not been told."""

from collections import Counter

import pytest

from coschedule.simulator import EmbeddedCluster, container, run_virtual
from tests.simulation.books import Books
from tests.simulation.promises import ORIGINAL, Promises

APP = {"app": "work"}
JOB = {"name": "work", "selector": {"matchLabels": APP}, "min": "50m", "max": "900m"}


def nothing(cluster):
    pass


def lower_total(cluster):
    cluster.patch("CoSchedule", "budget", {"spec": {"totalCPU": "900m"}})


def add_pod(cluster):
    cluster.add_pod("new", container(100), node="a", labels=APP)


def lower_ceiling(cluster):
    spec = {"nodeSelector": {"matchLabels": {}}, "maxUtilization": 25, "reserved": "100m"}
    cluster.apply({"kind": "NodeCapacity", "metadata": {"name": "all"}, "spec": spec})


def shrink_unconfirmed(cluster):
    cluster.resize("donor", 100)


CASES = {
    "up to the total": (nothing, True, 600, []),
    "past the total": (nothing, True, 610, ["no overspending"]),
    "donor not yet shrunk": (shrink_unconfirmed, True, 610, ["no overspending"]),
    "lowered total, not told": (lower_total, False, 600, []),
    "lowered total, told": (lower_total, True, 600, ["no overspending"]),
    "more than the unknown edit explains": (lower_total, False, 610, ["no overspending"]),
    "new pod, not told": (add_pod, False, 600, []),
    "new pod, told": (add_pod, True, 600, ["no overspending"]),
    "lowered ceiling, not told": (lower_ceiling, False, 600, []),
    "lowered ceiling, told": (lower_ceiling, True, 600, ["no crowding"]),
    "under the minimum": (nothing, True, 40, ["within bounds"]),
    "off the grid": (nothing, True, 455, ["within bounds"]),
}


@pytest.mark.parametrize(("edit", "told", "limit", "broken"), CASES.values(), ids=CASES)
def test_a_resize_is_judged_by_what_its_sender_knew(edit, told, limit, broken):
    async def judge():
        cluster = EmbeddedCluster()
        promises = Promises(Books(cluster, metered=False), lambda line: None)
        cluster.add_node("a", 4000)
        for name in ("donor", "taker"):
            cluster.add_pod(
                name, container(400), node="a", labels=APP, annotations={ORIGINAL: "{}"}
            )
        spec = {"totalCPU": "1", "mode": "Apply", "jobs": [JOB]}
        cluster.apply({"kind": "CoSchedule", "metadata": {"name": "budget"}, "spec": spec})
        before = cluster.store.version
        edit(cluster)
        known = cluster.store.version if told else before
        promises.sender_knew = Counter(dict.fromkeys(cluster.store.objects, known))
        cluster.resize("taker", limit)
        return [text.partition(":")[0] for text in promises.broken]

    assert run_virtual(judge()) == broken
