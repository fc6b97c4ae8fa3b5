"""Fixtures for tests marked `cluster`. Only TEST_KUBECONFIG ever names the cluster."""

import os
import shutil
from pathlib import Path

import pytest

from tests.e2e.client import Kube
from tests.e2e.observer import Observer


def pytest_configure(config):
    config.addinivalue_line("markers", "own_cluster: stops parts of the cluster in tests/cluster")
    config.addinivalue_line("markers", "needs(*programs): runs these programs from PATH")
    # No test, nor any command that one starts, may fall back on the developer's own context.
    os.environ["KUBECONFIG"] = os.environ.get("TEST_KUBECONFIG") or os.devnull


def pytest_runtest_setup(item):
    needed = [name for marker in item.iter_markers("needs") for name in marker.args]
    if missing := [name for name in needed if not shutil.which(name)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")


@pytest.fixture(scope="session")
def kubeconfig():
    """The path of an administrator's kubeconfig."""
    path = Path(os.environ.get("TEST_KUBECONFIG", ""))
    if not path.is_file():
        pytest.fail(
            "no cluster: use `make test` or `tests/cluster/cluster run pytest ...`, "
            "or set TEST_KUBECONFIG to the kubeconfig file of a disposable one",
            pytrace=False,
        )
    return path.resolve()


@pytest.fixture(scope="session")
def kube(kubeconfig):
    return Kube(kubeconfig)


@pytest.fixture
def namespace(kube):
    """The name of a fresh namespace. Its pods are gone before the next test starts."""
    with kube.fresh_namespace() as name:
        yield name


@pytest.fixture(autouse=True)
def observer(request):
    """Fails a `cluster` test in which a resize passed a total or a ceiling."""
    if not request.node.get_closest_marker("cluster"):
        yield None
        return
    watching = Observer(request.getfixturevalue("kube"))
    yield watching
    try:
        watching.check()
    finally:
        watching.history.close()
