import asyncio

import pytest

from coschedule.simulator import EmbeddedCluster, run_virtual
from tests.contract.harness import Session


@pytest.fixture(params=["embedded", pytest.param("real", marks=pytest.mark.cluster)])
def on_cluster(request):
    """Calls an asynchronous function with a Session."""

    async def embedded(test):
        cluster = EmbeddedCluster()
        cluster.add_node("a", 2000)
        await test(Session(cluster.api, "default"))

    if request.param == "embedded":
        return lambda test: run_virtual(embedded(test))

    from coschedule.kube.kubernetes import connect  # Slow to import.

    kubeconfig, namespace = map(request.getfixturevalue, ("kubeconfig", "namespace"))

    async def real(test):
        async with connect(kubeconfig, None) as api:
            await test(Session(api, namespace))

    return lambda test: asyncio.run(real(test))
