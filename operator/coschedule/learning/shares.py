"""The CPU budget, traded between neighbours in whole millicores.

A worker's demand is its part of the total by work, within the bounds. Its cost is the paper's,
quadratic around that demand, so its marginal cost is its surplus.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Budget:
    total: int
    minimum: int
    maximum: int

    def equal_share(self, worker: int, workers: int) -> int:
        return self.total // workers + (worker < self.total % workers)

    def demands(self, work: Sequence[int]) -> list[int]:
        """In proportion to `work` as far as the bounds allow, and summing to the total."""
        weights = np.array(work, dtype=np.float64)
        low, high = 0.0, self.maximum / weights.min()
        for _ in range(120):
            middle = (low + high) / 2
            if np.clip(middle * weights, self.minimum, self.maximum).sum() > self.total:
                high = middle
            else:
                low = middle
        exact = np.clip(low * weights, self.minimum, self.maximum)
        whole = np.floor(exact).astype(np.int64)
        nearest = np.argsort(whole - exact + (whole == self.maximum), kind="stable")
        whole[nearest[: self.total - whole.sum()]] += 1
        return [int(demand) for demand in whole]

    def transfer(self, share: int, demand: int, their_share: int, their_demand: int) -> int:
        """What a worker gets from its partner. The partner computes exactly the opposite."""
        difference = (their_share - their_demand) - (share - demand)
        if difference < 0:
            return -self.transfer(their_share, their_demand, share, demand)
        # Rounding up keeps a last millicore moving; rounding down would stall along a chain.
        return min((difference + 1) // 2, their_share - self.minimum, self.maximum - share)
