"""Fixtures that put the operator on the cluster. Each module leaves the cluster as it found it."""

import contextlib
import subprocess
from pathlib import Path

import pytest

from tests.e2e.client import COSCHEDULE_API, eventually
from tests.e2e.process import MANIFESTS, NAMESPACE, Operator
from tests.e2e.workload import Workload

CLUSTER = Path(__file__).parents[1] / "cluster/cluster"


@pytest.fixture(scope="session")
def nodes(kube):
    items = kube.get("/api/v1/nodes")["items"]
    names = [node["metadata"]["name"] for node in items if not node["spec"].get("taints")]
    assert len(names) >= 2, "the tests need two schedulable nodes"
    return names


@pytest.fixture(scope="module")
def installed(kube):
    """The shipped CRDs and RBAC."""
    crds, rbac = MANIFESTS / "crds", MANIFESTS / "rbac.yaml"
    home = {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": NAMESPACE}}
    eventually(
        lambda: "Terminating" not in kube.kubectl("get", "ns", NAMESPACE, check=False).stdout
    )
    kube.apply("default", home)
    kube.kubectl("apply", "--server-side", "--force-conflicts", "-f", crds, "-f", rbac)
    kube.kubectl("wait", "--for=condition=Established", "--timeout=120s", "-f", crds)
    yield
    kube.kubectl("delete", "--ignore-not-found", "-f", crds, "-f", rbac)


@pytest.fixture
def work(kube, installed, namespace):
    workload = Workload(kube, namespace)
    yield workload
    print(workload.kubectl("get", "coschedules", "-o", "yaml").stdout)  # Shown on failure.
    kube.delete(f"{COSCHEDULE_API}/nodecapacities")


@pytest.fixture(scope="module")
def operator_process(kube, installed, tmp_path_factory):
    process = Operator(kube, tmp_path_factory.mktemp("operator"))
    yield process
    process.kill()


@pytest.fixture
def operator(operator_process):
    """A running operator, which the tests of a module share unless one restarts it."""
    operator_process.start("--resize-timeout=10s")
    start = operator_process.log_file.stat().st_size
    yield operator_process
    print(operator_process.log(start))
    assert operator_process.process.poll() is None, "the operator exited"
    assert "a pass failed" not in operator_process.log(start)


@pytest.fixture
def outage(kube):
    """`with outage(HOW, NAME)`: `stop` or `pause` a component, and resume it afterwards."""

    @contextlib.contextmanager
    def during(how, name):
        subprocess.run([CLUSTER, how, name], check=True)
        try:
            yield
        finally:
            subprocess.run([CLUSTER, "resume", name], check=True)
            eventually(lambda: not kube.kubectl("get", "--raw=/readyz", check=False).returncode)

    return during


@pytest.fixture
def restart_api_server(outage):
    def restart():
        with outage("stop", "kube-apiserver"):
            pass

    return restart
