"""How pods are spread over pools, namespaces and nodes."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from benchmarks.scale import objects

OTHER_LOAD = 200
"""Millicores that each node uses beside its pods."""


class Place(NamedTuple):
    namespace: str
    pool: str
    name: str
    node: int
    containers: int = 1

    def pod(self, demand=None):
        return objects.pod(self.name, self.node, {"app": self.pool}, demand, self.containers)


@dataclass(frozen=True)
class Shape:
    pods: int
    pods_per_pool: int = 25
    pools_per_namespace: int = 5
    pods_per_node: int = 30
    full_nodes: bool = False
    containers: int = 1
    pool_by: str | None = None
    """That of one ClusterCoSchedule, which takes the place of a CoSchedule for each pool."""

    @staticmethod
    def add_options(parser, pods):
        parser.add_argument("--pods", type=int, nargs="+", default=pods, help="the sizes")
        for name in "pods_per_pool", "pools_per_namespace", "pods_per_node":
            flag = "--" + name.replace("_", "-")
            parser.add_argument(flag, type=int, default=getattr(Shape, name))
        parser.add_argument(
            "--full-nodes", action="store_true", help="limits reach the nodes' ceilings"
        )

    @classmethod
    def of(cls, options, pods):
        spread = options.pods_per_pool, options.pools_per_namespace, options.pods_per_node
        return cls(pods, *spread, options.full_nodes)

    def under_cluster_schedule(self, pool_by):
        """Pods have two containers. Each group of them has a namespace, unless it is a workload."""
        together = self.pools_per_namespace if pool_by == "Workload" else 1
        return replace(self, pool_by=pool_by, containers=2, pools_per_namespace=together)

    @property
    def pools(self):
        return math.ceil(self.pods / self.pods_per_pool)

    @property
    def namespaces(self):
        return math.ceil(self.pools / self.pools_per_namespace)

    @property
    def statuses(self):
        """A ClusterCoSchedule has its own, and a report in each namespace."""
        return self.namespaces + 1 if self.pool_by else self.pools

    @property
    def nodes(self):
        return math.ceil(self.pods / self.pods_per_node)

    @property
    def node_millicores(self):
        """The ceiling is 75% of it, and the operator takes a node's load 1% higher."""
        limits = self.pods_per_node * self.containers * objects.LIMIT
        full = math.ceil((limits + OTHER_LOAD + 20) / 0.74)
        return full if self.full_nodes else 2 * full

    def place(self, number):
        """A pool's pods are on different nodes, and meet other pools on each."""
        pool, (layer, slot) = number // self.pods_per_pool, divmod(number, self.nodes)
        stride = 2 * layer + 1
        while math.gcd(stride, self.nodes) > 1:
            stride += 1
        namespace = f"team-{pool // self.pools_per_namespace}"
        node = slot * stride % self.nodes
        return Place(namespace, f"pool-{pool}", f"shard-{number}", node, self.containers)

    def places(self):
        return map(self.place, range(self.pods))

    def first_of_each_pool(self):
        return map(self.place, range(0, self.pods, self.pods_per_pool))

    def pods_by_namespace(self):
        return Counter(place.namespace for place in self.places())

    def __str__(self):
        pods = f"{self.pods:,} pods" + f" of {self.containers} containers" * (self.containers > 1)
        pools = "one pool" if self.pool_by == "Cluster" else f"{self.pools:,} pools"
        return (
            f"{pods} in {pools} and {self.namespaces:,} namespaces, "
            f"on {self.nodes:,} {'full ' * self.full_nodes}nodes"
        )
