"""The webhook through the chart. The tests share one release, and go through its life in order."""

import json
import subprocess
from functools import partial

import pytest

from tests.admission.serving import record_of
from tests.campaign.reading import container_spec, cpu_limit
from tests.chart.rendering import permissions, render
from tests.e2e import spanning
from tests.e2e.client import eventually, millicores
from tests.e2e.holdings import Holdings
from tests.e2e.injector import CONFIGURATIONS, injecting
from tests.e2e.objects import container, guaranteed, job, pod, policy, replicated, template
from tests.e2e.release import NAME, Release
from tests.e2e.rollouts import (
    DEFAULT_SURGE,
    LIMIT,
    ONE_AT_A_TIME,
    TOTAL,
    Replicas,
    await_leader,
    covered,
    outage,
)
from tests.e2e.tenants import SCHEDULE_NAME, records_of

pytestmark = [pytest.mark.cluster, pytest.mark.own_cluster]

KINDS = "Deployment", "StatefulSet"
ON = {"admission": {"enabled": True}, "networkPolicy": {"enabled": True}}
BUSY = job(demand="250m")
"""No CPU is idle, so a fifth pod has its home share of 200m."""


@pytest.fixture(scope="module")
def plain_release(kube):
    with Release(kube) as each:
        each.install()
        yield each


@pytest.fixture(scope="module")
def release(plain_release):
    plain_release.install(**ON)
    await_leader(plain_release)
    return plain_release


@pytest.fixture
def work(kube, namespace):
    return Replicas(kube, namespace)


def new_pod(work, name, main=None, **params):
    body = pod(name, main or container(LIMIT))
    return work.kube.request("POST", f"{work.core}/pods", json=body, params=params).json()


def limit_of(body):
    return cpu_limit(container_spec(body, "main"))


def admitted(release, work, room="true"):
    return release.metric("admitted_pods_total", namespace=work.namespace, room=room)


def test_without_admission_a_burst_passes_the_total(plain_release, work):
    work.create("Deployment", 4)
    work.manage(admission=False)
    with Holdings(work.kube, work.namespace) as held:
        work.scale(12)
    assert min(held.by_status, held.by_kernel) > TOTAL
    assert plain_release.metric("over_budget_seconds_total", namespace=work.namespace) > 0


@pytest.mark.parametrize("kind", KINDS)
def test_rollouts_scaling_and_a_drain_stay_within_the_total(release, work, kind):
    surges = kind == "Deployment"
    work.create(kind, 4, **({} if surges else {"podManagementPolicy": "Parallel"}))
    work.manage()
    with Holdings(work.kube, work.namespace) as held:
        work.roll(ONE_AT_A_TIME if surges else None)
        work.scale(8)
        work.scale(4)
        work.roll_back()
        work.drain()
        work.scale(12)
        work.roll(DEFAULT_SURGE if surges else None)
    assert (held.by_status, held.by_kernel) == (TOTAL, TOTAL)
    assert (admitted(release, work, "false"), work.restarts()) == (0, 0)
    assert release.metric("over_budget_seconds_total", namespace=work.namespace) == 0


def test_dry_runs_injectors_limit_ranges_and_refusals(release, work):
    work.create("Deployment", 4, guaranteed(LIMIT))
    work.apply(policy("LimitRange", limits=[{"type": "Container", "min": {"cpu": "100m"}}]))
    work.manage(TOTAL, BUSY)
    generations = work.generations()
    assert limit_of(new_pod(work, "dry", guaranteed(LIMIT), dryRun="All")) == LIMIT
    assert (work.generations(), admitted(release, work)) == (generations, 0)

    # The API server refuses this name only after the webhooks.
    assert "Invalid value" in work.apply(pod("Bad", guaranteed(LIMIT)), check=False).stderr
    assert set(work.desired().values()) == {200}
    work.reaches(dict.fromkeys(generations, LIMIT))

    with injecting(work.kube, work.namespace, guaranteed(100, name="agent")):
        eventually(lambda: "agent" in str(new_pod(work, "dry", guaranteed(LIMIT), dryRun="All")))
        stored = new_pod(work, "meshed", guaranteed(LIMIT))
    sizes = [millicores(c["resources"]["requests"]["cpu"]) for c in stored["spec"]["containers"]]
    assert (sizes, stored["status"]["qosClass"]) == ([100, 200], "Guaranteed")
    assert json.loads(record_of(stored))["limitMillicores"] == LIMIT
    assert admitted(release, work) == 2
    work.start()
    work.kubectl("delete", "coschedule/budget")
    work.reaches(dict.fromkeys([*generations, "meshed"], LIMIT))
    eventually(lambda: work.namespace not in covered(work.kube))


def test_pods_are_created_through_outages_and_the_next_leader_makes_room(release, work):
    work.create("Deployment", 4)
    work.manage(TOTAL, BUSY)
    hook, _ = work.kube.get(f"{CONFIGURATIONS}/{NAME}-admission")["webhooks"]
    assert hook["timeoutSeconds"] < 3 and "default" not in covered(work.kube)

    def has_room():
        created = new_pod(work, "new")
        work.kubectl("delete", "pod/new")
        return limit_of(created) == 200

    for how in "frozen", "stopped":
        with outage(release, how) as former:
            created = new_pod(work, how)
            assert limit_of(created) == LIMIT and "annotations" not in created["metadata"]
            work.kubectl("delete", "pod", how)
            if how == "frozen":
                await_leader(release, other_than=former)
                eventually(has_room)
    await_leader(release)
    eventually(has_room)


def test_fifty_pods_at_once_stay_within_the_total(release, work):
    work.create("Deployment", 4)
    work.manage(1200, job(min="20m"))
    with Holdings(work.kube, work.namespace) as held:
        work.scale(54)
    assert max(held.by_status, held.by_kernel) == 1200
    assert admitted(release, work) == 50


@pytest.fixture(scope="module")
def pool(release):
    with spanning.pool(release.kube) as tenants:
        yield tenants


def test_rollouts_in_two_namespaces_stay_within_one_total(release, pool):
    with Holdings(pool.kube, *pool.namespaces) as held:
        for each in pool.each:
            each.roll(DEFAULT_SURGE)
    assert (held.by_status, held.by_kernel) == (spanning.TOTAL, spanning.TOTAL)
    admitted = partial(release.metric, "admitted_pods_total", namespace="")
    assert (admitted(room="true"), admitted(room="false")) == (4, 0)


def test_a_tenant_gains_nothing_by_our_annotations(pool):
    _, cheat = pool.each
    cheat.kubectl("create", "rolebinding", "edit", "--clusterrole=edit", "--user=tenant")
    eventually(lambda: not cheat.kubectl(*spanning.MAY_PATCH, check=False).returncode)
    spanning.await_equal_shares(pool, 4)
    with Holdings(pool.kube, *pool.namespaces) as held:
        for forgery in spanning.forged, spanning.garbled, spanning.removed:
            for name, each in cheat.pods().items():
                notes = {"metadata": {"annotations": forgery(each["metadata"]["uid"])}}
                cheat.kubectl("patch", "pod", name, "--patch", json.dumps(notes), "--as=tenant")
            # The operator hears of this pod after those changes, and then resizes all.
            new = pod("new", *spanning.containers())
            new["metadata"]["annotations"] = forgery("")
            cheat.kubectl("create", "-f", "-", "--as=tenant", stdin=json.dumps(new))
            spanning.await_equal_shares(pool, 5)
            cheat.kubectl("delete", "pod/new")
            spanning.await_equal_shares(pool, 4)
    assert (held.by_status, held.by_kernel) == (spanning.TOTAL, spanning.TOTAL)
    pool.kube.kubectl("delete", "clustercoschedule", SCHEDULE_NAME)
    spanning.await_limits(pool, [spanning.LIMITS] * 4)
    eventually(lambda: not any(pool.read(records_of).values()))


def issue_certificate(release, folder):
    """A Secret such as cert-manager writes."""
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    name = f"subjectAltName=DNS:{NAME}-admission.{release.namespace}.svc"
    for arguments in (
        "-subj /CN=issuer -keyout ca.key -out ca.crt",
        f"-subj /CN=webhook -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key -addext {name}",
    ):
        subprocess.run(f"{new} {arguments}".split(), cwd=folder, check=True, capture_output=True)
    files = (f"--from-file={folder / each}" for each in ("ca.crt", "tls.crt", "tls.key"))
    release.kubectl("create", "secret", "generic", "issued", "--type=kubernetes.io/tls", *files)


def test_an_issued_certificate_the_permissions_and_uninstalling(release, work, tmp_path):
    issue_certificate(release, tmp_path)
    confined = {"watchNamespaces": [work.namespace], "replicas": 1}
    release.install(admission={"enabled": True, "secret": "issued"}, **confined)
    await_leader(release)
    earlier = len([*release.calls()])  # The former replicas lost their rights before they ended.
    work.manage(600, BUSY)
    pods = template(container(LIMIT))
    once = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "once"}}
    once["spec"] = {"template": template(container(LIMIT), restartPolicy="Never")}
    for count, each in enumerate([*(replicated(k, 1, pods) for k in KINDS), once], 1):
        work.apply(each)
        eventually(lambda count=count: admitted(release, work) == count)
        work.start()
    work.kubectl("delete", "job/once")
    eventually(lambda: release.metric("webhook_probes_total", outcome="Answered") > 0)
    work.kube.patch(f"{CONFIGURATIONS}/{NAME}-admission", {"webhooks": None})  # As a replace does.
    eventually(lambda: covered(work.kube) == [work.namespace], timeout=20)

    without = permissions(render(confined, namespace=release.namespace))
    added = permissions(release.objects()) - without
    assert len(added) == 8

    def all_are_used():
        assert added <= {call for call, code in release.calls() if code < 300}

    eventually(all_are_used)
    assert [call for call, code in [*release.calls()][earlier:] if code == 403] == []
    release.helm("uninstall", NAME, "--wait")
    assert work.kube.get(CONFIGURATIONS)["items"] == []
