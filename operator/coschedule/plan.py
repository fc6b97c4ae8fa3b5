"""A plan is a value: the share that each of a pool's containers should have, and why.

Most plans are looked at only in part, so each share is spelled out only when it is asked for.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from coschedule.accounts.pool import Budget
from coschedule.allocation import Costs, Division
from coschedule.allocation.bounds import Bounds
from coschedule.api.status import BoundBy
from coschedule.demand import Demands
from coschedule.members import Members
from coschedule.members.member import Member, history_key
from coschedule.model.grid import rounded_down, rounded_up
from coschedule.model.pods import Container, Pod
from coschedule.model.tables import Floats, Integers, Mask
from coschedule.scope import Pool

Source = Literal["Annotation", "Job", "Training", "Measured", "OriginalLimit"]


@dataclass(frozen=True, slots=True)
class Demand:
    millicores: float
    source: Source
    usage: float | None
    starved: bool


@dataclass(frozen=True, slots=True)
class Share:
    plan: "PoolPlan"
    index: int
    member: Member
    limit: int

    @property
    def request(self) -> int:
        return self.member.sizes.requests.at(self.limit)

    @property
    def home(self) -> int:
        return int(self.plan.home[self.index])

    @property
    def starting(self) -> bool:
        return bool(self.plan.demand.starting[self.index])

    @property
    def in_lockstep(self) -> bool:
        demand = self.plan.demand
        return bool(demand.declared[self.index]) and not math.isnan(demand.usage[self.index])

    @property
    def spends_savings(self) -> bool:
        """Savings meet its demand, and its limit stays at home."""
        return bool(self.plan.pool.spec.burst) and self.member.stays_home

    @property
    def reached(self) -> bool:
        container = self.member.container
        sized = container.limit == self.limit and container.request == self.request
        return sized and self.member.pod.confirmed(container)

    @property
    def demand(self) -> Demand:
        all_of, member = self.plan.demand, self.member
        millicores, usage = float(self.plan.needs[self.index]), float(all_of.usage[self.index])
        if not math.isnan(usage):
            starved = all_of.state["starved"][self.index] > 0 and not self.in_lockstep
            return Demand(millicores, "Measured", usage, starved)
        source: Source = "OriginalLimit" if member.job.demand is None else "Job"
        if member.annotated or member.job.training:
            source = "Annotation" if member.annotated else "Training"
        return Demand(millicores, source, None, False)

    @property
    def bound_by(self) -> str | None:
        """The rule or account that holds it, or else the forecast that it follows."""
        plan, found = self.plan, self.plan.division.reasons
        if self.spends_savings:
            return found.held_by[self.index] or BoundBy.BURST
        matters = found.follows_demand[self.index] or plan.waits_for_samples[self.index]
        return found.held_by[self.index] or (self.follows if matters else None)

    @property
    def follows(self) -> BoundBy | None:
        """None if its cost is the objective's."""
        if self.starting:
            return BoundBy.STARTING
        if self.plan.demand.declared[self.index] or not self.plan.is_forecast:
            return None
        measured = self.plan.demand.measured[self.index]
        return BoundBy.MEASUREMENT if measured else BoundBy.UNKNOWN_USAGE


@dataclass(frozen=True, slots=True)
class Books:
    """Where the total is, by what the pods hold. The three parts sum to it."""

    allocated: int
    """What the pods hold and will keep, skipped ones included."""
    in_transit: int
    """What they lack of their shares, as far as the total and the nodes can pay for that."""
    unplaced: int
    """The rest. It is negative only if the pods hold more than the total, and must keep it."""


@dataclass(frozen=True, kw_only=True)
class PoolPlan:
    pool: Pool
    budget: Budget
    least: Floats
    """The minimums by the rules that know no demand."""
    home_on_grid: Floats
    off_grid: Floats
    """What a member has on top of that when it is at home, so as to have its original limit."""
    demand: Demands
    division: Division

    @property
    def members(self) -> Members:
        return self.pool.members

    @property
    def total(self) -> int:
        return self.pool.total

    @cached_property
    def home(self) -> Floats:
        return self.home_on_grid + self.off_grid

    @cached_property
    def limits(self) -> Integers:
        shares = self.division.result.shares
        return np.asarray(shares + self.off_grid * (shares == self.home_on_grid), np.int64)

    @property
    def bounds(self) -> Bounds:
        return self.division.part.request.bounds

    @property
    def beside_new_pods(self) -> Floats:
        """What the members keep when more arrive. A part of a home share would shrink with that."""
        for_start = np.minimum(self.bounds.low, rounded_down(self.members.original))
        return np.asarray(np.maximum(self.least, for_start * self.demand.starting))

    @property
    def needs(self) -> Floats:
        return self.division.problem.demand

    @property
    def floor(self) -> Floats:
        """The part of its home share that each member does not lend."""
        return np.minimum(self.bounds.owed, self.home)

    @property
    def is_forecast(self) -> bool:
        return self.division.is_forecast

    def share(self, index: int) -> Share:
        return Share(self, index, self.members.each[index], int(self.limits[index]))

    def share_of(self, pod: Pod, container: Container) -> Share | None:
        index = self._positions.get(history_key(pod, container))
        return None if index is None else self.share(index)

    @cached_property
    def _positions(self) -> Mapping[str, int]:
        return {key: index for index, key in enumerate(self.members.keys)}

    @property
    def shares(self) -> list[Share]:
        return [self.share(index) for index in range(len(self.members))]

    @cached_property
    def unsettled(self) -> Mask:
        """Which members are not at their shares, or have a write pending."""
        return np.asarray((self.members.asked != self.limits) | ~self.members.settled)

    @cached_property
    def is_moving(self) -> bool:
        return self.pool.applies and bool(self.unsettled.any())

    @property
    def moving(self) -> list[Share]:
        shares = map(self.share, np.flatnonzero(self.unsettled).tolist())
        return [share for share in shares if not share.reached]

    @cached_property
    def starves(self) -> bool:
        """Some member that is starved or starting waits for an increase."""
        short = self.demand.starting | (self.demand.starved_samples > 0)
        return bool((short & (self.limits > self.members.asked)).any())

    @cached_property
    def waits_for_samples(self) -> Mask:
        """Its usage is unknown, and so is that of another member which might lend to it."""
        demand, problem = self.demand, self.division.problem
        unknown = ~(demand.measured | demand.declared | demand.starting)
        never_lent = np.maximum(problem.minimum, self.home * (1 - self.members.lendable))
        may_lend = unknown & (self.limits > never_lent)
        lenders = np.where(self._on_full_node, self.members.node_sums(may_lend), may_lend.sum())
        return np.asarray(unknown & (lenders > may_lend))

    @cached_property
    def costs(self) -> Costs:
        return self.division.costs(self.members.limit)

    @cached_property
    def full_nodes(self) -> Mapping[str, bool]:
        """Those on which its part of the room is used up, and whether a member is short there."""
        full = np.unique(self.members.node[self._on_full_node]).tolist()
        short = np.bincount(self.members.node, self.limits < self.needs) > 0
        return {self.members.nodes[index]: bool(short[index]) for index in full}

    @cached_property
    def _on_full_node(self) -> Mask:
        problem = self.division.problem
        return np.asarray(problem.full_nodes(self.division.result.shares)[problem.node])

    @cached_property
    def past_ceiling(self) -> Mask:
        """Which members are on nodes whose ceilings the plan cannot keep."""
        problem = self.division.problem
        over = np.bincount(problem.node, problem.minimum, problem.room.size) > problem.room
        # Where only loans count, a container that has none breaks nothing.
        return np.asarray(over[problem.node] & (problem.minimum > self.pool.uncounted))

    @property
    def crowded(self) -> list[str]:
        return [self.members.nodes[i] for i in np.unique(self.members.node[self.past_ceiling])]

    @property
    def planned(self) -> int:
        return int(self.limits.sum()) + self.members.skipped_charge

    @property
    def unplaced(self) -> int:
        """Once every share is reached. Negative if minimums and skipped pods pass the total."""
        return self.total - self.planned

    @property
    def charged(self) -> int:
        return int(self.members.charge.sum()) + self.members.skipped_charge

    @property
    def lent(self) -> int:
        return int(self.loans.sum())

    @cached_property
    def loans(self) -> Floats:
        """What each container that we have resized lacks of its home share."""
        members = self.members
        lacking = np.maximum(self.home - members.limit, 0)
        return np.asarray(lacking * (members.resized & (members.limit > 0)))

    @cached_property
    def is_over_budget(self) -> bool:
        """By the pods' limits. A grant that is not paid for is never used."""
        limits = np.maximum(self.members.asked, self.members.limit)
        return bool(limits.sum() + self.members.skipped_charge > self.total)

    @property
    def unmeasured(self) -> list[str]:
        """The pods whose demand should be measured and cannot be."""
        if self.pool.spec.objective == "Balanced":
            return []
        unknown = np.flatnonzero(
            np.isnan(self.members.declared_demand) & np.isnan(self.demand.usage)
        )
        members = [self.members.each[index] for index in unknown.tolist()]
        if self.pool.spec.burst:
            members = [member for member in members if not member.stays_home]
        return [member.name for member in members if not member.job.training]

    @cached_property
    def arrived(self) -> Floats:
        """The part of each share that its container has, and will keep."""
        if not self.pool.applies:
            return self.limits.astype(np.float64)
        return np.minimum(self.limits, np.minimum(self.members.asked, self.members.limit))

    @cached_property
    def books(self) -> Books:
        members, arrived = self.members, self.arrived
        allocated = int(arrived.sum()) + members.skipped_charge
        # Past a ceiling, only a pod that takes back its own limit is let grow.
        barred = self.past_ceiling & (self.limits > rounded_up(members.original))
        lacking = int((self.limits - arrived)[~barred].sum())
        in_transit = min(lacking, max(self.total - allocated, 0))
        return Books(allocated, in_transit, self.total - allocated - in_transit)

    def by_job(self, column: Floats) -> dict[str, float]:
        """Each job's sum of a column that has an entry for each member."""
        sums = dict.fromkeys((job.name for job in self.pool.spec.jobs), 0.0)
        for member, value in zip(self.members.each, column.tolist(), strict=True):
            sums[member.job.name] += value
        return sums
