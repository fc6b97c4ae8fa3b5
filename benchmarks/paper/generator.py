"""Random problems for Table 1, whose capacities and demands the paper does not publish.

This file was fixed before any result was seen. Changing it makes a different experiment.

There are 20 nodes with one job each, and amounts are millicores. All draws are uniform:

- capacity: 800 to 1200, so that the paper's later box of 700 is near 70% of it;
- other load: up to a fifth of the capacity;
- share: from 0 to 80% of the capacity less the other load, rounded down to 10m;
- demand, `Scaled`: from 0 to twice the equal share. This is the main case, because the paper calls
  the total "the overall demand". The demands meet it only on average: an exact match would make
  the best cost zero;
- demand, `Fixed`: from 0 to 440 whatever the total, which on average sums to the mean of the four
  totals. This is the other way to read the table.

The claim holds at a total if our mean cost over the seeds is under half of balancing's.
"""

import numpy as np

from coschedule.allocation import STEP, Problem

NODES = 20
TOTALS = (1000, 3000, 5000, 8600)
DEMANDS = ("Scaled", "Fixed")
SEEDS = range(500)


def generate(total, seed, demands="Scaled"):
    random = np.random.default_rng(seed)
    capacity = random.uniform(800, 1200, NODES)
    other_load = random.uniform(0, 0.2, NODES) * capacity
    greatest_demand = {"Scaled": 2 * total / NODES, "Fixed": 440}[demands]
    maximum = ((0.8 * capacity - other_load) // STEP * STEP).astype(np.int64)
    return Problem(
        objective="Quadratic",
        total=total,
        demand=random.uniform(0, greatest_demand, NODES),
        weight=np.ones(NODES),
        capacity=capacity,
        other_load=other_load,
        minimum=np.zeros(NODES, np.int64),
        maximum=maximum,
        node=np.arange(NODES),
        room=maximum,
    )
