"""What a namespace's ResourceQuotas leave to a group, so that the next pods are still admitted."""

import math
from collections.abc import Sequence

import numpy as np

from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.member import Member
from coschedule.model.grid import STEP
from coschedule.model.records import Container, Pod, Quota, Schedule
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Table


def within_quotas(
    snapshot: Snapshot,
    schedule: Schedule,
    members: Sequence[Member],
    rows: Table,
    home: Floats,
    total: int,
) -> int:
    """The most that the members may have together. Narrows the bounds in `rows`, in place."""
    namespace, most = schedule.namespace, float(total)
    pods = [p for p in snapshot.pods if p.namespace == namespace and p.obstacle != Skip.FINISHED]
    pods = [pod for pod in pods if (snapshot.now or 0) < pod.leaves_quota_at]
    # A grant is charged, but takes nothing of a quota until its resize is admitted.
    admitted = np.maximum(rows["asked"], rows["limit"]).sum()
    rivals = sum(each.namespace == namespace for each in snapshot.schedules)
    own, original = {member.pod.uid for member in members}, rows["original"]
    # Workers exist only under a total, so there is no smaller size to leave room for.
    entitled = math.inf if any(member.job.training for member in members) else 0
    for quota in (quota for quota in snapshot.quotas if quota.namespace == namespace):
        inside = np.array([_covers(quota, member.pod) for member in members], dtype=np.float64)
        follows = rows["ratio"]
        for side, hard, rate in (0, quota.limits, inside), (1, quota.requests, inside * follows):
            if hard is None or not rate.any():
                continue
            # Counted from the pods: the quota's own count lags, and would cut a donor twice.
            counts = [_usage(pod, side, schedule, own) for pod in pods if _covers(quota, pod)]
            used, unmanaged = np.sum(counts, axis=0)
            # Beyond its original limits a group takes only what leaves room for all of it again.
            extra = max(((hard - unmanaged) / rivals - total) / rate.max(), entitled)
            if rate.min():
                most = min(most, original.sum() + extra)
            if (dearer := rate > rate.min() * 1.1).any() and extra < total:
                # CPU that moves to these takes more of the quota than it frees.
                high = np.maximum((original + extra / dearer.sum()) // STEP * STEP, rows["low"])
                rows["high"][dearer] = np.minimum(rows["high"], high)[dearer]
            room = hard - used + sum(_amount(m.pod, m.container, side) for m in members)
            overdrawn = used > hard if side else admitted > room
            if rate.min() == 1:
                most = min(most, max(room, admitted * overdrawn))
            if extra < total:
                sunk = np.array([_sunk(member, side) for member in members]) / rate.clip(1e-9)
                # Past the quota no increase is admitted, so nothing that is lent would come back.
                kept = rows["asked"] // STEP * STEP if overdrawn else np.ceil(sunk / STEP) * STEP
                kept = np.min([kept, original // STEP * STEP, home], axis=0) * (rate > 0)
                rows["low"] = np.clip(kept, rows["low"], rows["high"])
    return int(max(most, min(rows["low"].sum(), total)))


def _amount(pod: Pod, container: Container, side: int) -> int:
    """Side 0 is the limit, and 1 the request."""
    return container.held_request if side else pod.charge(container)


def _usage(pod: Pod, side: int, schedule: Schedule, members: set[str]) -> tuple[int, int]:
    """What the pod takes of a quota now, and what it would take unmanaged."""
    now, lent = sum(_amount(pod, each, side) for each in pod.containers), 0
    if pod.original and (container := pod.container(pod.original.container)):
        lent = (original_size(pod, container)[side] or 0) - _amount(pod, container, side)
        if pod.uid not in members and pod.original.schedule == schedule.name:
            lent = max(lent, 0)  # It cannot be resized, so what it has borrowed stays taken.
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
