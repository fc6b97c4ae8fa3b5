"""Several containers of one pod, each a member of its own."""

import json

import pytest

from coschedule.kube.protocol import ApiError
from coschedule.simulator import Behaviour, container, pod, sizes
from tests.admission.serving import Service
from tests.cli.test_restore import restore
from tests.control.world import scenario
from tests.telemetry.test_metrics import series
from tests.whole.building import APP, ORIGINAL, PROXY, Peak, limits, meshed, records

HOME = {"app": 900, "proxy": 100}
EVERY = {"containers": ["*"]}


async def lending(world, **spec):
    meshed(world, busy={"proxy": 400})
    world.object("CoSchedule", "search", spec)
    peak = Peak(world)
    await world.run(180)
    assert limits(world)["proxy"] >= 400
    return peak


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"jobs": [{"name": "both", "selector": {}, "containers": ["app", "proxy", "absent"]}]},
        {
            "jobs": [
                {"name": "a", "selector": {}},
                {"name": "p", "selector": {}, "container": "proxy"},
            ]
        },
    ],
)
@scenario
async def test_a_throttled_proxy_borrows_from_its_idle_application_and_gives_it_back(world, spec):
    peak = await lending(world, **spec)
    assert (world.status()["managedPods"], world.status()["total"]) == (1, "1")
    assert [each["container"] for each in world.status()["pods"]] == ["app", "proxy"]
    assert json.loads(world.get("Pod", "web")["metadata"]["annotations"][ORIGINAL])["version"] == 2
    world.set_demand("web", 10, container="proxy")
    await world.run(360)
    assert (limits(world), peak.millicores) == (HOME, 1000)


@scenario
async def test_a_later_job_that_names_no_container_gets_none(world):
    meshed(world, busy={"proxy": 400})
    first = {"name": "proxies", "selector": {}, "container": "proxy"}
    world.object(
        "CoSchedule", "search", {"jobs": [first, {"name": "rest", "selector": {}} | EVERY]}
    )
    await world.run(120)
    assert [each["container"] for each in world.status()["pods"]] == ["proxy"]


@scenario
async def test_with_no_jobs_half_is_lent_at_most_and_no_limit_is_added(world):
    sidecar = container(100, 20, name="proxy", restartPolicy="Always")
    unlimited = container(None, name="log")
    meshed(world, "web", "default", APP, unlimited, initContainers=[sidecar], busy={"proxy": 5000})
    world.object("CoSchedule", "search", {})
    await world.run(240)
    assert limits(world) == pytest.approx({"app": 450, "log": 0, "proxy": 550}, abs=10)
    assert limits(world)["app"] >= 450
    assert world.status()["skippedPods"] == 0


@scenario
async def test_one_patch_resizes_all_containers_of_a_pod_and_its_series_is_their_sum(world):
    meshed(world, "web", "default", APP, container(300, name="proxy"))
    world.schedule(600, job=EVERY)
    await world.run(30)
    assert (limits(world), len(world.resizes())) == ({"app": 450, "proxy": 150}, 1)
    assert series(world)["pod_limit_cores", "default", "search", "web", "web"] == 0.6


@scenario
async def test_a_pod_s_declared_demand_is_divided_by_the_original_limits(world):
    meshed(world, annotations={"coschedule.dev/demand": "2"})
    world.pod("other", 1000, container(2000))
    world.schedule(3000, job=EVERY)
    await world.run(10)
    assert limits(world) == {"app": 1800, "proxy": 200}


@scenario
async def test_a_pod_that_is_burstable_only_by_its_cpu_stays_so_when_all_shrink_at_once(world):
    def even_memory(name):
        cpu = {"limits": "500m", "requests": "100m"}
        resources = {side: {"cpu": amount, "memory": "1Gi"} for side, amount in cpu.items()}
        return {"name": name, "image": "busybox", "resources": resources}

    meshed(world, "web", "default", even_memory("app"), even_memory("proxy"))
    world.schedule(200, job=EVERY)
    await world.run(10)
    assert (limits(world), len(world.resizes())) == ({"app": 110, "proxy": 100}, 1)


@scenario
async def test_under_a_limit_range_on_pods_no_container_takes_the_room_that_another_lent(world):
    world.object("LimitRange", "pods", {"limits": [{"type": "Pod", "max": {"cpu": "1200m"}}]}, "v1")
    meshed(world, busy={"proxy": 900})
    meshed(world, "idle")
    world.object("CoSchedule", "search", {})
    await world.run(240)
    assert limits(world)["proxy"] == 200
    world.set_demand("web", 2000, container="app")
    await world.run(120)
    assert limits(world) == {"app": 1000, "proxy": 200}


@scenario
async def test_a_refusal_of_one_container_s_size_does_not_hold_up_its_sibling(world):
    handle = world.api.handle

    def refusing(method, path, params, body, *rest):
        if path.endswith("/resize") and '"proxy"' in json.dumps(body):
            raise ApiError(403, "admission webhook denied the request: not the proxy")
        return handle(method, path, params, body, *rest)

    world.api.handle = refusing
    meshed(world, "web", "default", APP, container(300, name="proxy"))
    world.schedule(600, job=EVERY)
    await world.run(200)
    assert limits(world) == {"app": 300, "proxy": 300}


@scenario
async def test_a_lender_does_not_wait_for_the_deferred_increase_of_its_sibling(world):
    meshed(world, busy={"proxy": 400})
    world.set_pod_behaviour("web", Behaviour(fault="deferred"))
    world.object("CoSchedule", "search", {})
    asked = {}

    def note(_):
        limit = sizes.cpu(sizes.desired(world.get("Pod", "web"))["proxy"], "limits")
        if limit > 100 or asked:
            asked.setdefault(limit > 100, world.now())

    world.on_change(note)
    await world.run(100)
    assert 0 < asked[False] - asked[True] < 5


@scenario
async def test_a_container_that_is_no_longer_named_is_restored_while_the_other_stays(world):
    meshed(world, "web", "default", APP, container(300, name="proxy"))
    world.schedule(600, job=EVERY)
    await world.run(10)
    world.schedule(600, job={"container": "app"})
    await world.run(10)
    assert limits(world) == {"app": 600, "proxy": 300}
    record = json.loads(world.get("Pod", "web")["metadata"]["annotations"][ORIGINAL])
    assert (record["version"], record["container"], record["limitMillicores"]) == (1, "app", 900)


@pytest.mark.parametrize("way", ["delete", "off", "ignore", "command"])
@scenario
async def test_each_way_out_restores_the_borrower_before_the_lender(world, way, capsys):
    peak = await lending(world)
    borrowed = limits(world)
    world.kubelets.default = Behaviour(apply=1)
    if way == "delete":
        world.delete("CoSchedule", "search")
    elif way == "off":
        world.patch("CoSchedule", "search", {"spec": {"mode": "Off"}})
    elif way == "ignore":
        world.patch("Pod", "web", {"metadata": {"annotations": {"coschedule.dev/ignore": "true"}}})
    else:
        await world.stop()
        assert await restore(world) is None
        moved = f"proxy {borrowed['proxy']}m -> 100m, app {borrowed['app']}m -> 900m"
        assert f"default/web restored: {moved}\n" in capsys.readouterr().out
        world.delete("CoSchedule", "search")
    await world.run(10)
    assert (limits(world), peak.millicores, records(world)) == (HOME, 1000, [])
    first, second = (write.body["spec"]["containers"] for write in world.resizes()[-2:])
    assert [each["name"] for each in (*first, *second)] == ["proxy", "app"]


@scenario
async def test_a_new_pod_is_admitted_with_all_its_containers_smaller(world):
    world.service = Service(world)
    meshed(world, busy={"app": 2000, "proxy": 2000})
    world.schedule(1000, job=EVERY)
    await world.run(60)
    peak = Peak(world)
    stored = await world.admit(pod("new", APP, PROXY, node="a", labels={"app": "web"}))
    admitted = {name: sizes.cpu(own, "limits") for name, own in sizes.desired(stored).items()}
    assert admitted == {"app": 450, "proxy": 50}
    await world.run(10)
    assert peak.millicores <= 1000
    world.delete("CoSchedule", "search")
    await world.run(10)
    assert limits(world, "new") == HOME
