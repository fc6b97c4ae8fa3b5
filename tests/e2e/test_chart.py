"""The image and the chart on a real cluster, with real Helm."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.chart.rendering import CHART, ROOT, of_kind, permissions, render
from tests.e2e import training
from tests.e2e.client import eventually
from tests.e2e.objects import container, job, node_capacity, pod, schedule
from tests.e2e.policy import REFUSAL, requiring_limits
from tests.e2e.release import CRDS, EXAMPLE, IMAGE, NAME, SHARES, Release, send_signal
from tests.e2e.workload import Workload

pytestmark = [pytest.mark.cluster, pytest.mark.needs("helm")]

VERTICAL_AUTOSCALERS = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {
        "name": "verticalpodautoscalers.autoscaling.k8s.io",
        "annotations": {"api-approved.kubernetes.io": "unapproved, for a test"},
    },
    "spec": {
        "group": "autoscaling.k8s.io",
        "names": {"kind": "VerticalPodAutoscaler", "plural": "verticalpodautoscalers"},
        "scope": "Namespaced",
        "versions": [
            {
                "name": "v1",
                "served": True,
                "storage": True,
                "schema": {"openAPIV3Schema": {"type": "object"}},
            }
        ],
    },
}


@pytest.fixture
def work(kube, namespace):
    """Unlike the shared one, this leaves the CRDs to the test."""
    return Workload(kube, namespace)


@pytest.fixture
def release(kube, work):
    with Release(kube) as each:
        yield each


@pytest.fixture
def vertical_autoscalers(kube):
    path = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
    name = kube.create(path, VERTICAL_AUTOSCALERS)["metadata"]["name"]
    yield
    kube.kubectl("delete", "crd", name)


@pytest.fixture
def limits_required(release):
    with requiring_limits(release.kube, release.namespace):
        yield


def try_sensors(release, **burst):
    """A dry run of their DaemonSet."""
    objects = render({"burst": {"enabled": True, **burst}}, namespace=release.namespace)
    text = json.dumps(*of_kind(objects, "DaemonSet"))
    return release.kubectl("create", "--dry-run=server", "-f", "-", stdin=text, check=False)


def older_chart(folder):
    """The chart as if CoSchedule had no short name yet."""
    crd = shutil.copytree(CHART, folder / "chart") / "files/crds/coschedules.yaml"
    crd.write_text(crd.read_text().replace("- cosched\n", "- older\n"))
    return folder / "chart"


def short_names(kube):
    shown = "--output=jsonpath={.spec.names.shortNames[*]}"
    return kube.kubectl("get", "crd/coschedules.coschedule.dev", shown).stdout


def may(work, role, verb):
    question = "auth", "can-i", verb, "coschedules", f"--as={role}"
    return work.kubectl(*question, check=False).returncode == 0


@pytest.mark.usefixtures("limits_required")
def test_install_resize_upgrade_and_uninstall(release, work, kube, tmp_path, monkeypatch):
    unlimited = {"limits": {"cpu": None}}
    assert REFUSAL in try_sensors(release, guardResources=unlimited).stderr
    assert try_sensors(release).returncode == 0
    assert "Uninstalling restores the original sizes" in release.install(older_chart(tmp_path))
    kube.apply_example(work.namespace, EXAMPLE)
    work.reaches(SHARES)
    assert {name: work.kernel_limit(name) for name in SHARES} == SHARES

    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # kubectl finds a plugin only if no flag comes before its name.
    flags = "--kubeconfig", kube.kubeconfig, "-n", work.namespace, "-o", "json"
    answer = subprocess.check_output(["kubectl", "coschedule", "plan", *flags])
    (plan,) = json.loads(answer)["schedules"]
    assert {each["name"]: each["limitMillicores"] for each in plan["pods"]} == SHARES

    for role in "view", "edit", "admin":
        work.kubectl("create", "rolebinding", role, f"--clusterrole={role}", f"--user={role}")
        eventually(lambda role=role: may(work, role, "list"))
    assert [may(work, role, "create") for role in ("view", "edit", "admin")] == [False, True, True]

    generations = work.generations()
    assert short_names(kube) == "older"
    extras = {part: {"enabled": True} for part in ("networkPolicy", "podDisruptionBudget")}
    release.install(log={"format": "json"}, **extras)
    assert short_names(kube) == "cosched"
    eventually(lambda: release.holder() in release.pods())
    assert work.generations() == generations
    work.set_demands(**{"indexer-0": 400, "shard-0": 300})
    moved = {"indexer-0": 400, "shard-0": 300, "shard-1": 200}
    work.reaches(moved)
    assert {json.loads(line)["level"] for line in release.log().splitlines()} == {"INFO"}

    installed = json.dumps({"apiVersion": "v1", "kind": "List", "items": release.objects()})
    release.helm("uninstall", NAME, "--wait")
    eventually(lambda: not release.pods())
    left = kube.kubectl("get", "--ignore-not-found", "-o", "name", "-f", "-", stdin=installed)
    assert left.stdout == kube.kubectl("get", "-o", "name", "-f", CRDS).stdout
    assert work.limits() == dict.fromkeys(SHARES, 300)
    work.kubectl("delete", "coschedule/search", "--timeout=120s")  # No finalizer holds it.


@pytest.mark.own_cluster
def test_the_standby_finishes_the_transfer_of_a_killed_leader(release, work, outage):
    release.install()
    replicas = release.pods()
    leader = replicas.pop(eventually(release.holder))
    (standby,) = replicas.values()
    lost, safe = leader["spec"]["nodeName"], standby["spec"]["nodeName"]
    assert lost != safe
    work.start(pod("donor", container(300), node=lost), pod("taker", container(300), node=safe))
    work.apply(schedule(600, job(demand="300m"), interval="1s"))
    work.condition("Converged", "True")

    # With this kubelet down, the donor's shrink stays unconfirmed and the leader stays dead.
    with outage("stop", lost.replace("node", "kubelet")):
        donor = job(name="donor", selector={"matchLabels": {"name": "donor"}}, demand="100m")
        work.edit(jobs=[donor, job(demand="500m")])
        eventually(lambda: work.desired()["donor"] == 100)
        send_signal(leader, signal.SIGKILL)
        work.edit(interval="2s")  # Only the next leader can report on this generation.
        work.condition("Converged", "False")
        assert release.holder() == standby["metadata"]["name"]
        assert work.desired() == {"donor": 100, "taker": 300}
    work.reaches({"donor": 100, "taker": 500})
    assert "/taker from 300m to 500m" in release.kubectl("logs", release.holder()).stdout


@pytest.mark.own_cluster
def test_every_permission_is_used_and_none_is_missing(vertical_autoscalers, release, work):
    release.install(replicas=1, watchNamespaces=[work.namespace])
    granted = permissions(release.objects())
    work.apply(node_capacity("all"))
    work.kube.apply_example(work.namespace, EXAMPLE)
    work.reaches(SHARES)
    # It has no volume, so it never starts; then an edit replaces it.
    work.apply(schedule(100, {"name": "model", "training": {"workers": 1}}))
    eventually(lambda: "not found" in training.progress(work).get("message", ""))
    work.edit(jobs=[{"name": "other", "training": {"workers": 1}}])

    def all_are_used():
        assert {call for call, code in release.calls() if code < 300} == granted

    eventually(all_are_used)
    release.kubectl("scale", f"deployment/{NAME}", "--replicas=0")
    eventually(lambda: not release.pods())
    assert release.holder() == ""  # SIGTERM released the Lease.
    assert [call for call, code in release.calls() if code == 403] == []


def test_kustomize_installs_the_same_operator(kube, work, tmp_path):
    overlay = {
        "resources": [os.path.relpath(ROOT / "manifests", tmp_path)],
        "images": [{"name": IMAGE["repository"], "newTag": IMAGE["tag"]}],
    }
    (tmp_path / "kustomization.yaml").write_text(json.dumps(overlay))
    built = kube.kubectl("kustomize", tmp_path).stdout
    assert built.count(training.WORKER_IMAGE) == 2  # The operator's and the workers'.
    try:
        assert kube.kubectl("apply", "-k", tmp_path).stderr == ""  # Not even a warning.
        kube.kubectl("wait", "--for=condition=Established", "--timeout=120s", "-f", CRDS)
        kube.apply_example(work.namespace, EXAMPLE)
        work.reaches(SHARES)
        work.kubectl("delete", "coschedule/search")
        work.reaches(dict.fromkeys(SHARES, 300))
        kube.kubectl("delete", "-k", tmp_path, "--selector=app.kubernetes.io/name=coschedule")
        assert kube.kubectl("get", "-n", "coschedule-system", "deployments", "-oname").stdout == ""
        assert len(kube.kubectl("get", "-o", "name", "-f", CRDS).stdout.split()) == 4
    finally:
        kube.kubectl("delete", "--ignore-not-found", "-k", tmp_path)
