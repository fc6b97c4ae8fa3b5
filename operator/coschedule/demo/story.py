"""The demo's cluster, and the things that happen to it."""

from collections.abc import Iterator

from coschedule.api.names import API_VERSION, DEMAND_ANNOTATION
from coschedule.simulator import Behaviour, EmbeddedCluster, container

_NODES = {"node-a": 4000, "node-b": 4000, "node-c": 4000}
_DEMANDS = (1500, 300, 900, 200, 1200, 400, 150, 600)
_TOTAL = 5600


def acts(cluster: EmbeddedCluster) -> Iterator[str]:
    """Each step changes the cluster and says what it did."""
    cluster.metrics.served = False
    for name, cpu in _NODES.items():
        cluster.add_node(name, cpu)
    for number, demand in enumerate(_DEMANDS):
        name = f"shard-{number}"
        cluster.add_pod(
            name,
            container(_TOTAL // len(_DEMANDS), 50),
            node=list(_NODES)[number % len(_NODES)],
            labels={"app": "shard"},
            annotations={DEMAND_ANNOTATION: f"{demand}m"},
        )
        # Slower than real kubelets, and unlike each other, so that the eye can follow.
        cluster.set_pod_behaviour(name, Behaviour(apply=0.2 + 0.09 * number))
    job = {"name": "shards", "selector": {"matchLabels": {"app": "shard"}}, "min": "100m"}
    cluster.apply(
        {
            "apiVersion": API_VERSION,
            "kind": "CoSchedule",
            "metadata": {"name": "search", "namespace": "default"},
            "spec": {"totalCPU": f"{_TOTAL}m", "jobs": [job]},
        }
    )
    yield f"Eight shards start with equal limits, and get one budget of {_TOTAL}m."

    for name, wanted in ("shard-0", "250m"), ("shard-5", "1900m"):
        cluster.patch("Pod", name, {"metadata": {"annotations": {DEMAND_ANNOTATION: wanted}}})
    yield "The hot key moves from shard-0 to shard-5."

    cluster.add_pod("batch", container(2000, 1000), node="node-c")
    yield "A batch job takes 1000m of node-c, whose shards must make way."

    cluster.patch("CoSchedule", "search", {"spec": {"totalCPU": "4400m"}})
    yield "The budget is cut to 4400m."
