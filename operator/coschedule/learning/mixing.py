"""How much of the neighbours' pull a round of tracking can take.

Mixing overshoots: on a ring, workers that differ in turn swap sides at a third of their distance.
With momentum `m` that swing grows once the overshoot passes `1 / (1 + 2 m)`, and just short of that
the error of quantizing is enough to make it grow.
"""

from functools import lru_cache

import numpy as np

from coschedule.network.mesh import Mesh

_MARGIN = 0.7
_SAMPLED_ROUNDS = 30


def stable_pull(mesh: Mesh, momentum: float) -> float:
    return min((1 + _MARGIN / (1 + 2 * momentum)) / (1 + _overshoot(mesh)), 1.0)


@lru_cache(maxsize=8)
def _overshoot(mesh: Mesh) -> float:
    """Of the mean round: a swing needs the same links again and again."""
    links = np.zeros((mesh.size, mesh.size))
    for round_index in range(_SAMPLED_ROUNDS):
        for worker in range(mesh.size):
            for peer, weight in mesh.weights(worker, round_index).items():
                links[worker, peer] += weight / _SAMPLED_ROUNDS
    strongest = np.linalg.eigvalsh(np.diag(links.sum(axis=1)) - links)[-1]
    # Rounded, for both ends of a link must pull alike on any processor.
    return max(round(float(strongest) - 1, 6), 0.0)
