"""Exact agreement with no root: each worker passes on to its neighbours what they have not heard.

Nothing is summed on the way, so all workers end with the very same numbers.
"""

import numpy as np

from coschedule.learning.agent import Agent, Rounds, finite, like
from coschedule.network.codec import Floats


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
