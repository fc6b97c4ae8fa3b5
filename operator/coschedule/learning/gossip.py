"""Exact agreement with no root: each worker passes on to its neighbours what they have not heard.

No sum is taken twice, so all workers end with the very same numbers.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from coschedule.learning.agent import Agent, Rounds, finite, like
from coschedule.network.codec import Floats
from coschedule.network.mesh import Mesh


def collect(agent: Agent, own: Floats) -> Rounds[Floats]:
    """A table with every worker's few numbers, one row for each."""
    me, table = agent.index, np.zeros((agent.mesh.size, len(own)))
    (table[me],) = finite(own)
    for known in agent.mesh.flood(agent.round):
        peers = agent.mesh.weights(me, agent.round)
        ours = {peer: known[me] & ~known[peer] for peer in peers}
        theirs = {peer: known[peer] & ~known[me] for peer in peers}
        heard = yield from agent.exchange(
            {peer: (table[news],) for peer, news in ours.items() if news.any()},
            {peer: like((table[news],)) for peer, news in theirs.items() if news.any()},
        )
        for peer, (rows,) in heard.items():
            table[theirs[peer]] = rows
    return table


def total(agent: Agent, own: Floats) -> Rounds[Floats]:
    """The sum over the workers. Each sums an equal slice, so that none has a special part."""
    me, size = agent.index, agent.mesh.size
    slices = np.append(own, np.zeros(-len(own) % size)).reshape(size, -1)
    for takers in _routes(agent.mesh, agent.round):
        peers = agent.mesh.weights(me, agent.round)
        ours = {peer: takers[me] == peer for peer in peers}
        theirs = {peer: takers[peer] == me for peer in peers}
        heard = yield from agent.exchange(
            {peer: finite(slices[due]) for peer, due in ours.items() if due.any()},
            {peer: like((slices[due],)) for peer, due in theirs.items() if due.any()},
        )
        for peer, (parts,) in heard.items():
            slices[theirs[peer]] += parts
    return (yield from collect(agent, slices[me])).ravel()[: len(own)]


@lru_cache(maxsize=1)
def _routes(mesh: Mesh, start: int) -> list[NDArray[np.int64]]:
    """For each round, worker and slice: the neighbour that takes it over, or -1."""
    # Backward from the end: a worker passes a slice on in the last round that still gets it home.
    reaches, routes = np.eye(mesh.size, dtype=np.bool_), []
    for round_index in reversed(range(start, start + len(mesh.flood(start)))):
        takers = np.full((mesh.size, mesh.size), -1)
        for worker in range(mesh.size):
            for peer in mesh.weights(worker, round_index):
                takers[worker, reaches[peer] & ~reaches[worker]] = peer
        reaches |= takers >= 0
        routes.append(takers)
    return routes[::-1]


def greatest(agent: Agent, own: Floats) -> Rounds[Floats]:
    """For each entry, the greatest over the workers."""
    me, peaks = agent.index, finite(own)
    for known in agent.mesh.flood(agent.round):
        peers = agent.mesh.weights(me, agent.round)
        heard = yield from agent.exchange(
            {peer: peaks for peer in peers if (known[me] & ~known[peer]).any()},
            {peer: like(peaks) for peer in peers if (known[peer] & ~known[me]).any()},
        )
        for (theirs,) in heard.values():
            peaks = (np.maximum(peaks[0], theirs),)
    return peaks[0]


def midrange(agent: Agent, own: Floats) -> Rounds[Floats]:
    """For each entry, halfway between the workers' least and greatest."""
    peaks = yield from greatest(agent, np.stack([own, -own]))
    middle: Floats = peaks[0] / 2 - peaks[1] / 2
    return middle
