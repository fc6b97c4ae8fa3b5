"""Which pods of a namespace an autoscaler acts on, or may.

An HPA can name a custom resource, whose operator makes the Deployment that makes the pods. We may
not read such resources, so we cannot follow that chain, and take it to lead to every pod that it
could lead to. A wrong guess costs some lending, where a missed one would multiply replicas.
"""

from collections import Counter
from dataclasses import dataclass, fields

from coschedule.model.pods import Pod
from coschedule.model.records import Autoscaler

Workload = tuple[str, str]
"""Kind and name."""

_HORIZONTAL = "HorizontalPodAutoscaler"
_TRACEABLE = {"Deployment", "StatefulSet", "ReplicaSet", "ReplicationController", "Rollout"}
"""Their pods name them. One that no pod names has no pods."""
_WITHOUT_REPLICAS = {"DaemonSet", "Job", "Node"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Untraced(Autoscaler):
    """An HPA on a custom resource that no pod names as its owner."""


def acts_on(autoscaler: Autoscaler, workload: Workload | None) -> bool:
    """Or may, for all that is known."""
    if isinstance(autoscaler, Untraced):
        return _has_replicas(workload)
    return workload is not None and workload == autoscaler.workload


def _has_replicas(workload: Workload | None) -> bool:
    return workload is not None and workload[0] not in _WITHOUT_REPLICAS


class Autoscaling:
    """Each change returns the autoscalers that act on other pods than before, old and new."""

    def __init__(self) -> None:
        self.records: dict[tuple[str, str], Autoscaler] = {}
        """By kind and name."""
        self._given: dict[tuple[str, str], Autoscaler] = {}
        self._pods: Counter[Workload] = Counter()
        """Of each custom resource that owns some directly."""
        self._scaled: set[Workload] = set()
        self._any_untraced = False

    def reads_requests(self, pod: Pod) -> bool:
        """An HPA on CPU utilization does, or may."""
        return pod.workload in self._scaled or (self._any_untraced and _has_replicas(pod.workload))

    def put(self, key: tuple[str, str], record: Autoscaler | None) -> list[Autoscaler]:
        old = self._given.pop(key, None)
        if record:
            self._given[key] = record
        return self._trace() if old != record else []

    def count(self, old: Pod | None, new: Pod | None) -> list[Autoscaler]:
        before, after = (pod.workload if pod else None for pod in (old, new))
        first_or_last = False
        for workload, sign in ((before, -1), (after, 1)) if before != after else ():
            if workload and _has_replicas(workload) and workload[0] not in _TRACEABLE:
                self._pods[workload] += sign
                first_or_last |= self._pods[workload] == (sign > 0) and workload in self._scaled
                if not self._pods[workload]:
                    del self._pods[workload]
        return self._trace() if first_or_last else []

    def _trace(self) -> list[Autoscaler]:
        before = self.records
        self.records = {key: self._traced(record) for key, record in self._given.items()}
        horizontal = [each for each in self.records.values() if each.kind == _HORIZONTAL]
        self._scaled = {each.workload for each in horizontal if each.workload}
        self._any_untraced = any(isinstance(each, Untraced) for each in horizontal)
        return list({*before.values()} ^ {*self.records.values()})

    def _traced(self, record: Autoscaler) -> Autoscaler:
        target = record.workload
        if record.kind != _HORIZONTAL or not target or target[0] in _TRACEABLE:
            return record
        if target in self._pods or not _has_replicas(target):
            return record
        return Untraced(**{each.name: getattr(record, each.name) for each in fields(record)})
