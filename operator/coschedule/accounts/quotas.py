"""A ResourceQuota's accounts, and the part of each that one pool may use."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from coschedule.accounts.account import Account
from coschedule.members import Members
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Quota, Schedule
from coschedule.model.tables import Floats
from coschedule.model.tuning import NEXT_PODS


class Side(IntEnum):
    """What a quota caps. It is also the position in a pair of limit and request."""

    LIMITS = 0
    REQUESTS = 1

    def hard(self, quota: Quota) -> int | None:
        return quota.limits if self is Side.LIMITS else quota.requests

    def amount(self, pod: Pod, container: Container) -> int:
        return pod.charge(container) if self is Side.LIMITS else container.held_request


class _Take(NamedTuple):
    """What one pod takes of a quota."""

    now: int
    unmanaged: int
    pool: str | None = None
    """The UID of the schedule that resizes it."""


class Reliance(NamedTuple):
    """What a pool needs of a quota, so that the quota's sums make no difference to it."""

    own_part: float
    """Of what would be free if nothing were resized."""
    free: float


@dataclass(frozen=True, slots=True, kw_only=True)
class QuotaShare:
    """One side of one quota, as it bears on one pool."""

    side: Side
    account: Account
    """The whole quota. It is counted from the pods: its own count lags, and would cut twice."""
    counted: int
    """Its own count."""
    own: int
    """The members' part of what is charged."""
    rate: Floats
    """What one millicore of each member's limit takes of it."""
    spare: float
    """What the members' limits may have together beyond their originals."""
    tight: bool
    """It has no room for the pool to double and leave room for the next pods too."""
    reliance: Reliance
    next_pod: float
    """The least that a pod takes which would not fit if nothing were resized."""

    def is_overdrawn(self, members: Members) -> bool:
        if self.side is Side.REQUESTS:
            return self.account.free < 0
        # A grant is charged, but takes nothing of a quota until its resize is admitted.
        admitted = np.maximum(members.asked, members.limit)
        return bool(admitted @ self.rate > self.account.free + self.own)

    def cap_on_limits(self, members: Members) -> float:
        """The most that the members may have together."""
        most = members.original.sum() + self.spare if self.rate.min() else math.inf
        if self.rate.min() == 1:
            admitted = np.maximum(members.asked, members.limit).sum()
            room = max(self.account.free + self.own, admitted * self.is_overdrawn(members))
            most = min(most, room)
        return float(most)


class Tally:
    """One side of one quota. It is told of each pod, and keeps the sums."""

    def __init__(self, quota: Quota, side: Side) -> None:
        self.quota, self.side = quota, side
        self._takes: dict[str, _Take] = {}
        self._used = self._unmanaged = 0
        self._sizes: Counter[int] = Counter()
        self._pools: Counter[str] = Counter()

    @property
    def account(self) -> Account:
        return Account(self.side.hard(self.quota) or 0, self._used)

    @property
    def _free_for_each_pool(self) -> float:
        """What would be free if nothing were resized, divided among the pools that draw on it."""
        return (self.account.cap - self._unmanaged) / max(len(self._pools), 1)

    def allows(self, reliance: Reliance) -> bool:
        free = self.account.cap - self._used
        return self._free_for_each_pool >= reliance.own_part and free >= reliance.free

    def count(self, name: str, pod: Pod | None, pool: str | None) -> bool:
        """`pod` is None if it no longer counts. Returns whether anything changed."""
        new = _take(pod, self.side, pool) if pod and covers(self.quota, pod) else None
        if (old := self._takes.pop(name, None)) != new:
            self._add(old, -1)
            self._add(new, 1)
        if new:
            self._takes[name] = new
        return old != new

    def _add(self, take: _Take | None, sign: int) -> None:
        if take:
            self._used += sign * take.now
            self._unmanaged += sign * take.unmanaged
            self._sizes[take.unmanaged] += sign
            if not self._sizes[take.unmanaged]:
                del self._sizes[take.unmanaged]
        if take and take.pool:
            self._pools[take.pool] += sign
            if not self._pools[take.pool]:
                del self._pools[take.pool]

    def _take_of(self, pod: Pod) -> _Take | None:
        return self._takes.get(pod.name)

    def share(self, schedule: Schedule, members: Members, total: int) -> QuotaShare | None:
        """None if no member's limit takes any of it."""
        positions, skipped = members.in_namespace(self.quota.namespace)
        here = [members.each[index] for index in positions.tolist()]
        takes, rate = [self._take_of(each.pod) for each in here], np.zeros(len(members))
        rate[positions] = [take is not None for take in takes]
        if self.side is Side.REQUESTS:
            rate *= members.request_ratio
        if not rate.any():
            return None
        stuck = 0
        name = schedule.reference
        ours = (s.pod for s in skipped if s.original and s.original.schedule == name)
        for take in filter(None, map(self._take_of, {pod.uid: pod for pod in ours}.values())):
            # What it has borrowed stays taken while it cannot be resized.
            stuck += max(take.now - take.unmanaged, 0)
        free = self.account.cap - self._unmanaged - stuck
        pools = len(self._pools) + (schedule.uid not in self._pools)
        # The next pods bring their other containers too.
        pairs = zip(here, takes, strict=True)
        whole_pods = {each.pod.uid: take.unmanaged for each, take in pairs if take}.values()
        overhead = max(sum(whole_pods) / max(members.original.sum(), 1), 1)
        # Of a pool that spans namespaces, only the pods in this one can be replaced here.
        replaced = sum(whole_pods) if schedule.spans_namespaces else total * overhead
        next_pods = max(replaced, NEXT_PODS * max(whole_pods))
        spare = max((free / pools - next_pods) / rate.max(), 0)
        # Workers exist only under a total, so there is no smaller size to leave room for.
        if any(member.job.training for member in here):
            spare = math.inf
        taking = (members.each[index] for index in np.flatnonzero(rate).tolist())
        return QuotaShare(
            side=self.side,
            account=self.account,
            counted=self.quota.counted[self.side],
            own=sum(self.side.amount(each.pod, each.container) for each in taking),
            rate=rate,
            spare=spare,
            tight=spare < total,
            reliance=Reliance(next_pods + total * rate.max() + stuck, total),
            next_pod=min((size for size in self._sizes if size > max(free, 0)), default=math.inf),
        )


def copies_admitted(tallies: Iterable[Tally], pod: Pod) -> float:
    """How many pods like this new one the quotas have room for now."""
    most = math.inf
    for tally in tallies:
        if covers(tally.quota, pod) and (each := _take(pod, tally.side).now):
            # Its own count may lag, and ours includes grants.
            used = min(tally.account.charged, tally.quota.counted[tally.side])
            most = min(most, max(tally.account.cap - used, 0) // each)
    return most


def largest_admitted(tallies: Iterable[Tally], member: Member) -> int:
    """The limit that its quotas would let it grow to, by their own counts. 0 if it has none."""
    rooms = []
    for tally in tallies:
        rate = 1 if tally.side is Side.LIMITS else member.facts.request_ratio
        if rate and covers(tally.quota, member.pod):
            rooms.append(max(tally.account.cap - tally.quota.counted[tally.side], 0) / rate)
    return (member.container.limit or 0) + int(min(rooms)) if rooms else 0


def covers(quota: Quota, pod: Pod) -> bool:
    plain = {"Terminating": pod.has_deadline, "NotTerminating": not pod.has_deadline}
    for scope in quota.scopes:
        if scope.name != "PriorityClass":
            matches = plain.get(scope.name, scope.name == "NotBestEffort")
        elif scope.operator in ("In", "NotIn"):
            matches = (pod.priority_class in scope.values) == (scope.operator == "In")
        else:
            matches = bool(pod.priority_class) == (scope.operator == "Exists")
        if not matches:
            return False
    return True


def _take(pod: Pod, side: Side, pool: str | None = None) -> _Take:
    now, lent = sum(side.amount(pod, each) for each in pod.units), 0
    for container in filter(pod.original_of, pod.units):
        lent += (original_size(pod, container)[side] or 0) - side.amount(pod, container)
    peak = pod.init_peak[side]
    return _Take(max(now, peak) + pod.overhead, max(now + lent, peak) + pod.overhead, pool)
