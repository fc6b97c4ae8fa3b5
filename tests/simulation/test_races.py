"""Narrow races that random seeds seldom reach, staged and then judged by the same checker."""

import asyncio
from dataclasses import replace

import pytest

from coschedule.cluster.embedded import Behaviour, container, run_virtual
from tests.simulation.run import Run

APP = {"app": "work"}
JOB = {"name": "work", "selector": {"matchLabels": APP}, "min": "50m"}


def budget(cluster, total):
    spec = {"totalCPU": total, "mode": "Apply", "jobs": [JOB]}
    cluster.apply({"kind": "CoSchedule", "metadata": {"name": "budget"}, "spec": spec})


def demand(cluster, **millicores):
    for name, wanted in millicores.items():
        annotations = {"coschedule.dev/demand": f"{wanted}m"}
        cluster.patch("Pod", name, {"metadata": {"annotations": annotations}})


@pytest.mark.parametrize("reports_generation", [True, False], ids=["1.34", "1.33"])
@pytest.mark.parametrize("deferred", [False, True], ids=["unreported", "reported deferred"])
@pytest.mark.parametrize("taken_back_to", [400, 500])
def test_an_increase_that_is_taken_back_stays_charged(reports_generation, deferred, taken_back_to):
    async def race():
        run = Run(seed=0, patience=0)
        cluster, run.faults = run.cluster, []
        for name in ("slow", "quick"):
            cluster.add_node(name)
            cluster.add_pod(name, container(400), node=name, labels=APP)
        slow = Behaviour(admit=0.5, report=2, reports_generation=reports_generation)
        cluster.set_node_behaviour("slow", replace(slow, fault="deferred" if deferred else None))
        await asyncio.sleep(5)
        demand(cluster, slow=700, quick=100)
        budget(cluster, "800m")
        run.start("a")
        if deferred:
            await asyncio.sleep(3)
            cluster.set_node_behaviour("slow", slow)
        while cluster.limits()["slow"] != 700:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        demand(cluster, slow=taken_back_to, quick=800 - taken_back_to)
        await asyncio.sleep(20)
        return run.promises.broken, cluster.limits()

    assert run_virtual(race()) == ([], {"slow": taken_back_to, "quick": 800 - taken_back_to})


def test_an_unfinished_restore_is_not_completed_off_the_grid_by_the_next_owner():
    async def race():
        run = Run(seed=0, patience=0)
        cluster, run.faults = run.cluster, []
        cluster.add_node("a")
        cluster.add_pod("p", container(417), node="a", labels=APP)
        run.start("a")
        budget(cluster, "300m")
        await asyncio.sleep(2)
        cluster.api.forbidden.add(("patch", "pods/resize"))
        cluster.delete("CoSchedule", "budget")
        await asyncio.sleep(2)
        budget(cluster, "600m")
        cluster.api.forbidden.clear()
        await asyncio.sleep(20)
        return run.promises.broken, cluster.limits()

    assert run_virtual(race()) == ([], {"p": 600})
