"""A plan is a value: the share that each container should have, and why.

Most passes look at few of the shares, so each is spelled out only when it is asked for.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from coschedule.allocation import Costs, Division
from coschedule.api.status import Skip
from coschedule.demand import Demands
from coschedule.groups import Grouping
from coschedule.groups.group import Group
from coschedule.groups.member import Member
from coschedule.groups.nodes import Nodes
from coschedule.model.faults import Faults
from coschedule.model.records import Pod
from coschedule.model.tables import Floats, Integers, Mask

Source = Literal["Annotation", "Job", "Training", "Measured", "OriginalLimit"]


@dataclass(frozen=True, slots=True)
class Demand:
    millicores: float
    source: Source
    usage: float | None
    starved: bool


@dataclass(frozen=True, slots=True)
class Share:
    plan: "GroupPlan"
    index: int
    member: Member
    limit: int

    @property
    def request(self) -> int:
        return self.member.bounds.request_for(self.limit)

    @property
    def home(self) -> int:
        return int(self.plan.group.home[self.index])

    @property
    def starting(self) -> bool:
        return self.plan.is_forecast and bool(self.plan.demands.claims.starting[self.index])

    @property
    def in_lockstep(self) -> bool:
        demands = self.plan.demands
        return bool(demands.declared[self.index]) and not math.isnan(demands.usage[self.index])

    @property
    def reached(self) -> bool:
        container = self.member.container
        sized = container.limit == self.limit and container.request == self.request
        return sized and self.member.pod.confirmed(container)

    @property
    def demand(self) -> Demand:
        all_of, member = self.plan.demands, self.member
        millicores, usage = float(all_of.millicores[self.index]), float(all_of.usage[self.index])
        if not math.isnan(usage):
            starved = all_of.state["starved"][self.index] > 0 and not self.in_lockstep
            return Demand(millicores, "Measured", usage, starved)
        source: Source = "OriginalLimit" if member.job.demand is None else "Job"
        if member.annotated or member.job.training:
            source = "Annotation" if member.annotated else "Training"
        return Demand(millicores, source, None, False)

    @property
    def bound_by(self) -> str | None:
        bounds, limit, demands = self.member.bounds, self.limit, self.plan.demands
        binding = self.plan.division.bindings[self.index]
        row = self.plan.group.rows[self.index]
        if binding in ("Minimum", "Maximum") and bounds.low < limit < bounds.high:
            # A bound of this pass, and not of the pod.
            if limit in (row["low"], row["high"]):
                return "Scheduler" if row["yields"] else Skip.QUOTA
            binding = None if demands.claims.pinned[self.index] else "NodeCeiling"
        if binding in ("Minimum", "Maximum"):
            at_top = limit == bounds.high and (limit > bounds.low or self.demand.millicores > limit)
            return bounds.high_by if at_top else bounds.low_by
        if not binding and self.starting:
            return "Starting"
        if binding or demands.declared[self.index] or not self.plan.is_forecast:
            return binding
        if math.isnan(demands.usage[self.index]):
            return "UnknownUsage"
        if limit <= row["keeps"]:
            return "Scheduler"
        at_home = limit == self.home == demands.claims.floor[self.index]
        return "HomeShare" if at_home else "Measurement"


@dataclass(frozen=True, slots=True)
class NodeRoom:
    name: str
    capacity: int
    ceiling: int
    other_load: int
    measured: bool
    charged: int
    """The present charges of the managed containers of all schedules."""

    @property
    def room(self) -> int:
        return self.ceiling - self.other_load


@dataclass(frozen=True)
class GroupPlan:
    group: Group
    demands: Demands
    division: Division

    @property
    def limits(self) -> Integers:
        return self.division.result.shares

    def share(self, index: int) -> Share:
        return Share(self, index, self.group.members[index], int(self.limits[index]))

    @property
    def shares(self) -> list[Share]:
        return [self.share(index) for index in range(len(self.group.members))]

    @cached_property
    def unsettled(self) -> Mask:
        """Which members are not at their shares, or have a write pending."""
        rows = self.group.rows
        return np.asarray((rows["asked"] != self.limits) | (rows["settled"] == 0))

    @cached_property
    def unfinished(self) -> Sequence[int]:
        """The members that are unsettled, or whose records are outdated."""
        members = enumerate(zip(self.group.members, self.unsettled.tolist(), strict=True))
        return [i for i, (member, moves) in members if moves or self.group.outdates(member)]

    @cached_property
    def is_moving(self) -> bool:
        return self.group.applies and bool(self.unsettled.any())

    @cached_property
    def room_taken(self) -> Floats:
        """By each managed container, before and after its resize."""
        taken: Floats = self.group.table["charge"].copy()
        taken[: self.limits.size] = np.maximum(taken[: self.limits.size], self.limits)
        return taken

    @cached_property
    def starves(self) -> bool:
        """Some member that is starved or starting waits for an increase."""
        claims = self.demands.claims
        short = claims.starting | (claims.measured & (self.demands.state["starved"] > 0))
        return bool((short & (self.limits > self.group.rows["asked"])).any())

    @property
    def moving(self) -> list[Share]:
        shares = map(self.share, np.flatnonzero(self.unsettled).tolist())
        return [share for share in shares if not share.reached]

    @cached_property
    def costs(self) -> Costs:
        return self.division.costs(self.group.rows["limit"])

    @property
    def is_forecast(self) -> bool:
        return self.division.is_forecast

    @property
    def total(self) -> int:
        return self.group.total

    @cached_property
    def skipped_charge(self) -> int:
        return sum(skipped.charge for skipped in self.group.skipped)

    @property
    def quota_bound(self) -> bool:
        """A ResourceQuota leaves less than the total."""
        return self.group.budget < self.total - self.skipped_charge - self.group.reserved.limits

    @cached_property
    def past_ceiling(self) -> Mask:
        """Which members are on nodes whose ceilings the plan cannot keep."""
        problem = self.division.problem
        over = np.bincount(problem.node, problem.minimum, problem.room.size) > problem.room
        return np.asarray(over[problem.node])

    @property
    def crowded(self) -> list[str]:
        members = np.flatnonzero(self.past_ceiling).tolist()
        return sorted({self.group.members[index].node.name for index in members})

    @property
    def planned(self) -> int:
        return int(self.limits.sum()) + self.skipped_charge

    @property
    def unplaced(self) -> int:
        return self.total - self.planned

    @property
    def charged(self) -> int:
        return int(self.group.rows["charge"].sum()) + self.skipped_charge

    @cached_property
    def is_over_budget(self) -> bool:
        """By the pods' limits. A grant that is not paid for is never used."""
        rows = self.group.rows
        held = np.maximum(rows["asked"], rows["limit"]).sum() + self.skipped_charge
        return bool(held > self.total)

    @property
    def unmeasured(self) -> list[str]:
        """The pods whose demand should be measured and cannot be."""
        if self.group.spec.objective == "Balanced":
            return []
        unknown = np.flatnonzero(
            np.isnan(self.group.rows["declared"]) & np.isnan(self.demands.usage)
        )
        members = [self.group.members[index] for index in unknown.tolist()]
        return [member.pod.name for member in members if not member.job.training]

    @property
    def arrived(self) -> Floats:
        """The part of each share that its container has, and will keep."""
        if not self.group.applies:
            return self.limits.astype(np.float64)
        rows = self.group.rows
        return np.asarray(np.minimum(self.limits, np.minimum(rows["asked"], rows["limit"])))

    def by_job(self, *columns: Floats) -> dict[str, list[float]]:
        """Each job's sums of columns that have an entry for each member."""
        position = {job.name: index for index, job in enumerate(self.group.spec.jobs)}
        job = np.array([position[member.job.name] for member in self.group.members], np.int64)
        sums = np.array([np.bincount(job, column, len(position)) for column in columns])
        return dict(zip(position, sums.T.tolist(), strict=True))

    @property
    def in_transit(self) -> int:
        return int(self.limits.sum() - self.arrived.sum())

    @property
    def allocated(self) -> int:
        return self.planned - self.in_transit


@dataclass(frozen=True)
class Plan:
    groups: Sequence[GroupPlan]
    grouping: Grouping
    faults: Faults
    """The schedules that could not be planned. Their pods stay as they are."""
    kept: Collection[str] = ()
    """By UID, the schedules whose shares are those of an earlier pass."""

    @property
    def released(self) -> Sequence[Pod]:
        return self.grouping.roster.released

    @cached_property
    def nodes(self) -> Mapping[str, NodeRoom]:
        """Those with managed containers of schedules in Apply mode."""
        return _rooms(self.grouping.nodes)

    @cached_property
    def overdrafts(self) -> Mapping[str, int]:
        """By node, how far past its room the plan goes so that other load starves nobody."""
        nodes = self.grouping.nodes
        planned = nodes.charged.copy()
        for each in (each for each in self.groups if each.group.applies):
            rows = each.group.rows
            np.add.at(planned, rows["node"].astype(np.int64), each.limits - rows["charge"])
        over = np.minimum(planned, nodes.box) - (nodes.ceiling - nodes.other_load)
        return {nodes.names[index]: int(over[index]) for index in np.flatnonzero(over > 0).tolist()}

    def nodes_after(self, *, imagined: bool) -> dict[str, NodeRoom]:
        """Once every share is reached; `imagined`, as if every schedule were in Apply mode."""
        nodes = _rooms(self.grouping.imagined_nodes) if imagined else self.nodes
        managed = {name: node.charged for name, node in nodes.items()}
        for each in self.groups:
            for share in each.shares if imagined or each.group.applies else ():
                member = share.member
                managed[member.node.name] += share.limit - member.pod.charge(member.container)
        return {name: replace(node, charged=managed[name]) for name, node in nodes.items()}


def _rooms(nodes: Nodes) -> dict[str, NodeRoom]:
    columns = nodes.capacity, nodes.ceiling, nodes.other_load, nodes.measured, nodes.charged
    rows = zip(nodes.names, nodes.used, np.array(columns, dtype=np.int64).T.tolist(), strict=True)
    return {
        name: NodeRoom(name, capacity, ceiling, load, bool(measured), charged)
        for name, used, (capacity, ceiling, load, measured, charged) in sorted(rows)
        if used
    }
