"""What a namespace's ResourceQuotas leave to a group, so that the next pods are still admitted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.member import Member
from coschedule.model.grid import STEP
from coschedule.model.records import Container, Pod, Quota, Schedule
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Table

_NEXT_PODS = 4
"""By default an HPA adds at once as many pods as there are, or four if that is more."""


@dataclass(frozen=True, slots=True)
class Cap:
    """One quota's cap on limits or on requests, as it bears on one group."""

    quota: str
    """Its UID."""
    side: int
    """0 for limits, and 1 for requests."""
    hard: int
    rate: Floats
    """What one millicore of each member's limit takes of it."""
    used: int
    """Counted from the pods. The quota's own count lags, and would cut a donor twice."""
    own: int
    """The members' part of that."""
    spare: float
    """What the members' limits may have together beyond their originals."""
    tight: bool
    """It has no room for the group to double and leave room for the next pods too."""
    next_pod: float
    """The least that a pod takes which would not fit if nothing were resized."""


class _Tally:
    """What each pod that a quota covers takes of one of its caps."""

    def __init__(self, pods: Sequence[Pod], side: int) -> None:
        self.position = {pod.uid: index for index, pod in enumerate(pods)}
        self.owner = np.array([pod.original.schedule if pod.original else "" for pod in pods])
        self.used, self.unmanaged = np.array([_usage(pod, side) for pod in pods]).reshape(-1, 2).T


class Tallies:
    """Each is made once, for all the schedules of a namespace."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.namespaces = {quota.namespace for quota in snapshot.quotas}
        self._made: dict[tuple[str, str, int], _Tally] = {}

    def of(self, quota: Quota, side: int) -> _Tally:
        key, now = (quota.namespace, quota.name, side), self.snapshot.now or 0
        if key not in self._made:
            pods = (pod for pod in self.snapshot.pods if pod.namespace == quota.namespace)
            pods = (p for p in pods if p.obstacle != Skip.FINISHED and now < p.leaves_quota_at)
            self._made[key] = _Tally([pod for pod in pods if _covers(quota, pod)], side)
        return self._made[key]


def copies_admitted(snapshot: Snapshot, pod: Pod) -> float:
    """How many pods like this new one the quotas of its namespace have room for now."""
    tallies, most = Tallies(snapshot), math.inf
    for quota in snapshot.quotas:
        if quota.namespace == pod.namespace and _covers(quota, pod):
            for side, hard in enumerate((quota.limits, quota.requests)):
                if hard is not None and (each := _usage(pod, side)[0]):
                    # Its own count may lag, and ours includes grants.
                    used = min(tallies.of(quota, side).used.sum(), quota.counted[side])
                    most = min(most, max(hard - used, 0) // each)
    return most


def largest_admitted(snapshot: Snapshot, member: Member) -> int:
    """The limit that its quotas would let it grow to, by their own counts. 0 if it has none."""
    pod, rooms = member.pod, []
    for quota in snapshot.quotas:
        if quota.namespace == pod.namespace and _covers(quota, pod):
            rates = 1, member.bounds.request_ratio
            sides = zip((quota.limits, quota.requests), quota.counted, rates, strict=True)
            for hard, used, rate in sides:
                if hard is not None and rate:
                    rooms.append(max(hard - used, 0) / rate)
    return (member.container.limit or 0) + int(min(rooms)) if rooms else 0


def caps_on(
    tallies: Tallies, schedule: Schedule, members: Sequence[Member], rows: Table, total: int
) -> Iterator[Cap]:
    snapshot = tallies.snapshot
    quotas = [quota for quota in snapshot.quotas if quota.namespace == schedule.namespace]
    if not (quotas and members):
        return
    rivals = sum(each.namespace == schedule.namespace for each in snapshot.schedules)
    # Workers exist only under a total, so there is no smaller size to leave room for.
    entitled = math.inf if any(member.job.training for member in members) else 0
    for quota in quotas:
        inside = np.array([_covers(quota, member.pod) for member in members], dtype=np.float64)
        sides = (quota.limits, inside), (quota.requests, inside * rows["ratio"])
        for side, (hard, rate) in enumerate(sides):
            if hard is None or not rate.any():
                continue
            tally = tallies.of(quota, side)
            own = [tally.position[m.pod.uid] for m in members if m.pod.uid in tally.position]
            # What a pod has borrowed stays taken while it cannot be resized.
            stuck, used = tally.owner == schedule.name, tally.used
            stuck[own] = False
            unmanaged = np.maximum(tally.unmanaged, used * stuck)
            free, largest = hard - unmanaged.sum(), unmanaged[own].max()
            # The next pods bring their other containers too.
            whole = max(unmanaged[own].sum() / max(rows["original"].sum(), 1), 1)
            reserved = max(total * whole, _NEXT_PODS * largest)
            spare = max((free / rivals - reserved) / rate.max(), entitled)
            next_pod = np.where(unmanaged > max(free, 0), unmanaged, math.inf).min()
            amounts = np.array([_amount(each.pod, each.container, side) for each in members])
            counts = used.sum(), amounts[rate > 0].sum()
            yield Cap(quota.uid, side, hard, rate, *counts, spare, spare < total, next_pod)


def within_caps(
    caps: Sequence[Cap], members: Sequence[Member], rows: Table, home: Floats, total: int
) -> int:
    """The most that the members may have together. Narrows the bounds in `rows`, in place."""
    most, original = float(total), rows["original"].sum()
    # A grant is charged, but takes nothing of a quota until its resize is admitted.
    admitted = np.maximum(rows["asked"], rows["limit"])
    for cap in caps:
        room = cap.hard - cap.used + cap.own
        overdrawn = cap.used > cap.hard if cap.side else admitted @ cap.rate > room
        if cap.rate.min():
            most = min(most, original + cap.spare)
        if cap.rate.min() == 1:
            most = min(most, max(room, admitted.sum() * overdrawn))
        if cap.tight:
            _lower_dearer_maximums(cap, rows)
            _raise_minimums(cap, members, rows, home, overdrawn)
    return int(max(most, min(rows["low"].sum(), total)))


def _lower_dearer_maximums(cap: Cap, rows: Table) -> None:
    """CPU that moves to some members takes more of the quota than it frees."""
    if (dearer := cap.rate > cap.rate.min() * 1.1).any():
        high = np.maximum((rows["original"] + cap.spare / dearer.sum()) // STEP * STEP, rows["low"])
        rows["high"][dearer] = np.minimum(rows["high"], high)[dearer]


def _raise_minimums(
    cap: Cap, members: Sequence[Member], rows: Table, home: Floats, overdrawn: bool
) -> None:
    """Nothing is lent that the quota would not let back. Past the quota, that is everything."""
    sunk = np.array([_sunk(member, cap.side) for member in members]) / cap.rate.clip(1e-9)
    kept = rows["asked"] // STEP * STEP if overdrawn else np.ceil(sunk / STEP) * STEP
    kept = np.min([kept, rows["original"] // STEP * STEP, home], axis=0) * (cap.rate > 0)
    rows["low"] = np.clip(kept, rows["low"], rows["high"])


def _amount(pod: Pod, container: Container, side: int) -> int:
    return container.held_request if side else pod.charge(container)


def _usage(pod: Pod, side: int) -> tuple[int, int]:
    """What the pod takes of a quota now, and what it would take unmanaged."""
    now, lent = sum(_amount(pod, each, side) for each in pod.containers), 0
    if pod.original and (container := pod.container(pod.original.container)):
        lent = (original_size(pod, container)[side] or 0) - _amount(pod, container, side)
    peak = pod.init_peak[side]
    return max(now, peak) + pod.overhead, max(now + lent, peak) + pod.overhead


def _sunk(member: Member, side: int) -> int:
    """The amount below which a shrink frees nothing, since an init container counts for more."""
    pod = member.pod
    others = (each for each in pod.containers if each is not member.container)
    return pod.init_peak[side] - sum(_amount(pod, each, side) for each in others)


def _covers(quota: Quota, pod: Pod) -> bool:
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
