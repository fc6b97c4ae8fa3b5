"""What workers derive from the graph: mixing weights, trading partners and relay routes.

Every worker derives the same from the same settings, so none of it is ever sent.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from coschedule.network.topology import Graph, links

Hops = dict[int, int]
"""One round of a relay: for each worker that is further out, the one that is further in."""
Known = NDArray[np.bool_]
"""`known[worker, other]`: the worker has heard the other's news."""

_PAIRING_PERIOD = 97
_SAMPLED_ROUNDS = 30


@dataclass(frozen=True)
class Mesh:
    size: int
    graph: Graph = "Exponential"
    seed: int = 0

    def weights(self, worker: int, round_index: int) -> dict[int, float]:
        """The worker's neighbours, with Metropolis weights: symmetric, and under 1 in sum."""
        return self._weights(round_index)[worker]

    def partner(self, worker: int, round_index: int) -> int | None:
        """The one neighbour with which the worker trades CPU in this round."""
        turn = round_index if self.graph == "Random" else round_index % _PAIRING_PERIOD
        return _pairing(self, turn).get(worker)

    def contacts(self, worker: int) -> list[int]:
        """All that are ever the worker's neighbours."""
        if self.graph == "Random":
            return [other for other in range(self.size) if other != worker]
        return list(self.weights(worker, 0))

    def outward(self, root: int, start: int) -> list[Hops]:
        """The rounds from `start` on that carry a value from the root to all."""
        reached, route = {root}, list[Hops]()
        while len(reached) < self.size:
            route.append(self._widen(reached, start + len(route)))
        return route

    def inward(self, root: int, start: int) -> list[Hops]:
        """The rounds from `start` on that carry a sum to the root; each other worker sends once."""
        for length in count():
            reached = {root}
            route = [self._widen(reached, start + turn) for turn in reversed(range(length))]
            if len(reached) == self.size:
                break
        return route[::-1]

    def flood(self, start: int) -> list[Known]:
        """Who knows whose news before each round from `start` on, until all know all."""
        known, before = np.eye(self.size, dtype=np.bool_), list[Known]()
        while not known.all():
            weights = self._weights(start + len(before))
            before.append(known)
            known = np.array([known[[one, *others]].any(0) for one, others in enumerate(weights)])
        return before

    @cached_property
    def persistence(self) -> float:
        """The fraction of a disagreement that outlasts one round of mixing, at worst."""
        squares = np.zeros((self.size, self.size))
        rounds = _SAMPLED_ROUNDS if self.graph == "Random" else 1
        for round_index in range(rounds):
            mixing = np.zeros_like(squares)
            for worker, weights in enumerate(self._weights(round_index)):
                mixing[worker, list(weights)] = list(weights.values())
            mixing += np.diag(1 - mixing.sum(axis=1)) - 1 / self.size
            squares += mixing @ mixing / rounds
        return float(np.sqrt(max(np.linalg.eigvalsh(squares)[-1], 0)))

    def _weights(self, round_index: int) -> list[dict[int, float]]:
        return _metropolis(self, round_index if self.graph == "Random" else 0)

    def _widen(self, reached: set[int], round_index: int) -> Hops:
        hops = {}
        for worker, neighbours in enumerate(self._weights(round_index)):
            if worker not in reached and (inner := reached.intersection(neighbours)):
                hops[worker] = min(inner)
        reached.update(hops)
        return hops


@lru_cache(maxsize=64)
def _metropolis(mesh: Mesh, round_index: int) -> list[dict[int, float]]:
    first, second = links(mesh.graph, mesh.size, round_index, mesh.seed)
    degrees = np.bincount(np.concatenate([first, second]), minlength=mesh.size).tolist()
    weights: list[dict[int, float]] = [{} for _ in range(mesh.size)]
    for one, other in zip(first.tolist(), second.tolist(), strict=True):
        weights[one][other] = weights[other][one] = 1 / (1 + max(degrees[one], degrees[other]))
    return weights


@lru_cache(maxsize=2 * _PAIRING_PERIOD)
def _pairing(mesh: Mesh, turn: int) -> dict[int, int]:
    first, second = links(mesh.graph, mesh.size, turn, mesh.seed)
    order = np.random.default_rng(turn).permutation(len(first))
    partners: dict[int, int] = {}
    for one, other in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if one not in partners and other not in partners:
            partners[one], partners[other] = other, one
    return partners
