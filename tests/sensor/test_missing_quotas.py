"""A kubelet with `cpuCFSQuota: false` accepts limits, and gives the kernel none."""

import pytest

from coschedule.simulator import Behaviour, container
from tests.control.world import scenario
from tests.sensor.queue import Queue
from tests.sensor.servers import Servers


def enforce(servers, enforced):
    for queue in servers.queues.values():
        queue.enforced = enforced


def reasons(world):
    """Those of Ready from now on."""
    seen = set()

    def note(change):
        if change.kind == "CoSchedule" and change.after.get("status"):
            seen.add(world.condition("Ready")[1])

    world.on_change(note)
    return seen


def add_without_quota(servers, size):
    servers.world.pod("new", None, size)
    servers.queues["new"] = queue = Queue(8, 0)
    queue.enforced = False
    uid, others = servers.world.get("Pod", "new")["metadata"]["uid"], servers.sensors.cgroup
    servers.sensors.cgroup = lambda name, pod: queue if pod == uid else others(name, pod)
    return queue


@pytest.mark.parametrize("fault", [None, "stuck"])
@scenario
async def test_status_names_the_node_for_as_long_as_limits_do_nothing(world, fault):
    world.set_node_behaviour("a", Behaviour(fault=fault))
    servers = Servers(world, 100, 8, 8, 8)
    enforce(servers, False)
    await servers.run(30)
    holds, reason, message = world.condition("Ready")
    assert (holds, reason) == ("False", "LimitsNotEnforced")
    assert "on a:" in message
    assert "cpuCFSQuota" in message
    assert "LimitsNotEnforced" in [event["reason"] for event in world.objects("Event")]

    seen = reasons(world)
    await servers.run(200)
    assert seen <= {"LimitsNotEnforced"}
    enforce(servers, True)
    await servers.run(20)
    assert world.condition("Ready")[1] != "LimitsNotEnforced"


@scenario
async def test_a_quota_that_comes_a_moment_after_the_start_raises_no_alarm(world):
    servers, seen = Servers(world, 100, 8, 8, 8), reasons(world)
    enforce(servers, False)
    await servers.run(6)
    enforce(servers, True)
    await servers.run(60)
    assert "Managing" in seen
    assert "LimitsNotEnforced" not in seen


@scenario
async def test_a_first_limit_that_the_kubelet_is_slow_to_apply_raises_no_alarm(world):
    servers, seen = Servers(world, 8, 8), reasons(world)
    add_without_quota(servers, container(None, 50))
    await servers.run(5)
    world.set_pod_behaviour("new", Behaviour(fault="stuck"))
    world.schedule(600, job={"addMissingLimit": True})
    await servers.run(50)
    assert world.sent("new")
    assert world.share("new")["usageSource"] == "Sensor"
    assert "LimitsNotEnforced" not in seen


@scenario
async def test_a_container_with_cores_of_its_own_needs_no_quota(world):
    servers, seen = Servers(world, 8, 8), reasons(world)
    size = {"cpu": "1", "memory": "1Gi"}
    add_without_quota(servers, container() | {"resources": {"limits": size, "requests": size}})
    world.schedule(None, mode="Recommend")
    await servers.run(60)
    assert world.share("new")["usageSource"] == "Sensor"
    assert "LimitsNotEnforced" not in seen
