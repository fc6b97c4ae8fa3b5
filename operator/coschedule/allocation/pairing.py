"""Who trades with whom in one round of the exchange. Nobody is in two pairs."""

from typing import Literal

import numpy as np

from coschedule.allocation.problem import Floats, Integers
from coschedule.network.topology import Graph, links

Topology = Literal["PriceSorted", "Random", "Exponential", "Ring", "Complete"]
Pairs = tuple[Integers, Integers]


def sorted_pairs(last: Floats, following: Floats) -> Pairs:
    """Pair the k-th dearest donor with the k-th cheapest taker, for as long as that pays."""
    donors = (last > following.min()).nonzero()[0]
    takers = (following < last.max()).nonzero()[0]
    count = min(donors.size, takers.size)
    donors = donors[(-last[donors]).argsort(kind="stable")[:count]]
    takers = takers[following[takers].argsort(kind="stable")[:count]]
    count = int(np.count_nonzero(last[donors] > following[takers]))
    return donors[:count], takers[:count]


def graph_pairs(
    graph: Graph, last: Floats, following: Floats, round_index: int, seed: int
) -> Pairs:
    """Pair neighbours at random, over the links on which a trade pays.

    The graph is laid over the containers that would trade at the middle price. The others are at
    a bound or content, and would block the flow between their neighbours.
    """
    dearest, cheapest = last.max(), following.min()
    if dearest <= cheapest:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    margin = (dearest - cheapest) * (0.5, 0.5, 0.25, 0.01)[round_index % 4]
    agents = ((last >= dearest - margin) | (following <= cheapest + margin)).nonzero()[0]
    random = np.random.default_rng([seed % 2**64, round_index, 1])
    if graph == "Complete":
        # Any two are neighbours, so the links, quadratic in number, need not be listed.
        drawn = random.permutation(agents)
        one, other = drawn[:-1:2], drawn[1::2]
    else:
        first, second = links(graph, agents.size, round_index, seed)
        one, other = agents[first], agents[second]
    forward = last[one] > following[other]
    paying = random.permutation((forward | (last[other] > following[one])).nonzero()[0])
    donors, takers = np.where(forward, one, other)[paying], np.where(forward, other, one)[paying]
    turn = np.arange(paying.size)
    earliest = np.full(last.size, paying.size)
    np.minimum.at(earliest, donors, turn)
    np.minimum.at(earliest, takers, turn)
    agreed = (earliest[donors] == turn) & (earliest[takers] == turn)
    return donors[agreed], takers[agreed]
