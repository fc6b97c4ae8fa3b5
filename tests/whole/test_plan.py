"""`coschedule plan` with ClusterCoSchedules, several containers and pod-level limits."""

import json

import pytest
from typer.testing import CliRunner

from coschedule.cli.main import app
from coschedule.simulator import builders, pod, workload
from tests.preview.builders import as_yaml
from tests.whole.building import APP, PROXY

POD_LEVEL = {"resources": {"limits": {"cpu": "2"}, "requests": {"cpu": "100m"}}}
FREE = {"name": "app", "image": "busybox"}


def own(kind, **spec):
    metadata = {"name": "everything"}
    return {
        "apiVersion": "coschedule.dev/v1alpha1",
        "kind": kind,
        "metadata": metadata,
        "spec": spec,
    }


def plan(*documents, output="json"):
    return CliRunner().invoke(app, ["plan", "-f", "-", "-o", output], input=as_yaml(*documents))


def pools(*documents):
    return json.loads(plan(*documents).stdout)["schedules"]


def deployments():
    names = ("web", "shop"), ("db", "shop"), ("web", "mail"), ("dns", "kube-system")
    return [workload("Deployment", pod(n, APP, PROXY, namespace=where)) for n, where in names]


@pytest.mark.parametrize(
    ("pool_by", "expected"),
    [
        ("Namespace", [("mail", None, 2), ("shop", None, 4)]),
        (
            "Workload",
            [
                ("mail", "Deployment/web", 2),
                ("shop", "Deployment/db", 2),
                ("shop", "Deployment/web", 2),
            ],
        ),
        ("Cluster", [("", None, 6)]),
    ],
)
def test_each_pool_is_a_schedule_and_each_member_a_pod(pool_by, expected):
    found = pools(own("ClusterCoSchedule", poolBy=pool_by), *deployments())
    assert [(each["namespace"], each["workload"], len(each["pods"])) for each in found] == expected
    limits = {(m["container"], m["limitMillicores"]) for each in found for m in each["pods"]}
    assert limits == {("app", 900), ("proxy", 100)}


def test_namespaces_are_selected_by_their_manifests_and_a_note_names_those_with_none():
    shop = {
        "apiVersion": "v1",
        "kind": "Namespace",
        "metadata": {"name": "shop", "labels": {"a": "b"}},
    }
    schedule = own("ClusterCoSchedule", namespaceSelector={"matchLabels": {"a": "b"}})
    done = plan(schedule, shop, *deployments(), output="table")
    assert done.stdout.startswith("shop in ClusterCoSchedule everything")
    assert "/proxy " in done.stdout
    assert "mail" not in done.stdout
    assert "no Namespace was read for kube-system, mail" in done.stderr


def test_a_pod_level_limit_makes_the_pod_the_member():
    (found,) = pools(own("CoSchedule", totalCPU=1), pod("web", FREE, PROXY, **POD_LEVEL))
    assert [(m["container"], m["limitMillicores"]) for m in found["pods"]] == [("(pod)", 1000)]


def test_it_never_goes_below_the_limit_of_one_of_its_containers():
    (found,) = pools(
        own("CoSchedule", totalCPU="500m"), pod("web", APP, FREE | {"name": "b"}, **POD_LEVEL)
    )
    assert [(m["boundBy"], m["limitMillicores"]) for m in found["pods"]] == [
        ("PodLevelResources", 900)
    ]


def test_where_the_node_cannot_resize_it_the_pod_is_skipped_and_charged():
    node = builders.node("old")
    node["status"]["nodeInfo"] = {"kubeletVersion": "v1.34.4"}
    (found,) = pools(own("CoSchedule", totalCPU=1), node, pod("web", FREE, node="old", **POD_LEVEL))
    skipped = [(each["reason"], each["chargedMillicores"]) for each in found["skipped"]]
    assert (skipped, found["feasible"]) == ([("PodLevelResources", 2000)], False)


@pytest.mark.parametrize("filled_in", [{}, {"cpu": "1"}])
def test_pod_level_memory_alone_leaves_the_containers_members(filled_in):
    resources = {"limits": {"memory": "1Gi"} | filled_in}
    (found,) = pools(own("CoSchedule"), pod("web", APP, PROXY, resources=resources))
    assert [each["container"] for each in found["pods"]] == ["app", "proxy"]


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ({"containers": ["a"], "container": "b"}, "containers goes with neither"),
        ({"containers": ["*", "a"]}, "* stands for all containers"),
        ({"containers": []}, "containers"),
    ],
)
def test_a_faulty_list_of_containers_is_refused_with_its_cause(job, cause):
    done = plan(own("ClusterCoSchedule", jobs=[{"name": "all"} | job]))
    assert cause in str(done.exception)
