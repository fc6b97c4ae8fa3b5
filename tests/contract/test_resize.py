"""Resizes are refused, held and applied alike on the embedded and a real cluster."""

import asyncio

import pytest

from coschedule.api.quantity import parse_cpu
from coschedule.kube.protocol import STRATEGIC_PATCH
from tests.contract.harness import conditions, contract, enforced, idle, refusal

GUARANTEED = idle(guaranteed=True)
NEARLY_GUARANTEED = GUARANTEED | {
    "resources": {
        "limits": {"cpu": "100m", "memory": "64Mi"},
        "requests": {"cpu": "50m", "memory": "64Mi"},
    }
}
QOS = "Pod QOS Class may not change"
INVALID = {
    "guaranteed made unequal": (GUARANTEED, {"limits": {"cpu": "200m"}}, QOS),
    "burstable made equal": (NEARLY_GUARANTEED, {"limits": {"cpu": "50m"}}, QOS),
    "best effort given CPU": (idle(None, None), {"requests": {"cpu": "50m"}}, QOS),
    "request above limit": (idle(), {"limits": {"cpu": "10m"}}, "less than or equal to cpu limit"),
    "limit removed": (idle(), {"limits": {"cpu": None}}, "cannot be removed"),
    "storage": (idle(), {"requests": {"ephemeral-storage": "1Mi"}}, "only cpu and memory"),
}
OUT_OF_RANGE = {
    "max": ({"max": {"cpu": "200m"}}, "300m", "20m", "maximum cpu usage per %s is 200m, but limit"),
    "min": ({"min": {"cpu": "20m"}}, "100m", "10m", "minimum cpu usage per %s is 20m, but request"),
    "ratio": (
        {"maxLimitRequestRatio": {"cpu": "5"}},
        *("120m", "20m", "ratio per %s is 5, but provided ratio is 6.000000"),
    ),
}


async def allocatable(session):
    return parse_cpu((await session.node())["status"]["allocatable"]["cpu"])


@pytest.mark.parametrize(("container", "resources", "fragment"), INVALID.values(), ids=INVALID)
@contract
async def test_an_invalid_resize_is_a_422(session, container, resources, fragment):
    await session.create_pod("p", container)
    patch = {"spec": {"containers": [{"name": "main", "resources": resources}]}}
    error = await refusal(session.send_resize("p", patch))
    assert error.status == 422 and fragment in error.message


@pytest.mark.parametrize("named", [["typo"], ["other", "main"]], ids=["unknown", "reordered"])
@contract
async def test_containers_cannot_be_added_or_reordered(session, named):
    await session.create_pod("p", idle(), idle(name="other"))
    patch = [{"name": name, "resources": {"limits": {"cpu": "200m"}}} for name in named]
    error = await refusal(session.send_resize("p", {"spec": {"containers": patch}}))
    assert error.status == 422 and "containers may not be" in error.message


@contract
async def test_the_pod_itself_takes_no_change_of_resources(session):
    pod = await session.create_pod("p")
    containers = [pod["spec"]["containers"][0] | {"resources": idle(200)["resources"]}]
    patch = session.patch(f"{session.root}/pods/p", {"spec": {"containers": containers}})
    error = await refusal(patch)
    assert error.status == 422 and "pod updates may not change fields" in error.message


@contract
async def test_a_resize_keeps_only_resources_and_counts_a_generation(session):
    await session.create_pod("p", idle(name="first"), idle())
    pod = await session.resize("p", limit="1000m", annotations={"thrown": "away"})
    assert [each["resources"] for each in pod["spec"]["containers"]] == [
        {"limits": {"cpu": "100m"}, "requests": {"cpu": "20m"}},
        {"limits": {"cpu": "1"}, "requests": {"cpu": "20m"}},
    ]
    assert "annotations" not in pod["metadata"] and pod["metadata"]["generation"] == 2
    assert (await session.resize("p", limit="1"))["metadata"] == pod["metadata"]


@contract
async def test_a_first_limit_is_copied_into_a_missing_request(session):
    await session.create_pod("p", idle() | {"resources": {"requests": {"memory": "64Mi"}}})
    pod = await session.resize("p", limit="200m")
    assert pod["spec"]["containers"][0]["resources"]["requests"]["cpu"] == "200m"


@pytest.mark.parametrize("scope", ["Container", "Pod"])
@pytest.mark.parametrize(("rule", "limit", "low", "text"), OUT_OF_RANGE.values(), ids=OUT_OF_RANGE)
@contract
async def test_a_limit_range_refuses_with_a_403(session, scope, rule, limit, low, text):
    body = {"metadata": {"name": "range"}, "spec": {"limits": [{"type": scope, **rule}]}}
    await session.create(f"{session.root}/limitranges", body)
    await session.create_pod("p")
    await asyncio.sleep(0.2)  # Admission reads a cache.
    error = await refusal(session.resize("p", limit=limit, request=low))
    assert (error.status, error.causes) == (403, ()) and text % scope in error.message


@contract
async def test_quota_is_freed_only_after_a_shrink_is_recounted(session):
    path = f"{session.root}/resourcequotas"
    await session.run_pod("donor")
    await session.run_pod("taker")
    await session.create(
        path, {"metadata": {"name": "q"}, "spec": {"hard": {"limits.cpu": "200m"}}}
    )

    def used(cpu):
        wanted = {"limits.cpu": cpu}
        return session.when(f"{path}/q", lambda quota: quota["status"].get("used") == wanted)

    await used("200m")
    error = await refusal(session.resize("taker", limit="150m"))
    assert (error.status, error.causes) == (403, ())
    assert "exceeded quota: q, requested: limits.cpu=50m, used: limits.cpu=200m" in error.message
    await session.resize("donor", limit="50m")
    await used("150m")
    await asyncio.sleep(0.2)
    await session.resize("taker", limit="150m")
    await used("200m")


@pytest.mark.needs("newer_kubernetes")
@contract
async def test_only_a_request_can_be_too_large_for_the_node(session):
    too_much = f"{await allocatable(session) + 100}m"
    await session.run_pod("p")
    error = await refusal(session.resize("p", limit=too_much, request=too_much))
    assert (error.status, error.causes) == (403, ("NodeCapacity",))
    assert (await session.resize("p", limit=too_much))["metadata"]["generation"] == 2


@pytest.mark.parametrize(("policy", "restarts"), [("NotRequired", 0), ("RestartContainer", 1)])
@contract
async def test_the_kubelet_confirms_in_the_status(session, policy, restarts):
    resize_policy = [{"resourceName": "cpu", "restartPolicy": policy}]
    await session.run_pod("p", idle(guaranteed=True, resizePolicy=resize_policy))
    answer = await session.resize("p", limit="250m", request="250m")
    assert enforced(answer) == "100m"

    def confirmed(pod):
        [status] = pod["status"]["containerStatuses"]
        return "running" in status["state"] and enforced(pod) == "250m" and not conditions(pod)

    pod = await session.pod_when("p", confirmed)
    [status] = pod["status"]["containerStatuses"]
    assert status["allocatedResources"] == {"cpu": "250m", "memory": "64Mi"}
    assert (pod["status"]["observedGeneration"], status["restartCount"]) == (2, restarts)


@pytest.mark.parametrize("withdrawn", [False, True])
@contract
async def test_a_deferred_increase_lands_later_unless_it_is_withdrawn(session, withdrawn):
    most = f"{(half := await allocatable(session) // 2) + 110}m"
    await session.run_pod("neighbour", idle(half, half))
    await session.run_pod("p")
    await session.resize("p", limit=most, request=most)
    pod = await session.pod_when("p", conditions)
    pending = conditions(pod)["PodResizePending"]
    assert (pending["reason"], pending["observedGeneration"]) == ("Deferred", 2)
    assert pod["status"]["containerStatuses"][0]["allocatedResources"] == {"cpu": "20m"}
    if withdrawn:
        await session.resize("p", limit="100m", request="20m")
        await session.pod_when("p", lambda pod: not conditions(pod))
    await session.delete(f"{session.root}/pods/neighbour")
    await asyncio.sleep(1)
    wanted = "100m" if withdrawn else most
    await session.pod_when("p", lambda pod: enforced(pod) == wanted and not conditions(pod))


@contract
async def test_a_condition_of_ours_outlives_a_resize_and_its_removal_is_a_new_version(session):
    async def send(**fields):
        body = {"status": {"conditions": [{"type": "coschedule.dev/grant", **fields}]}}
        path = f"{session.root}/pods/p/status"
        return await session.api.request("PATCH", path, body=body, content_type=STRATEGIC_PATCH)

    def ours(body):
        return [c["message"] for c in body["status"]["conditions"] if "coschedule" in c["type"]]

    generation = (await session.run_pod("p"))["metadata"]["generation"]
    assert (await send(status="True", message="text"))["metadata"]["generation"] == generation
    await session.resize("p", limit="200m")
    resized = await session.pod_when("p", lambda body: enforced(body) == "200m")
    assert ours(resized) == ["text"]
    assert ours(await send(**{"$patch": "delete"})) == []
    version = resized["metadata"]["resourceVersion"]
    error = await refusal(session.resize("p", limit="300m", resourceVersion=version))
    assert error.status == 409
