"""One schedule's pods, its budget, and each member's home share."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coschedule.api.spec import CoScheduleSpec
from coschedule.groups.member import ROW, Member, Skipped
from coschedule.groups.quotas import Cap, Tallies, caps_on, within_caps
from coschedule.groups.scheduling import Requests, leave_room
from coschedule.model.grid import STEP
from coschedule.model.records import Schedule
from coschedule.model.snapshot import Reserved
from coschedule.model.tables import Floats, Table


@dataclass(frozen=True, slots=True)
class Group:
    schedule: Schedule
    spec: CoScheduleSpec
    roles: Sequence[Member | Skipped]
    members: Sequence[Member]
    skipped: Sequence[Skipped]
    managed: Sequence[Member]
    """The containers whose limits count against their nodes: members, then those set aside."""
    table: Table
    """A row for each of those."""
    names: Sequence[tuple[str, str, str]]
    """Under which their samples are found."""
    keys: Sequence[str]
    """Under which the members are remembered."""
    total: int
    budget: int
    """What the members may have together."""
    home: Floats
    caps: Sequence[Cap]
    reserved: Reserved

    @property
    def applies(self) -> bool:
        return self.spec.mode == "Apply"

    @property
    def rows(self) -> Table:
        return self.table[: len(self.members)]

    def under(self, schedule: Schedule) -> Self:
        """With a newer record of the same schedule."""
        return self if schedule is self.schedule else replace(self, schedule=schedule)

    def outdates(self, member: Member) -> bool:
        """The pod's record names another schedule or another `onDelete`, or has no UID yet."""
        if (original := member.pod.original) is None:
            return False
        present = self.schedule.name, self.spec.on_delete, None
        return (original.schedule, original.on_delete, original.admission) != present

    def has_roles(self, roles: Sequence[Member | Skipped]) -> bool:
        """By identity: an equal record may be of a newer version, which a patch must name."""
        return len(roles) == len(self.roles) and all(map(operator.is_, roles, self.roles))

    def is_like(self, other: Self) -> bool:
        """With the same usage and room, both would get the same shares."""
        return self.table is other.table or (
            (self.spec, self.total, self.budget) == (other.spec, other.total, other.budget)
            and self.reserved == other.reserved
            and self.roles == other.roles
            and self.table.tobytes() == other.table.tobytes()
        )


def assemble(
    tallies: Tallies, schedule: Schedule, roles: Sequence[Member | Skipped], requests: Requests
) -> Group:
    assert schedule.spec
    members = [role for role in roles if isinstance(role, Member)]
    skipped = [role for role in roles if isinstance(role, Skipped)]
    managed = members + [each.held for each in skipped if each.held]
    table = np.frombuffer(bytearray().join([each.row for each in managed]), ROW)
    rows = table[: len(members)]
    total = schedule.spec.total_cpu or int(rows["original"].sum()) + sum(s.pooled for s in skipped)
    leave_room(requests, members, rows)
    reserved = tallies.snapshot.reserved.get(schedule.uid, Reserved())
    budget = _budget(total - reserved.homes, rows, skipped)
    terms = rows["weight"] * rows["original"], rows["low"], rows["high"]
    home = home_shares(*terms, budget)
    if caps := list(caps_on(tallies, schedule, members, rows, total)):
        budget = min(budget, within_caps(caps, members, rows, home, total))
        home = home_shares(*terms, budget)
    if reserved.limits:
        budget = min(budget, total - sum(each.charge for each in skipped) - reserved.limits)
    names = [(each.pod.namespace, each.pod.name, each.container.name) for each in managed]
    keys = [f"{each.pod.uid}/{each.container.name}" for each in members]
    pods = roles, members, skipped, managed, table, names, keys
    return Group(schedule, schedule.spec, *pods, total, budget, home, caps, reserved)


def _budget(total: int, rows: Table, skipped: Sequence[Skipped]) -> int:
    """A pod that is about to start will be cut to its home share, so only that is made free."""
    pending = sum(each.charge for each in skipped if each.about_to_start)
    left = total - sum(each.charge for each in skipped) + pending
    return left - min(
        pending, int(max(left, 0) * pending / max(rows["original"].sum() + pending, 1))
    )


def home_shares(claim: Floats, low: Floats, high: Floats, budget: float) -> Floats:
    """Claims of weight times original limit, scaled to sum to `budget` within their bounds."""
    if not claim.size:
        return claim
    high = np.minimum(high, np.maximum(low, budget))
    corners = np.concatenate((low / claim, high / claim))
    order = np.argsort(corners)
    rates = np.maximum(np.cumsum(np.concatenate((claim, -claim))[order])[:-1], 0)
    sums = low.sum() + np.append(0, np.cumsum(rates * np.diff(corners[order])))
    shares: Floats = np.clip(claim * np.interp(budget, sums, corners[order]), low, high)
    return np.floor(shares / STEP + 1e-6) * STEP
