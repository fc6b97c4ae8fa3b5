"""A plan is a value: the share that each container should have, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from coschedule.control.demand import Demand
from coschedule.groups.membership import Group, Member
from coschedule.groups.nodes import NodeRoom
from coschedule.model.records import Pod

_NEGLIGIBLE_COST = 1e-12


@dataclass(slots=True)
class Share:
    member: Member
    demand: Demand
    limit: int
    request: int
    bound_by: str | None

    @property
    def reached(self) -> bool:
        container = self.member.container
        sized = container.limit == self.limit and container.request == self.request
        return sized and self.member.pod.confirmed(container)


@dataclass(frozen=True, slots=True)
class Costs:
    in_force: float
    planned: float
    optimal: float
    equal_split: float

    @property
    def gap(self) -> float:
        gap = self.in_force - self.optimal
        return gap if abs(gap) > _NEGLIGIBLE_COST else 0.0

    @property
    def relative_gap(self) -> float | None:
        baseline = self.equal_split - self.optimal
        return self.gap / baseline if baseline > _NEGLIGIBLE_COST else None


@dataclass(frozen=True, slots=True)
class GroupPlan:
    group: Group
    shares: Sequence[Share]
    costs: Costs
    rounds: int
    converged: bool
    trace: Sequence[Sequence[int]]
    quota_bound: bool
    """A ResourceQuota leaves less than the total."""
    crowded: Sequence[str]
    """Nodes whose ceilings the minimums break."""

    @property
    def total(self) -> int:
        return self.group.spec.total_cpu

    @property
    def skipped_charge(self) -> int:
        return sum(skipped.charge for skipped in self.group.skipped)

    @property
    def planned(self) -> int:
        return sum(share.limit for share in self.shares) + self.skipped_charge

    @property
    def unplaced(self) -> int:
        return self.total - self.planned

    @property
    def charged(self) -> int:
        members = self.group.members
        return sum(member.pod.charge(member.container) for member in members) + self.skipped_charge

    @property
    def unmeasured(self) -> list[str]:
        """The pods whose demand should be measured and cannot be."""
        if self.group.spec.objective == "Balanced":
            return []
        return [s.member.pod.name for s in self.shares if s.demand.source == "OriginalLimit"]

    def arrived(self, share: Share) -> int:
        """The part of a share that its container has, and will keep."""
        if not self.group.applies:
            return share.limit
        container = share.member.container
        return min(share.limit, container.limit or 0, container.in_force)

    @property
    def in_transit(self) -> int:
        return sum(share.limit - self.arrived(share) for share in self.shares)

    @property
    def allocated(self) -> int:
        return self.planned - self.in_transit


@dataclass(frozen=True, slots=True)
class Plan:
    groups: Sequence[GroupPlan]
    nodes: Mapping[str, NodeRoom]
    """With the schedules in Apply mode as the managed load."""
    released: Sequence[Pod]
    imagined_nodes: Mapping[str, NodeRoom]
    """As they would be if every schedule were in Apply mode."""

    def nodes_after(self, *, imagined: bool) -> dict[str, NodeRoom]:
        """Once every share is reached."""
        nodes = self.imagined_nodes if imagined else self.nodes
        managed = {name: node.charged for name, node in nodes.items()}
        for each in self.groups:
            for share in each.shares if imagined or each.group.applies else ():
                member = share.member
                managed[member.node.name] += share.limit - member.pod.charge(member.container)
        return {name: replace(node, charged=managed[name]) for name, node in nodes.items()}
