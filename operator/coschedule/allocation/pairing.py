"""Who trades with whom in one round of the exchange. Nobody both gives and takes."""

from typing import Literal

import numpy as np

from coschedule.model.tables import Floats, Integers
from coschedule.network.topology import Graph, links

Topology = Literal["PriceSorted", "Random", "Exponential", "Ring", "Complete"]
Pairs = tuple[Integers, Integers]

_LARGEST_STABLE_SORT = 5000


def sorted_pairs(last: Floats, following: Floats, give: Floats | None = None) -> Pairs:
    """Pair the k-th dearest donor with the k-th cheapest taker, for as long as that pays.

    With `give`, a container whose price moves far less than its partners' joins several pairs.
    Otherwise one heavy container would need a round for each of the light ones.
    """
    donors = (last > following.min()).nonzero()[0]
    takers = (following < last.max()).nonzero()[0]
    if give is not None and donors.size:
        donors, takers = _seated(donors, takers, give), _seated(takers, donors, give)
    count = min(donors.size, takers.size)
    donors = donors[_first(-last[donors], count)]
    takers = takers[_first(following[takers], count)]
    count = int(np.count_nonzero(last[donors] > following[takers]))
    return donors[:count], takers[:count]


def _seated(side: Integers, partners: Integers, give: Floats) -> Integers:
    """Repeat each container once for each partner that it can match, within their number."""
    per_seat = max(np.sort(give[partners])[partners.size // 2], give[side].sum() / partners.size)
    return np.repeat(side, np.maximum(give[side] // per_seat, 1).astype(np.int64))


def _first(levels: Floats, count: int) -> Integers:
    """Where the `count` lowest are, in order."""
    if 0 < count < levels.size // 16:
        low = np.flatnonzero(levels <= np.partition(levels, count - 1)[count - 1])
        return low[levels[low].argsort(kind="stable")[:count]]
    # The default sort is several times faster, but orders ties differently on different processors.
    return levels.argsort(kind="stable" if levels.size <= _LARGEST_STABLE_SORT else None)[:count]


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
