"""The stand-in API server's metrics.k8s.io: every container has a steady usage, with noise."""

import random
import time
from collections import defaultdict
from typing import NamedTuple

from benchmarks.scale.shape import OTHER_LOAD
from coschedule.simulator.clock import timestamp

RESOLUTION = 15
LEAST, CALM = 50, 150
"""Millicores. While no container uses more than CALM, none has a use for another's CPU."""
_NOISE = 0.02
_POD = (
    b'{"metadata":{"name":"%b","namespace":"%b","creationTimestamp":"%b","labels":%b},'
    b'"timestamp":"%b","window":"15.%03ds","containers":[%b]}'
)
_CONTAINER = b'{"name":"%b","usage":{"cpu":"%dn","memory":"14208Ki"}}'
_NODE = (
    b'{"metadata":{"name":"%b","creationTimestamp":"%b"},"timestamp":"%b","window":"15.012s",'
    b'"usage":{"cpu":"%dn","memory":"9437184Ki"}}'
)


class Load(NamedTuple):
    node: str
    labels: bytes
    millicores: dict[bytes, int]
    """By container."""
    phase: int


class Usage:
    def __init__(self, most):
        self._most = most
        self._random = random.Random(0)
        self._pods = defaultdict(dict)
        self._nodes = defaultdict(int)
        self._noise = [1e6 * self._random.gauss(1, _NOISE) for _ in range(997)]

    def add(self, key, node, labels, containers):
        millicores = {name.encode(): self._random.randint(LEAST, self._most) for name in containers}
        load = Load(node, labels, millicores, self._random.randrange(997))
        self._pods[key.namespace][key.name] = load
        self._nodes[node] += sum(millicores.values())

    def remove(self, key):
        load = self._pods[key.namespace].pop(key.name)
        self._nodes[load.node] -= sum(load.millicores.values())

    def pods(self, namespace):
        """The items of one namespace, or of all."""
        scrape, now, then = _times()
        for each in [namespace] if namespace else list(self._pods):
            for name, load in list(self._pods[each].items()):
                noise = self._noise[(load.phase + scrape) % len(self._noise)]
                used = [_CONTAINER % (c, level * noise) for c, level in load.millicores.items()]
                yield _POD % (
                    name.encode(),
                    each.encode(),
                    now,
                    load.labels,
                    then,
                    load.phase,
                    b",".join(used),
                )

    def nodes(self, names):
        _, now, then = _times()
        for name in names:
            yield _NODE % (name.encode(), now, then, (self._nodes[name] + OTHER_LOAD) * 10**6)


def _times():
    """The number of the last scrape, the time, and the time of that scrape."""
    scrape = int(time.time() - 2) // RESOLUTION
    return scrape, timestamp(time.time()).encode(), timestamp(scrape * RESOLUTION).encode()
