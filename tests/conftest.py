"""Fixtures for tests marked `cluster`. Only TEST_KUBECONFIG ever names the cluster."""

import os
from pathlib import Path

import pytest

from tests import left_out
from tests.e2e.client import Kube
from tests.e2e.observer import Observer


def pytest_configure(config):
    config.pluginmanager.register(left_out)
    # No test, nor any command that one starts, may fall back on the developer's own context.
    os.environ["KUBECONFIG"] = os.environ.get("TEST_KUBECONFIG") or os.devnull
    os.environ.pop("KUBERNETES_SERVICE_HOST", None)
    # Tools keep their caches at home, which an account such as `nobody` lacks.
    if not os.access(Path.home(), os.W_OK):
        (home := config.rootpath / "build/home").mkdir(parents=True, exist_ok=True)
        os.environ["HOME"] = str(home)


def pytest_collection_modifyitems(config, items):
    """Where tests are handed out singly, the quick ones come last and even out the cores."""
    if config.getoption("maxschedchunk", None):
        items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.fixture(scope="session")
def kubeconfig():
    """The path of an administrator's kubeconfig."""
    path = Path(os.environ["TEST_KUBECONFIG"])
    if not path.is_file():
        pytest.fail(f"TEST_KUBECONFIG: {path} is no file", pytrace=False)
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
