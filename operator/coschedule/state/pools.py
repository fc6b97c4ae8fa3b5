"""What the state keeps for one pool."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from coschedule.accounts.account import Account
from coschedule.api.spec import CoScheduleSpec
from coschedule.members import Members
from coschedule.members.member import Member, Role
from coschedule.model.pods import Pod
from coschedule.model.records import Schedule
from coschedule.model.snapshot import Reserved
from coschedule.state.work import Task, Work


class Claim(NamedTuple):
    """What the last plan gives a member."""

    millicores: int
    idle: float
    """The part that is above its demand."""


@dataclass(eq=False, slots=True)
class PoolEntry:
    schedule: Schedule
    """The record that its pods were placed under, without its status."""
    spec: CoScheduleSpec
    roles: dict[str, Sequence[Role]] = field(default_factory=dict)
    faults: dict[str, tuple[Pod, Exception]] = field(default_factory=dict)
    """Both are by pod UID."""
    namespaces: Counter[str] = field(default_factory=Counter)
    """How many pods with roles it has in each."""
    wanted_at: float = 0.0
    """When it last had a pod, or was about to."""
    reserved: Reserved = field(default_factory=Reserved)
    claims: Mapping[str, Claim] = field(default_factory=dict)
    """By the key of a member."""
    contested: Mapping[str, bool] = field(default_factory=dict)
    """The nodes that its last plan found full, and whether a member is short there."""
    watched: Sequence[str] = ()
    """The nodes among whose watchers it is."""
    waits: bool = False
    """For CPU that someone is to give up, or for a hold to end."""
    _members: Members | None = None
    _members_charge: int = 0
    _skipped_charge: int = 0
    _pooled: int = 0

    @property
    def uid(self) -> str:
        return self.schedule.uid

    @property
    def applies(self) -> bool:
        return self.spec.mode == "Apply"

    @property
    def spans_namespaces(self) -> bool:
        return self.schedule.spans_namespaces

    @property
    def pods(self) -> list[Pod]:
        faulty = (pod for pod, _ in self.faults.values())
        return [*(roles[0].pod for roles in self.roles.values()), *faulty]

    @property
    def all_roles(self) -> Iterator[Role]:
        return itertools.chain.from_iterable(self.roles.values())

    @property
    def errors(self) -> list[Exception]:
        return [error for _, error in self.faults.values()]

    @property
    def work(self) -> Work:
        return Work(Task.PLAN, self.schedule.namespace, self.uid)

    @property
    def total(self) -> int:
        return self.spec.total_cpu or self._pooled

    @property
    def charged(self) -> int:
        """By its pods."""
        return self._members_charge + self._skipped_charge

    @property
    def members(self) -> Members:
        if self._members is None:
            self._members = Members.of(self.all_roles)
        return self._members

    def account(self, planned: Account) -> Account:
        """As it is now, under the caps that its quotas had when it was `planned`."""
        parents = tuple(replace(each, charged=self._members_charge) for each in planned.parents)
        return Account(self.total, self.charged + self.reserved.limits, parents)

    def add(self, roles: Sequence[Role]) -> None:
        """Those of one pod."""
        self.roles[roles[0].pod.uid] = roles
        self.namespaces[roles[0].pod.namespace] += 1
        for role in roles:
            self._count(role, 1)

    def remove(self, pod: Pod, now: float) -> None:
        self.faults.pop(pod.uid, None)
        self.wanted_at = now
        if roles := self.roles.pop(pod.uid, None):
            self.namespaces[pod.namespace] -= 1
            if not self.namespaces[pod.namespace]:
                del self.namespaces[pod.namespace]
            for role in roles:
                self._count(role, -1)

    def _count(self, role: Role, sign: int) -> None:
        self._members = None
        if isinstance(role, Member):
            self._members_charge += sign * int(role.facts.charge)
            self._pooled += sign * int(role.facts.original)
        else:
            self._skipped_charge += sign * role.charge
            self._pooled += sign * role.pooled
