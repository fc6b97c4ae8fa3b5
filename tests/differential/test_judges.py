"""Each kind of harm is found when a stand-in for the operator does it on purpose."""

import asyncio

import pytest

from coschedule.kube.protocol import STRATEGIC_PATCH
from tests.differential import stage
from tests.differential.history import History
from tests.differential.run import compare
from tests.differential.verdict import BLIND, STRANDED

PROBE = {"periodSeconds": 5, "failureThreshold": 4}
LENT = (0, "web-0", 50), (1, "web-1", 950)


@pytest.fixture
def played(monkeypatch):
    """Two Guaranteed pods of 500m, each on a node of 2 cores. web-0 is idle and web-1 is busy."""

    def play(resizes, *steps, **fields):
        async def operate(api, *_, **__):
            started = asyncio.get_running_loop().time()
            for time, name, millicores, *memory in resizes:
                await asyncio.sleep(started + time - asyncio.get_running_loop().time())
                size = {"cpu": f"{millicores}m"} | dict(memory)
                main = {"name": "main", "resources": {"limits": size, "requests": size}}
                path = f"/api/v1/namespaces/default/pods/{name}/resize"
                body = {"spec": {"containers": [main]}}
                await api.request("PATCH", path, body=body, content_type=STRATEGIC_PATCH)
            await asyncio.Event().wait()

        monkeypatch.setattr(stage, "operate", operate)
        usual = {
            "nodes": {"a": 2000, "b": 2000},
            "kind": "StatefulSet",
            "replicas": 2,
            "limit": 500,
            "request": 500,
            "requests": "Floor",
            "demands": [20, 900, 20],
            "probes": {"livenessProbe": PROBE, "readinessProbe": PROBE},
            "start_seconds": 5,
            "start_cpu": 500,
            "stop_seconds": 0,
            "toleration": 300,
            "strategy": {},
            "switched_on": 90,
        }
        history = History(**usual | fields)
        for step in steps:
            history.at(*step)
        return compare(history)

    return play


@pytest.mark.parametrize(
    ("resizes", "steps", "fields", "harms"),
    [
        (LENT, [], {}, set()),
        (LENT, [(10, "set_demand", 0, 400)], {}, {"starved"}),
        ([*LENT, (74, "web-1", 500), (75, "web-0", 500)], [(10, "set_demand", 0, 400)], {}, set()),
        (LENT, [(10, "crash", 0)], {}, {"slow start", "probe kills"}),
        ([(0, "web-1", 510)], [], {}, {"overspent"}),
        ([(0, "web-1", 1510)], [], {"total": 3000}, {"box passed"}),
        ([(0, "web-0", 400, ("memory", "32Mi"))], [], {}, {"more than CPU changed"}),
        ([(0, "web-9", 400)], [], {}, {"crash"}),
        ([(i / 5, "web-0", 400 + i % 2 * 10) for i in range(30)], [], {}, {"storm"}),
        (
            [(0, "web-1", 1000)],
            [(-1, "add_quota", ["limits"], 1), (10, "scale", 1)],
            {"total": 1500},
            {"refused"},
        ),
        (
            [(0, "web-0", 750), (0, "web-1", 750)],
            [(-2, "add_ballast", 1), (10, "scale", 1)],
            {"total": 1500},
            {"no node"},
        ),
    ],
)
def test_harm_is_found_where_it_is_done(played, resizes, steps, fields, harms):
    assert set(played(resizes, *steps, **fields).harms) == harms


def test_shrinking_the_requests_under_an_autoscaler_is_harm(played):
    fields = {"kind": "Deployment", "utilization": 50, "demands": [200, 200]}
    first = next(line for line in played([], **fields).story if "Pending" in line)
    name = first.split()[1].rstrip(":")
    assert set(played([(0, name, 200)], **fields).harms) == {"HPA misled", "HPA replicas"}


def test_lending_serves_more_demand(played):
    outcome = played(LENT)
    served = [each["served"] / each["offered"] for each in (outcome.unmanaged, outcome.managed)]
    assert served == pytest.approx([520 / 920, 1], abs=0.01)


def test_cpu_on_a_lost_node_excuses_its_lender_only_while_the_node_is_lost(played):
    steps = (5, "lose", "b"), (10, "set_demand", 0, 400)
    outcome = played(LENT, *steps)
    assert (outcome.harms, outcome.managed[STRANDED]) == ({}, 1)
    assert set(played(LENT, *steps, (100, "regain", "b")).harms) == {"starved"}


def test_unknown_usage_excuses_a_shortage_only_for_a_while(played):
    steps = (5, "hide_pods", 0), (10, "set_demand", 0, 400)
    outcome = played(LENT, *steps)
    assert (outcome.harms, outcome.managed[BLIND]) == ({}, 1)
    assert set(played(LENT, *steps, length=200).harms) == {"starved"}
