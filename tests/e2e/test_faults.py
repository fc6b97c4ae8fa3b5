"""Real faults in the middle of a transfer. The observer checks the promises throughout."""

import contextlib
import signal

import pytest

from tests.e2e.client import eventually
from tests.e2e.objects import container, job, pod, schedule
from tests.e2e.process import ACCOUNT, MANIFESTS, NAMESPACE

pytestmark = pytest.mark.cluster

RBAC = "/apis/rbac.authorization.k8s.io/v1"
EVEN, MOVED = {"taker": 300, "donor": 300}, {"taker": 500, "donor": 100}


@pytest.fixture
def pair(work, nodes, operator):
    """A taker on the first node and a donor on the second, at rest with equal shares."""
    work.start(*(pod(n, container(300), node=at) for n, at in zip(EVEN, nodes, strict=False)))
    work.apply(schedule(600, job(demand="300m")))
    work.condition("Converged", "True")
    return work


def begin_transfer(work):
    """One write, so that the operator never sees half of the change."""
    jobs = [
        job(name=name, selector={"matchLabels": {"name": name}}, demand=f"{demand}m")
        for name, demand in MOVED.items()
    ]
    work.edit(jobs=jobs)


def restarts(work):
    return sum(
        pod["status"]["containerStatuses"][0]["restartCount"] for pod in work.pods().values()
    )


@pytest.mark.own_cluster
def test_kill_9_while_the_donors_kubelet_is_down(pair, operator, outage):
    with outage("stop", "kubelet-2"):
        begin_transfer(pair)
        eventually(lambda: pair.desired()["donor"] == 100)
        operator.kill()
        operator.start(*operator.flags)
        pair.skips({"donor": "ResizeStuck"})
        assert pair.desired() == {"taker": 300, "donor": 100}
    pair.reaches(MOVED)
    assert {name: pair.kernel_limit(name) for name in MOVED} == MOVED
    assert restarts(pair) == 0


def test_kill_9_between_writes_and_a_deletion_while_no_operator_runs(pair, operator):
    operator.start("--write-rate=1")  # Leaves time to kill it between two writes.
    begin_transfer(pair)
    for moment in (
        lambda: pair.desired()["donor"] == 100,
        lambda: "coschedule.dev/grant" in pair.pods()["taker"]["metadata"].get("annotations", {}),
    ):
        eventually(moment)
        operator.kill()
        operator.start(*operator.flags)
    pair.reaches(MOVED)

    operator.kill()
    pair.kubectl("delete", "coschedule/budget")
    operator.start()
    pair.reaches(EVEN)


@pytest.mark.own_cluster
def test_the_api_server_restarts_in_mid_transfer(pair, outage, restart_api_server):
    with outage("pause", "kubelet-2"):
        begin_transfer(pair)
        eventually(lambda: pair.desired()["donor"] == 100)
        restart_api_server()
    pair.reaches(MOVED)
    pair.set_demands(**EVEN)
    pair.reaches(EVEN)
    assert restarts(pair) == 0


@pytest.mark.own_cluster
def test_deletions_hidden_by_expired_watches_are_noticed(pair, nodes, operator, restart_api_server):
    pair.start(pod("other", container(300), node=nodes[0], labels={"app": "other"}, demand=100))
    pair.apply(schedule(100, job("other"), name="doomed"))
    pair.reaches(EVEN | {"other": 100})
    version = pair.kube.get(pair.schedules)["metadata"]["resourceVersion"]

    # A new API server remembers no event from before its start, so no watch can be resumed.
    operator.process.send_signal(signal.SIGSTOP)
    try:
        restart_api_server()  # Or the events below would wait in its sockets.
        pair.kube.delete(f"{pair.core}/pods/donor", gracePeriodSeconds=0)
        pair.kube.delete(f"{pair.schedules}/doomed")
        restart_api_server()
        assert (
            pair.kube.get(pair.schedules, watch=1, resourceVersion=version)["object"]["code"] == 410
        )
    finally:
        operator.process.send_signal(signal.SIGCONT)
    pair.reaches({"taker": 600, "other": 300})


@contextlib.contextmanager
def without(kube, *resources):
    """Take these resources out of every shipped role."""
    shipped = MANIFESTS / "rbac.yaml"
    names = kube.kubectl("get", "-f", shipped, "-o", "name").stdout.split()
    for name in (n.split("/")[1] for n in names if n.startswith("clusterrole.")):
        rules = kube.get(f"{RBAC}/clusterroles/{name}")["rules"]
        for rule in rules:
            rule["resources"] = [each for each in rule["resources"] if each not in resources]
        kube.patch(f"{RBAC}/clusterroles/{name}", {"rules": [r for r in rules if r["resources"]]})
    account = f"--as=system:serviceaccount:{NAMESPACE}:{ACCOUNT}"
    can_resize = "auth", "can-i", "patch", "pods", "--subresource=resize", account
    try:
        eventually(lambda: kube.kubectl(*can_resize, check=False).stdout.startswith("no"))
        yield
    finally:
        kube.kubectl("apply", "--server-side", "--force-conflicts", "-f", shipped)


def test_a_missing_resize_permission_is_named_and_no_cpu_counts_as_moved(pair):
    with without(pair.kube, "pods/resize"):
        begin_transfer(pair)
        eventually(lambda: "pods/resize" in pair.condition("Ready", "False")["message"])
        assert pair.status()["inTransit"] == "200m"
        assert pair.desired() == EVEN
    pair.reaches(MOVED)
    pair.condition("Ready", "True")


@pytest.mark.own_cluster
def test_the_operator_outlasts_the_loss_of_its_right_to_watch(pair, operator, restart_api_server):
    with without(pair.kube, "pods", "pods/resize", "coschedules"):
        start = operator.log_file.stat().st_size
        restart_api_server()  # An open watch is not authorized again.
        begin_transfer(pair)
        eventually(lambda: 'cannot list resource "coschedules"' in operator.log(start))
        assert pair.desired() == EVEN
    pair.reaches(MOVED)
