"""One ClusterCoSchedule over three namespaces, through the chart. The tests go on in order."""

import json
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import pytest

from benchmarks.latency import kernel
from tests.campaign.reading import container_status
from tests.chart.rendering import permissions, render
from tests.e2e import fleet
from tests.e2e.client import eventually, millicores
from tests.e2e.fleet import BUSY, SMALL, WANTED
from tests.e2e.meters import Meter
from tests.e2e.policy import requiring_limits
from tests.e2e.release import Release
from tests.e2e.tenants import POD, SCHEDULE, SCHEDULE_NAME, quotas_of, sizes_of, tenants

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.own_cluster,
    pytest.mark.needs("helm", "newer_kubernetes"),
]


@pytest.fixture(scope="module")
def cluster(kube, nodes):
    with (
        Release(kube) as release,
        tenants(kube, 3) as own,
        requiring_limits(kube, release.namespace, *own.namespaces),
    ):
        count = fleet.start(own)
        parts = {part: {"enabled": True} for part in ("sensor", "admission", "burst")}
        release.install(sensors=len(nodes), replicas=1, **parts)
        yield SimpleNamespace(release=release, own=own, count=count, before=own.state())


def delete_and_await_the_former_state(cluster):
    cluster.own.kube.kubectl("delete", "clustercoschedule", SCHEDULE_NAME)

    def is_as_before():
        assert cluster.own.state() == cluster.before

    eventually(is_as_before)
    eventually(lambda: not cluster.own.reports())


def explained(cluster, app):
    metadata = cluster.own.pod(app)["metadata"]
    answer = cluster.release.why(metadata["name"], metadata["namespace"])
    assert answer.returncode == 0, answer.stderr
    return {each["name"]: each for each in json.loads(answer.stdout)["containers"]}


def usage_of_the_busy(own):
    """In millicores, by the kernel."""
    ids = {app: container_status(own.pod(app), name)["containerID"] for app, name in BUSY.items()}
    return Meter({app: kernel.cgroup(each) for app, each in ids.items()}).usage_over(2)


def test_with_nobody_busy_nothing_changes(cluster):
    own = cluster.own
    own.manage()
    own.await_status("Ready", "Converged", managedPods=cluster.count, skippedPods=0, namespaces=3)

    def all_are_measured():
        for app in "web", "whole":
            assert all(each["why"].startswith("uses") for each in explained(cluster, app).values())

    eventually(all_are_measured)
    assert own.state() == cluster.before
    assert set(own.read(lambda pod: pod["metadata"]["generation"]).values()) == {1}


def test_proxies_a_sidecar_and_a_whole_pod_borrow_within_their_namespaces(cluster):
    own = cluster.own
    totals = [sum(quotas_of(pod)[POD] for pod in each.pods().values()) for each in own.each]
    fleet.make_busy(own)
    fleet.await_enough(own)

    def the_kernel_has_each_namespaces_total():
        for each, total in zip(own.each, totals, strict=True):
            assert sum(quotas_of(pod)[POD] for pod in each.pods().values()) == total

    eventually(the_kernel_has_each_namespaces_total)
    sizes = sizes_of(own.pod("memory"))
    assert sizes[POD][1] == sizes["app"][1] + sizes["proxy"][1]


def test_kubectl_shows_what_is_lent_and_a_tenant_sees_only_its_own_part(cluster):
    own, (shop, platform, _) = cluster.own, cluster.own.each

    def the_row_has_a_loan():
        row = own.kube.kubectl("get", "clustercoschedule", "--no-headers").stdout.split()
        name, mode, pool_by, _, lent, pods, namespaces, ready, _ = row
        assert (name, mode, pool_by, ready) == (SCHEDULE_NAME, "Apply", "Namespace", "True")
        assert (int(pods), namespaces) == (cluster.count, "3")
        assert millicores(lent) >= len(BUSY) * (WANTED - SMALL)

    eventually(the_row_has_a_loan)
    shop.kubectl("create", "rolebinding", "view", "--clusterrole=view", "--user=tenant")

    def reads_its_report():
        asked = shop.kubectl(
            "get", "coschedulereport", SCHEDULE_NAME, "-ojson", "--as=tenant", check=False
        )
        assert asked.returncode == 0, asked.stderr
        status = json.loads(asked.stdout)["status"]
        assert {each["name"] for each in status["pods"]} == shop.pods().keys()
        assert millicores(status["lent"]) >= WANTED - SMALL

    eventually(reads_its_report)
    for place, verb, kind in (
        (platform, "get", "coschedulereports"),
        (shop, "get", "clustercoschedules"),
        (shop, "patch", "coschedulereports"),
    ):
        assert place.kubectl("auth", "can-i", verb, kind, "--as=tenant", check=False).returncode


def test_plan_and_why_know_each_member(cluster):
    own = cluster.own
    flags = "-A", "--output=json", f"--kubeconfig={own.kube.kubeconfig}"
    answer = subprocess.check_output([sys.executable, "-m", "coschedule", "plan", *flags])
    plans = json.loads(answer)["schedules"]
    assert sorted(each["namespace"] for each in plans) == sorted(own.namespaces)
    planned = {(each["name"], each["container"]) for plan in plans for each in plan["pods"]}
    sizes = own.read(sizes_of)
    limited = {(pod, name) for pod in sizes for name, (_, limit) in sizes[pod].items() if limit}
    assert planned == limited - {(own.pod("memory")["metadata"]["name"], POD)}

    for app, name in ("web", "proxy"), ("whole", POD):
        member = explained(cluster, app)[name]
        assert member["original"] == f"{SMALL}m" and member["changes"]


def test_deleting_it_restores_what_was_lent(cluster):
    delete_and_await_the_former_state(cluster)


def test_they_burst_with_no_resize_until_it_is_deleted(cluster):
    own = cluster.own
    generations = own.read(lambda pod: pod["metadata"]["generation"])
    own.manage(burst="5s")
    own.await_status("Ready", "Bursting", managedPods=cluster.count)
    fleet.await_enough(own)
    spent = partial(cluster.release.metric, "burst_spent_seconds_total")
    eventually(lambda: all(spent(namespace=each) > 0.1 for each in own.namespaces))
    eventually(lambda: min(usage_of_the_busy(own).values()) > 1.5 * SMALL)
    assert own.read(lambda pod: pod["metadata"]["generation"]) == generations
    delete_and_await_the_former_state(cluster)


def test_every_permission_for_whole_clusters_is_used_and_none_is_missing(cluster):
    release, own = cluster.release, cluster.own
    own.manage()
    eventually(lambda: len(own.reports()) == 3)
    nowhere = {"matchExpressions": None, "matchLabels": {"no": "namespace"}}
    own.kube.patch(SCHEDULE, {"spec": {"namespaceSelector": nowhere}})
    eventually(lambda: not own.reports())

    def granted(**values):
        return {each[1:] for each in permissions(render(values, namespace=release.namespace))}

    added = granted() - granted(watchNamespaces=["one"])
    assert len(added) == 11

    def all_are_used():
        assert added <= {call[1:] for call, code in release.calls() if code < 300}

    eventually(all_are_used)
    assert [call for call, code in release.calls() if code == 403] == []
