"""Lists, watches, patches and preconditions behave alike on the embedded and a real cluster."""

import pytest

from coschedule.api.fields import parse_duration
from coschedule.api.quantity import parse_quantity
from tests.contract.harness import contract, idle, refusal

STRANGER = "11111111-1111-4111-8111-111111111111"


def names(page):
    return [item["metadata"]["name"] for item in page["items"]]


def version(body):
    return body["metadata"]["resourceVersion"]


@contract
async def test_a_new_pod_is_given_identity_defaults_and_canonical_quantities(session):
    given = idle() | {"resources": {"limits": {"cpu": "1000m"}}}
    other = idle(name="other") | {"resources": {"requests": {"cpu": "0.0101"}}}
    pod = await session.create_pod("p", given, other)
    assert [each["resources"] for each in pod["spec"]["containers"]] == [
        {"limits": {"cpu": "1"}, "requests": {"cpu": "1"}},
        {"requests": {"cpu": "11m"}},
    ]
    assert pod["metadata"]["generation"] == 1
    assert pod["metadata"]["uid"] and pod["metadata"]["creationTimestamp"].endswith("Z")
    assert (pod["status"]["phase"], pod["status"]["qosClass"]) == ("Pending", "Burstable")
    assert (await refusal(session.create_pod("p"))).status == 409


@contract
async def test_pages_are_of_one_moment(session):
    for name in "cab":
        await session.create_pod(name)
    first = await session.get(f"{session.root}/pods", limit="2")
    await session.delete(f"{session.root}/pods/c")
    await session.create_pod("d")
    token = {"continue": first["metadata"]["continue"]}
    second = await session.get(f"{session.root}/pods", limit="2", **token)
    assert (names(first), names(second)) == (["a", "b"], ["c"])
    assert version(second) == version(first)
    assert not second["metadata"].get("continue")


@pytest.mark.parametrize("everywhere", [False, True])
@contract
async def test_a_watch_replays_what_followed_its_version(session, everywhere):
    await session.create_pod("before")
    since = version(await session.get(f"{session.root}/pods"))
    await session.create_pod("p")
    await session.patch(f"{session.root}/pods/p", {"metadata": {"labels": {"a": "b"}}})
    await session.delete(f"{session.root}/pods/p")
    events = await session.events("/api/v1/pods" if everywhere else f"{session.root}/pods", since)
    events = [e for e in events if e["object"]["metadata"]["namespace"] == session.namespace]
    assert {event["object"]["metadata"]["name"] for event in events} == {"p"}
    assert list(dict.fromkeys(event["type"] for event in events)) == [
        "ADDED",
        "MODIFIED",
        "DELETED",
    ]
    versions = [int(since), *(int(version(event["object"])) for event in events)]
    assert versions == sorted(set(versions))


@contract
async def test_annotations_merge_and_only_a_real_change_makes_a_version(session):
    path = f"{session.root}/pods/p"
    await session.create_pod("p", annotations={"kept": "1", "dropped": "2"})
    patch = {"metadata": {"annotations": {"dropped": None, "added": "3"}}}
    changed, repeated = await session.patch(path, patch), await session.patch(path, patch)
    assert changed["metadata"]["annotations"] == {"kept": "1", "added": "3"}
    assert changed["metadata"]["generation"] == 1
    assert version(repeated) == version(changed)


@pytest.mark.parametrize("resize", [False, True], ids=["annotation", "resize"])
@pytest.mark.parametrize(
    ("old_version", "other_uid", "status", "fragment"),
    [
        (True, False, 409, "the object has been modified"),
        (False, True, 422, "metadata.uid"),
        (True, True, 409, "the object has been modified"),
    ],
)
@contract
async def test_a_failed_precondition_changes_nothing(
    session, resize, old_version, other_uid, status, fragment
):
    path = f"{session.root}/pods/p"
    old = await session.create_pod("p")
    new = await session.patch(path, {"metadata": {"labels": {"a": "b"}}})
    guard = {
        "resourceVersion": version(old if old_version else new),
        "uid": STRANGER if other_uid else new["metadata"]["uid"],
    }
    error = await refusal(
        session.resize("p", limit="200m", **guard)
        if resize
        else session.patch(path, {"metadata": guard | {"annotations": {"a": "b"}}})
    )
    assert error.status == status and fragment in error.message
    assert version(await session.get(path)) == version(new)


@contract
async def test_status_and_the_rest_are_written_apart(session):
    path = f"{session.root}/pods/p"
    await session.create_pod("p")
    patch = {"metadata": {"labels": {"a": "b"}}, "status": {"message": "ignored"}}
    assert "message" not in (await session.patch(path, patch))["status"]
    patch = {"spec": {"activeDeadlineSeconds": 99}, "status": {"message": "kept"}}
    pod = await session.patch(f"{path}/status", patch)
    assert pod["status"]["message"] == "kept" and "activeDeadlineSeconds" not in pod["spec"]
    assert pod["metadata"]["generation"] == 1


@contract
async def test_of_two_who_read_a_lease_only_one_can_replace_it(session):
    leases = f"/apis/coordination.k8s.io/v1/namespaces/{session.namespace}/leases"
    assert (await refusal(session.get(f"{leases}/lock"))).status == 404
    lease = await session.create(leases, {"metadata": {"name": "lock"}, "spec": {}})

    def claim(holder):
        body = lease | {"spec": {"holderIdentity": holder}}
        return session.api.request("PUT", f"{leases}/lock", body=body)

    await claim("first")
    assert (await refusal(claim("second"))).status == 409
    assert (await session.get(f"{leases}/lock"))["spec"] == {"holderIdentity": "first"}


@contract
async def test_events_get_generated_names(session):
    subject = {"kind": "Pod", "namespace": session.namespace, "name": "p"}
    event = {"metadata": {"generateName": "p-"}, "involvedObject": subject, "reason": "Test"}
    for _ in range(2):
        await session.create(f"{session.root}/events", event)
    assert [name[:2] for name in names(await session.get(f"{session.root}/events"))] == ["p-"] * 2


@pytest.mark.parametrize(
    "path",
    ["/apis/autoscaling.k8s.io/v1/verticalpodautoscalers", "/apis/metrics.k8s.io/v9/nodes"],
)
@contract
async def test_what_is_not_installed_is_not_found(session, path):
    assert (await refusal(session.get(path))).status == 404


@contract
async def test_usage_is_found_by_discovery_and_appears_after_a_while(session):
    await session.run_pod("p")
    group = await session.when("/apis/metrics.k8s.io", bool)
    root = f"/apis/{group['preferredVersion']['groupVersion']}"
    pods = await session.when(f"{root}/namespaces/{session.namespace}/pods", names)
    nodes = await session.when(f"{root}/nodes", names)
    [sample] = pods["items"]
    [main] = sample["containers"]
    assert (names(pods), main["name"]) == (["p"], "main")
    assert 0 <= parse_quantity(main["usage"]["cpu"]) <= 0.1
    assert parse_duration(sample["window"]) >= 5 and sample["timestamp"].endswith("Z")
    assert parse_quantity(nodes["items"][0]["usage"]["cpu"]) >= 0
