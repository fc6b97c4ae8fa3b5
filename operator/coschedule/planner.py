"""The one planner, behind `run`, `demo`, `plan` and `replay`. It changes nothing that it is given.

A container's share is decided by three things, and status names the one that holds it:

- `rules` bound each share on its own;
- `accounts` cap sums of shares: the pool's total, the quotas above it, and each node's ceiling;
- within those, as much of the total as fits is placed where it costs least. For measured pods the
  cost is the demand that is expected to go unmet, and for declared ones it is the objective. A pod
  that is starting takes what nobody needs, and one of unknown usage is taken to need what it has.
  A measured pod's home share has a least value to it, so it lends only for a real use. A resize has
  a cost too, so small gains move nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coschedule import rules
from coschedule.accounts.pool import claims_to_home, home_shares, off_grid, open_budget
from coschedule.allocation import Exchange, Forecasts, Part, Problem, Request, apportion, solve
from coschedule.allocation.bounds import Bounds
from coschedule.demand import forecast_demands
from coschedule.demand.declared import workers_by_share
from coschedule.members import Members
from coschedule.model.faults import Faults
from coschedule.model.steps import Steps
from coschedule.model.tables import Floats, Integers, realigned
from coschedule.plan import PoolPlan
from coschedule.rules.rule import Outlook, apply
from coschedule.scope import Pool, Scope

Memory = Mapping[str, PoolPlan]
"""By pool, its last plan. Losing it costs some samples, and never overspends."""


@dataclass(frozen=True, slots=True)
class Draft:
    """A pool with its own part of the nodes' room. Finishing it needs no other pool."""

    outlook: Outlook
    part: Part

    def finish(self) -> Steps[PoolPlan]:
        division = yield from solve(self.part)
        outlook = self.outlook
        return PoolPlan(
            pool=outlook.pool,
            budget=outlook.budget,
            least=outlook.least,
            home_on_grid=outlook.home,
            off_grid=outlook.off_grid,
            demand=outlook.demand,
            division=division,
        )


def draft(scope: Scope, memory: Memory, faults: Faults) -> Steps[dict[str, Draft]]:
    """By pool. One that is in `faults` afterwards has no draft, and its pods keep their room."""
    opened = {}
    for pool in scope.pools:
        with faults.of(pool.uid):
            opened[pool.uid] = _open(pool, scope.now, memory.get(pool.uid))
        yield
    nodes, requests = _Nodes.of(scope, opened), {}
    for uid, outlook in opened.items():
        with faults.of(uid):
            requests[uid] = _request(outlook, nodes, scope, memory.get(uid))
    parts = yield from apportion(requests, faults)
    return {uid: Draft(opened[uid], part) for uid, part in parts.items() if uid not in faults}


def _open(pool: Pool, now: float | None, last: PoolPlan | None) -> Outlook:
    members, bounds = pool.members, Bounds(len(pool.members))
    apply(rules.SIZE_RULES, pool, bounds)
    budget = open_budget(pool.total, members, pool.quotas, pool.reserved, bounds.low)
    claims = claims_to_home(members, pooled=pool.pooled)
    most = np.clip(members.original, bounds.low, bounds.high) if pool.pooled else bounds.high
    home = home_shares(claims, bounds.low, most, budget.for_homes)
    outlook = Outlook(
        pool=pool,
        budget=budget,
        least=bounds.low,
        home=home,
        off_grid=off_grid(members, home, bounds.high, budget) * pool.pooled,
        demand=forecast_demands(pool, home, now, last.demand if last else None),
        bounds=bounds,
    )
    apply(rules.DEMAND_RULES, outlook, bounds)
    return outlook


@dataclass(frozen=True, slots=True)
class _Nodes:
    """What the scope's members may have on each of its nodes."""

    position: Mapping[str, int]
    room: Floats
    box: Floats
    """The same with no other load."""

    @classmethod
    def of(cls, scope: Scope, opened: Mapping[str, Outlook]) -> "_Nodes":
        """A pool that could not be opened keeps what it has."""
        views = {node.name: node.load for pool in scope.pools for node in pool.nodes}
        position = {name: index for index, name in enumerate(sorted(views))}
        taken = np.array([scope.taken_outside[name] for name in position], np.float64)
        for pool in scope.pools:
            members, outlook = pool.members, opened.get(pool.uid)
            held = np.maximum((outlook.off_grid if outlook else members.charge) - pool.uncounted, 0)
            np.add.at(taken, _positions(members, position), held)
        room = np.array([views[name].room for name in position]) - taken
        return cls(position, room, np.array([views[name].box for name in position]) - taken)


def _positions(members: Members, position: Mapping[str, int]) -> Integers:
    return np.array([position[name] for name in members.nodes], np.int64)[members.node]


def _request(outlook: Outlook, nodes: _Nodes, scope: Scope, last: PoolPlan | None) -> Request:
    budget, set_aside = outlook.budget, int(outlook.off_grid.sum())
    pool, members, bounds, demand = outlook.pool, outlook.members, outlook.bounds, outlook.demand
    floor, solver = np.minimum(bounds.owed, outlook.home), pool.spec.solver
    exchange = Exchange(solver.topology, solver.quantization, solver.max_rounds)
    capacity = np.maximum(pool.of_node(lambda node: node.load.capacity), 1) / members.sharing
    problem = Problem(
        objective=pool.spec.objective,
        total=budget.millicores - set_aside,
        # A starved pod's sample understates what it wants.
        demand=np.maximum(demand.millicores, floor * (demand.starved_samples > 0)),
        weight=members.weight,
        capacity=workers_by_share(pool, capacity, demand.millicores),
        other_load=pool.of_node(lambda node: node.load.other_load) / members.sharing,
        minimum=bounds.low.astype(np.int64),
        maximum=bounds.high.astype(np.int64),
        node=_positions(members, nodes.position),
        room=nodes.room.astype(np.int64),
    )
    return Request(
        problem=problem,
        bounds=bounds,
        forecasts=_forecasts(outlook, floor),
        limits=members.asked,
        resting=_resting(outlook, last),
        exchange=exchange if solver.method == "Exchange" else None,
        free_resizes=not scope.remembers,
        box=nodes.box.astype(np.int64),
        uncounted=pool.uncounted,
        total_without_quotas=budget.without_quotas - set_aside,
        keeps_reserve=not pool.pooled,
        earlier=last.division.part.costed.thresholds if last else None,
        trace=scope.trace,
    )


def _forecasts(outlook: Outlook, floor: Floats) -> Forecasts | None:
    """None if the objective alone decides: no pod starts, and no demand needs a forecast."""
    demand, balanced = outlook.demand, not outlook.goes_by_demand
    if not demand.starting.any() and (balanced or demand.declared.all()):
        return None
    knots, chances = demand.forecasts(outlook.members, outlook.home)
    forecasts = Forecasts(
        knots=knots,
        chances=chances,
        measured=demand.measured,
        declared=demand.declared,
        floor=floor,
        home=outlook.home,
        margin=demand.margin,
        sensed=demand.sensed,
        keeps_loan=demand.keeps_loan,
    )
    if not balanced:
        return forecasts
    # Balanced knows no demand, so beside a start the others are taken to need what they have.
    nobody = np.zeros_like(demand.starting)
    return replace(forecasts, measured=nobody, declared=nobody, floor=floor * demand.starting)


def _resting(outlook: Outlook, last: PoolPlan | None) -> Floats:
    """Starting afresh from a half-done transfer would break ties anew, and waste resizes."""
    members = outlook.members
    resting = members.asked
    if last and outlook.pool.applies and last.is_moving:
        limits = last.limits.astype(np.float64)
        heading_for = realigned(limits, last.members.keys, members.keys, np.array(np.nan))
        resting = np.where(np.isnan(heading_for), resting, heading_for)
    return np.where(resting == outlook.home + outlook.off_grid, outlook.home, resting)
