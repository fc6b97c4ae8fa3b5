"""What the state keeps for one pod, and for each of its containers that counts against a node."""

import math
from dataclasses import dataclass

from coschedule.accounts.nodes import Ceiling
from coschedule.members.member import Member, Role
from coschedule.members.selection import Match
from coschedule.model.pods import Container, Pod
from coschedule.state.pools import Claim, PoolEntry


@dataclass(frozen=True, slots=True)
class Occupant:
    """A managed container, which may be set aside for now."""

    member: Member
    pool: PoolEntry
    is_aside: bool

    def uncounted(self, ceiling: Ceiling) -> int:
        """The part of its limit that counts only as far as it is used."""
        lenient = ceiling.counts_usage(pooled=self.pool.spec.total_cpu is None)
        return int(self.member.facts.original) * lenient

    @property
    def claim(self) -> Claim:
        """What is set aside, or not planned yet, keeps what it is charged."""
        claim = None if self.is_aside else self.pool.claims.get(self.member.key)
        return claim or Claim(int(self.member.facts.charge), 0)


@dataclass(slots=True)
class Placement:
    pod: Pod
    """With only the records that are believed."""
    matches: tuple[Match, ...] = ()
    pools: tuple[PoolEntry, ...] = ()
    """Those of the matches. The first is the one that it belongs to."""
    roles: tuple[Role, ...] = ()
    """In that one."""
    proven: bool = True
    """This operator has seen that its records are true."""
    until: float = math.inf
    """When its roles change with no change to the pod."""

    @property
    def occupants(self) -> list[Occupant]:
        return [
            Occupant(member, self.pools[0], member is not role)
            for role in self.roles
            if (member := role if isinstance(role, Member) else role.aside)
        ]

    @property
    def is_applied(self) -> bool:
        """Some limit of it is ours to move, and counts against its node."""
        managed = (isinstance(role, Member) or role.aside for role in self.roles)
        return any(managed) and self.pools[0].applies

    def role(self, container: Container | str) -> Role | None:
        name = container if isinstance(container, str) else container.name
        return next((r for r in self.roles if r.container and r.container.name == name), None)
