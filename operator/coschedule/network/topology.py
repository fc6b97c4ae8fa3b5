"""The graphs over which agents talk. Every agent can derive the same links on its own."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Graph = Literal["Random", "Exponential", "Ring", "Complete"]
Links = tuple[NDArray[np.int64], NDArray[np.int64]]

LINK_PROBABILITY = 0.4
LARGEST_DENSE_RANDOM = 40
"""Above this size a random graph keeps the degree that it has here, not the probability."""


def links(graph: Graph, size: int, round_index: int, seed: int = 0) -> Links:
    """Return each undirected link once, sorted, with `first < second`.

    Only `Random` changes with the round and the seed. One round of it may be disconnected; the
    union over rounds is not. `Complete` has `size * (size - 1) / 2` links.
    """
    if size < 2:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    match graph:
        case "Ring":
            return _circulant(np.arange(size), [1])
        case "Exponential":
            hops = [1 << power for power in range(int(size - 1).bit_length())]
            return _circulant(np.arange(size), hops)
        case "Complete":
            first, second = np.triu_indices(size, 1)
            return first, second
        case "Random":
            return _random(size, np.random.default_rng([seed % 2**64, round_index]))
    raise ValueError(f"unknown graph {graph!r}")


def _random(size: int, random: np.random.Generator) -> Links:
    if size <= LARGEST_DENSE_RANDOM:
        first, second = np.nonzero(random.random((size, size)) < LINK_PROBABILITY)
        once = first < second
        return first[once], second[once]
    rings = round(LINK_PROBABILITY * LARGEST_DENSE_RANDOM / 2)
    orders = np.stack([random.permutation(size) for _ in range(rings)])
    return _distinct(orders.ravel(), np.roll(orders, 1, axis=1).ravel(), size)


def _circulant(agents: NDArray[np.int64], hops: list[int]) -> Links:
    reached = (agents + np.array(hops)[:, None]) % agents.size
    return _distinct(np.tile(agents, len(hops)), reached.ravel(), agents.size)


def _distinct(one: NDArray[np.int64], other: NDArray[np.int64], size: int) -> Links:
    codes = np.sort(np.minimum(one, other) * size + np.maximum(one, other))
    codes = codes[np.concatenate(([True], codes[1:] != codes[:-1]))]
    return codes // size, codes % size
