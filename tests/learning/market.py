"""Workers that only trade, on noisy costs, with an operator that tells them their terms."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linprog

from coschedule.jobs.terms import Seat, next_terms
from coschedule.learning.agent import Agent
from coschedule.learning.round_cost import RoundCost
from coschedule.learning.shares import Budget, proportional
from coschedule.learning.simulation import lockstep
from coschedule.learning.trading import Conditions, Trader
from coschedule.network.mesh import Mesh

GRAPHS = ("Exponential", "Ring", "Random", "Complete")
POLL_ROUNDS = 10
"""The operator looks this often, and its terms take up to as long again to reach each worker."""


@dataclass
class Market:
    graph: str
    costs: np.ndarray
    """True CPU seconds for a round."""
    total: int
    least: int = 10
    most: int = 10**6
    nodes: list | None = None
    rooms: dict = field(default_factory=dict)
    noise: float = 0.0
    """Of a measurement's logarithm. With any, one round in 100 also takes three times as long."""
    seed: int = 0

    def __post_init__(self):
        size = len(self.costs)
        self.costs = np.array(self.costs, float)
        self.nodes = self.nodes or ["node"] * size
        self.rooms = self.rooms or {"node": 10**7}
        self.random = np.random.default_rng([self.seed, 1])
        mesh = Mesh(size, self.graph, self.seed)
        self.agents = [
            Agent(i, mesh, Budget(size, 0, size), 1, trader=Trader(size)) for i in range(size)
        ]
        self.meters = [RoundCost() for _ in range(size)]
        self.told, self.arrivals = [None] * size, [0] * size
        self.history = []
        """The shares after every round."""
        self._tell(delay=0)
        for agent in self.agents:
            agent.assign([1] * size)

    def run(self, rounds):
        for _ in range(rounds):
            now, size = len(self.history), len(self.costs)
            holdings = [agent.trader.holding for agent in self.agents]
            if now % POLL_ROUNDS == 0 and [each and each.terms for each in holdings] == self.told:
                self._tell(delay=POLL_ROUNDS)
            measured = self.costs * self.random.lognormal(0, self.noise, size)
            measured *= 1 + 2 * (self.random.random(size) < 0.01) * bool(self.noise)
            for index, (agent, meter) in enumerate(zip(self.agents, self.meters, strict=True)):
                meter.add(round(1e9 * measured[index]))
                arrived = now >= self.arrivals[index]
                terms = self.told[index] if arrived else agent.trader.conditions.terms
                agent.trader.learn(Conditions(meter.nanoseconds, terms))
            lockstep([agent.exchange({}, {}) for agent in self.agents])
            self.history.append([agent.trader.holding.share for agent in self.agents])
        return self

    def slowdown(self, shares=None):
        """The round's time over the least that any feasible shares give."""
        return (self.costs / (shares or self.history[-1])).max() * self._best_pace()

    def breaches(self):
        """The rounds in which the shares passed the total, a bound or a ceiling."""
        shares = np.array(self.history)
        over_room = (shares @ self._on_node().T > list(self.rooms.values())).any(axis=1)
        out_of_bounds = ((shares < self.least) | (shares > self.most)).any(axis=1)
        return np.flatnonzero(over_room | out_of_bounds | (shares.sum(axis=1) > self.total))

    def shortfalls(self):
        """For each round, what the shares lack of all that can be placed."""
        return sum(self._even_split()) - np.sum(self.history, axis=1)

    def _on_node(self):
        return np.array([[node == name for node in self.nodes] for name in self.rooms], int)

    def _best_pace(self):
        """By a linear programme in the shares and the pace, which knows nothing of trading."""
        size, on_node = len(self.costs), self._on_node()
        sums = np.vstack([on_node, np.ones(size)])
        limits = np.block([[-np.eye(size), self.costs[:, None]], [sums, np.zeros((len(sums), 1))]])
        caps = [*np.zeros(size), *self.rooms.values(), self.total]
        bounds = [(self.least, self.most)] * size + [(0, None)]
        return -linprog([0] * size + [-1], limits, caps, bounds=bounds).fun

    def _even_split(self):
        """What the operator plans for workers that have not reported."""
        caps = [min(self.most, self.rooms[node] // self.nodes.count(node)) for node in self.nodes]
        return proportional(min(self.total, sum(caps)), np.ones(len(caps)), self.least, caps)

    def _tell(self, delay):
        seats = [
            Seat(node=node, planned=planned, least=self.least, most=self.most, told=told)
            for node, planned, told in zip(self.nodes, self._even_split(), self.told, strict=True)
        ]
        for index, agent in enumerate(self.agents):
            if holding := agent.trader.holding:
                seats[index] = replace(seats[index], share=holding.share, wish=holding.wish)
        self.told = next_terms(seats, self.rooms)
        self.arrivals = len(self.history) + self.random.integers(0, delay + 1, len(seats))


def drawn(seed):
    """2 to 32 workers whose costs differ up to 100-fold, with bounds and ceilings that may bind."""
    random = np.random.default_rng(seed)
    size = int(random.choice([2, 3, 4, 5, 8, 12, 16, 32]))
    mean_share = int(random.choice([100, 300, 1000, 4000]))
    nodes = [f"node-{each}" for each in random.integers(0, max(size // 2, 2), size)]
    tightest = random.choice([100, 1.0, 0.6])
    return Market(
        graph=GRAPHS[seed % len(GRAPHS)],
        costs=0.02 * random.choice([3, 10, 100]) ** random.random(size),
        total=mean_share * size,
        least=int(random.choice([10, 10, mean_share // 2])),
        most=int(random.choice([size, size, 2]) * mean_share),
        nodes=nodes,
        rooms={
            node: int(nodes.count(node) * mean_share * random.uniform(tightest, tightest + 1.5))
            for node in sorted(set(nodes))
        },
        noise=float(random.choice([0.05, 0.1, 0.2])),
        seed=seed,
    )


def played(seed):
    """One worker's cost doubles or halves in mid-run. A ring needs longer to spread the news."""
    market = drawn(seed)
    size = len(market.costs)
    rounds = max(300, 2 * size**2 if market.graph == "Ring" else 0)
    market.run(rounds)
    market.costs[market.random.integers(size)] *= market.random.choice([0.5, 2])
    return market.run(rounds)
