"""Admission of pods and resizes, for CPU: node capacity, LimitRange and ResourceQuota. All 403."""

import math
from collections.abc import Iterator

from coschedule.api.quantity import format_cpu, parse_cpu
from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator import sizes
from coschedule.simulator.clock import Clock, epoch
from coschedule.simulator.store import Change, Store, key_of

_QUOTA_SIDES = {"limits.cpu": "limits", "requests.cpu": "requests", "cpu": "requests"}


def _forbidden(pod: Json, why: str, *causes: str) -> ApiError:
    return ApiError(403, f'pods "{pod["metadata"]["name"]}" is forbidden: {why}', causes)


def check_node(store: Store, pod: Json) -> None:
    if not (name := pod["spec"].get("nodeName")):
        return
    if (node := store.objects["Node"].get(("", name))) is None:
        raise _forbidden(pod, f'node "{name}" not found')
    request = sizes.effective(pod, sizes.desired(pod), "requests")
    if request > (allocatable := sizes.cpu(node["status"], "allocatable")):
        why = f"cpu, requested: {request}, allocatable: {allocatable}"
        raise _forbidden(
            pod, f"node didn't have enough allocatable resources: {why}", "NodeCapacity"
        )


def check_limit_ranges(store: Store, pod: Json) -> None:
    for limit_range in store.within("LimitRange", key_of(pod)[0]):
        faults: list[str] = []
        for rule in limit_range["spec"]["limits"]:
            if rule["type"] == "Container":
                for each in sizes.all_containers(pod):
                    faults += _faults(rule, *(sizes.cpu(each["resources"], s) for s in sizes.SIDES))
            elif rule["type"] == "Pod":
                wanted = sizes.desired(pod)
                faults += _faults(rule, *(sizes.effective(pod, wanted, s) for s in sizes.SIDES))
        if faults:
            raise _forbidden(pod, ", ".join(faults))


def _faults(rule: Json, limit: int, request: int) -> Iterator[str]:
    per = f"per {rule['type']} is"
    if request < (least := sizes.cpu(rule, "min")):
        yield f"minimum cpu usage {per} {format_cpu(least)}, but request is {format_cpu(request)}"
    if (most := sizes.cpu(rule, "max")) and not 0 < limit <= most:
        found = f", but limit is {format_cpu(limit)}" if limit else ".  No limit is specified"
        yield f"maximum cpu usage {per} {format_cpu(most)}{found}"
    if (
        ratio := sizes.cpu(rule, "maxLimitRequestRatio")
    ) and not 0 < limit * 1000 <= request * ratio:
        found = f"provided ratio is {limit / request:f}" if request else "no request is specified"
        yield f"cpu max limit to request ratio {per} {format_cpu(ratio)}, but {found}"


class Quotas:
    """An increase is charged as it is admitted; a decrease only when the controller recounts."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self.recount_delay = 0.2
        self._store = store
        self._clock = clock
        self._due: set[str] = set()
        store.listeners.append(self._changed)

    def charge(self, before: Json | None, after: Json) -> None:
        charged = []
        for quota in self._store.within("ResourceQuota", key_of(after)[0]):
            used = dict(quota["status"]["used"])
            for name in sorted(used):
                side, hard = _QUOTA_SIDES[name], quota["spec"]["hard"][name]
                more = sizes.held(after, side) - (sizes.held(before, side) if before else 0)
                if more > 0 and parse_cpu(used[name]) + more > parse_cpu(hard):
                    raise _forbidden(
                        after,
                        f"exceeded quota: {key_of(quota)[1]}, requested: {name}={format_cpu(more)}"
                        f", used: {name}={used[name]}, limited: {name}={hard}",
                    )
                used[name] = format_cpu(parse_cpu(used[name]) + max(more, 0))
            charged.append(quota | {"status": quota["status"] | {"used": used}})
        for quota in charged:
            self._store.put(quota)

    def counted(self, quota: Json) -> Json:
        now, hard = self._clock.now(), quota["spec"].get("hard", {})
        pods = [pod for pod in self._store.within("Pod", key_of(quota)[0]) if now < _expiry(pod)]
        used = {
            name: format_cpu(sum(sizes.held(pod, side) for pod in pods))
            for name, side in _QUOTA_SIDES.items()
            if name in hard
        }
        return quota | {"status": {"hard": hard, "used": used}}

    def _changed(self, change: Change) -> None:
        if change.kind == "Pod" and self._store.objects["ResourceQuota"]:
            namespace = key_of(change.after or change.before or {})[0]
            if namespace not in self._due:
                self._due.add(namespace)
                self._clock.loop.call_later(self.recount_delay, self._recount, namespace)
            if change.after and (left := _expiry(change.after) - self._clock.now()) < math.inf:
                self._clock.loop.call_later(left + self.recount_delay, self._recount, namespace)

    def _recount(self, namespace: str) -> None:
        self._due.discard(namespace)
        for quota in self._store.within("ResourceQuota", namespace):
            self._store.put(self.counted(quota))


def _expiry(pod: Json) -> float:
    """A pod that is stuck terminating stops counting after a second grace period."""
    if (grace := pod["metadata"].get("deletionGracePeriodSeconds")) is None:
        return math.inf
    return epoch(pod["metadata"]["deletionTimestamp"]) + float(grace)
