"""What a namespace's ResourceQuotas leave to a group, so that the next pods are still admitted."""

from collections.abc import Sequence

import numpy as np

from coschedule.api.status import Skip
from coschedule.groups.bounds import original_size
from coschedule.groups.member import Member
from coschedule.model.grid import STEP
from coschedule.model.records import Pod, Quota, Schedule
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
    rivals = sum(each.namespace == namespace for each in snapshot.schedules)
    own, original = {member.pod.uid for member in members}, rows["original"]
    for quota in (quota for quota in snapshot.quotas if quota.namespace == namespace):
        covered = [pod for pod in pods if _covers(quota, pod)]
        inside = np.array([_covers(quota, member.pod) for member in members], dtype=np.float64)
        follows = np.array([member.bounds.request_ratio or 0 for member in members])
        # Counted from the pods: the quota's own count lags a shrink, and would cut a donor twice.
        sums = np.array([_usage(pod, schedule, own) for pod in covered]).reshape(-1, 2, 2).sum(0)
        sides = zip((quota.limits, quota.requests), (inside, inside * follows), sums, strict=True)
        for hard, rate, (used, unmanaged) in sides:
            if hard is None or not rate.any():
                continue
            # Beyond its original limits a group takes only what leaves room for all of it again.
            extra = max((hard - unmanaged) / rate.max() / rivals - total, 0)
            if rate.min():
                unused = (hard - used) / rate.max()
                most = min(most, original.sum() + extra, rows["charge"].sum() + unused)
            if (dearer := rate > rate.min() * 1.1).any():
                # CPU that moves to these takes more of the quota than it frees.
                high = np.maximum((original + extra / dearer.sum()) // STEP * STEP, rows["low"])
                rows["high"][dearer] = np.minimum(rows["high"], high)[dearer]
            if used > hard:
                # No increase is admitted now, so whatever was lent would never come back.
                kept = np.min([rows["asked"], original, home], axis=0) // STEP * STEP
                rows["low"] = np.clip(kept * (rate > 0), rows["low"], rows["high"])
    return int(max(most, min(rows["low"].sum(), total)))


def _usage(pod: Pod, schedule: Schedule, members: set[str]) -> list[tuple[int, int]]:
    """Of limits and of requests: what the pod takes now, and what it would take unmanaged."""
    limits = pod.overhead + sum(map(pod.charge, pod.containers))
    lent = requests_lent = 0
    if pod.original and (container := pod.container(pod.original.container)):
        limit, request = original_size(pod, container)
        lent = (limit or 0) - pod.charge(container)
        requests_lent = request - max(container.request, container.allocated or 0)
        if pod.uid not in members and pod.original.schedule == schedule.name:
            # It cannot be resized, so what it has borrowed stays taken.
            lent, requests_lent = max(lent, 0), max(requests_lent, 0)
    return [(limits, limits + lent), (pod.request, pod.request + requests_lent)]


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
