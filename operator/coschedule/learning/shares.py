"""The CPU budget divided by rows, and traded between neighbours in whole millicores.

A worker's demand is its part of the total by work, within the bounds. Its cost is the paper's,
quadratic around that demand, so its marginal cost is its surplus.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Budget:
    total: int
    minimum: int
    maximum: int

    def equal_share(self, worker: int, workers: int) -> int:
        return self.total // workers + (worker < self.total % workers)

    def demands(self, work: Sequence[int]) -> list[int]:
        return proportional(self.total, work, self.minimum, self.maximum)

    def transfer(self, share: int, demand: int, their_share: int, their_demand: int) -> int:
        """What a worker gets from its partner. The partner computes exactly the opposite."""
        difference = (their_share - their_demand) - (share - demand)
        if difference < 0:
            return -self.transfer(their_share, their_demand, share, demand)
        # Rounding up keeps a last millicore moving; rounding down would stall along a chain.
        return min((difference + 1) // 2, their_share - self.minimum, self.maximum - share)


def proportional(total: int, weights: ArrayLike, least: ArrayLike, most: ArrayLike) -> list[int]:
    """Whole numbers that sum to the total, in proportion to `weights` as far as bounds allow."""
    weights, most = np.array(weights, dtype=np.float64), np.array(most)
    low, high = 0.0, most.max() / weights[weights > 0].min(initial=np.inf)
    for _ in range(120):
        middle = (low + high) / 2
        if np.clip(middle * weights, least, most).sum() > total:
            high = middle
        else:
            low = middle
    exact = np.clip(low * weights, least, most)
    whole = np.floor(exact).astype(np.int64)
    nearest = np.argsort(whole - exact + (whole == most), kind="stable")
    whole[nearest[: total - whole.sum()]] += 1
    return [int(each) for each in whole]
