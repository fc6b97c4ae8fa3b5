"""A pod's own resources are completed, checked and resized alike on both clusters."""

import pytest

from tests.contract.harness import contract, idle, refusal

pytestmark = pytest.mark.needs("newer_kubernetes")


def own(limit=None, request=None):
    amounts = {"limits": limit, "requests": request}
    return {side: {"cpu": cpu} for side, cpu in amounts.items() if cpu}


@contract
async def test_a_pod_level_limit_is_resized(session):
    containers = idle(100, 20), idle(None, 30, name="other")
    body = await session.run_pod("p", *containers, resources=own("300m"))
    assert body["spec"]["resources"] == own("300m", "50m")
    for resources, fragment in (own("90m"), "pod limits"), (own(request="40m"), "aggregate"):
        error = await refusal(session.send_resize("p", {"spec": {"resources": resources}}))
        assert error.status == 422 and fragment in error.message

    await session.send_resize("p", {"spec": {"resources": own("400m", "60m")}})
    body = await session.pod_when(
        "p", lambda body: body["status"].get("resources", {}).get("limits", {}).get("cpu") == "400m"
    )
    assert body["status"]["allocatedResources"]["cpu"] == "60m"
    other = next(each for each in body["status"]["containerStatuses"] if each["name"] == "other")
    assert "cpu" not in other["resources"].get("limits", {})
    (entry,) = (e for e in body["metadata"]["managedFields"] if e.get("subresource") == "resize")
    assert "f:cpu" in entry["fieldsV1"]["f:spec"]["f:resources"]["f:limits"]


@contract
async def test_pod_level_memory_brings_the_containers_sums(session):
    containers = idle(100, 20), idle(200, 30, name="other")
    body = await session.create_pod("p", *containers, resources={"limits": {"memory": "64Mi"}})
    resources = body["spec"]["resources"]
    assert (resources["limits"]["cpu"], resources["requests"]["cpu"]) == ("300m", "50m")
