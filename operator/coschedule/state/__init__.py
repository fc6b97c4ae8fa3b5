"""All that is known of the cluster, indexed by namespace, pool and node.

An event updates the sums that it touches, and marks what is to be done about it. Neither takes
longer in a larger cluster.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from coschedule.api.names import HOME_NAMESPACE
from coschedule.model.pods import Pod, PodKey
from coschedule.model.records import (
    Autoscaler,
    Capacity,
    ClusterSchedule,
    CpuRule,
    DerivedSchedule,
    LimitRange,
    NamespaceLabels,
    Node,
    Object,
    Quota,
    Resource,
    Schedule,
    ScheduleReport,
)
from coschedule.model.snapshot import Reserved, TrainingState
from coschedule.model.steps import Steps
from coschedule.state.derived import LINGERS, DerivedPools
from coschedule.state.namespace import Namespace
from coschedule.state.nodes import Nodes
from coschedule.state.pools import PoolEntry
from coschedule.state.releases import Releases
from coschedule.state.shared import Shared
from coschedule.state.work import Dirty, Task, Urgency, Work

S = TypeVar("S", bound=Schedule)


class State:
    def __init__(
        self,
        now: Callable[[], float | None],
        *,
        remembers: bool = True,
        paused: bool = False,
        own_namespace: str = HOME_NAMESPACE,
    ) -> None:
        """`remembers` is False for one look at a cluster. If `paused`, every mode reads as Off."""
        self.now, self.remembers, self.paused = now, remembers, paused
        self.dirty = Dirty()
        self.nodes = Nodes(self.dirty, now, remembers=remembers)
        self.namespaces: dict[str, Namespace] = {}
        self.pools: dict[str, PoolEntry] = {}
        self.resources: dict[str, Resource] = {}
        """The latest of our own objects. This and `pools` are by UID."""
        self.cluster_schedules: dict[str, ClusterSchedule] = {}
        """By name, and without their status."""
        self.reports: dict[tuple[str, str], ScheduleReport] = {}
        """By namespace and name."""
        self.derived = DerivedPools(self.pools, self.nodes, self.dirty)
        self.releases = Releases(self.dirty)
        self.with_training: dict[str, Schedule] = {}
        """Those of the CoSchedules that have a training job."""
        self.training: Mapping[tuple[str, str], TrainingState] = {}
        """By schedule UID and job."""
        self.on_pod: Callable[[Pod], None] = lambda _: None
        """Told of each pod as it is taken in."""
        self.on_departure: Callable[[str], None] = lambda _: None
        """Told the UID of a pod that is no longer ours to write to."""
        self.on_schedule: Callable[[Schedule], None] = lambda _: None
        """Told of each new spec."""
        self.on_selection: Callable[[str, Schedule | None, Schedule | None], None] = lambda *_: None
        """Told of each edit, in each namespace that it bears on, with the old and new record."""
        self.was_admitted: Callable[[Pod], bool] = lambda _: False
        """Whether a pod's records are those that our webhook has just written."""
        self._own_namespace = own_namespace
        self._capacities: dict[str, Capacity] = {}
        self._reminders: list[tuple[float, PodKey]] = []
        self._shared = Shared(
            nodes=self.nodes,
            pools=self.pools,
            derived=self.derived,
            releases=self.releases,
            dirty=self.dirty,
            paused=paused,
            now=now,
            remind=lambda at, pod: heapq.heappush(self._reminders, (at, (pod.namespace, pod.name))),
            departed=lambda uid: self.on_departure(uid),
            selected=lambda *edit: self.on_selection(*edit),
            admitted=lambda pod: self.was_admitted(pod),
        )

    def apply(self, record: Object, *, deleted: bool = False) -> None:
        """Take in the latest record of an object. That of a deleted one is its last."""
        name = record.name
        match record:
            case Pod():
                self._put_pod(record, deleted)
            case Node():
                self._put_node(name, None if deleted else record)
            case ClusterSchedule():
                self._put_cluster_schedule(record, deleted)
            case Schedule():
                self._put_schedule(record, deleted)
            case ScheduleReport():
                self._put_report(record, deleted)
            case NamespaceLabels():
                self._put_labels(name, None if deleted else record.labels)
            case Capacity():
                self._put_capacity(record, deleted)
            case LimitRange():
                self._namespace(record.namespace).put_range(name, None if deleted else record)
            case Quota():
                self._namespace(record.namespace).put_quota(name, None if deleted else record)
            case Autoscaler():
                key = record.kind, name
                self._namespace(record.namespace).put_autoscaler(key, None if deleted else record)
        if deleted:
            self._drop_if_empty(record.namespace)

    def spaces(self, namespace: str) -> list[Namespace]:
        """With no name, all."""
        if not namespace:
            return list(self.namespaces.values())
        return [space] if (space := self.namespaces.get(namespace)) else []

    def is_settled(self, namespace: str) -> bool:
        return all(space.is_settled for space in self.spaces(namespace))

    def settle(self, namespace: str) -> Steps[None]:
        """Afterwards every pod there has its roles, and its accounts are up to date."""
        spaces = self.spaces(namespace)
        while spaces:
            for space in spaces:
                yield from space.settle()
                self._drop_if_empty(space.name)
                if not namespace:
                    yield
            spaces = [space for space in self.spaces(namespace) if not space.is_settled]

    def rules_for(self, pod: Pod) -> Sequence[CpuRule]:
        """Those of the LimitRanges in its namespace."""
        space = self.namespaces.get(pod.namespace)
        return space.cpu_rules if space else ()

    def schedule(self, uid: str) -> Schedule | None:
        """The latest record of a CoSchedule, or the one that stands for a ClusterCoSchedule."""
        found = self.resources.get(uid) or (self.pools[uid].schedule if uid in self.pools else None)
        return found if isinstance(found, Schedule) else None

    def retire_if_unused(self, pool: PoolEntry) -> bool:
        """Only a ClusterCoSchedule's pools come and go with their pods."""
        if pool.roles or pool.faults or not isinstance(pool.schedule, DerivedSchedule):
            return False
        if self.pools.get(pool.uid) is not pool or (self.now() or 0.0) < pool.wanted_at + LINGERS:
            return False
        self.derived.dissolve(pool)
        self._drop_if_empty(pool.schedule.namespace)
        return True

    def is_current(self, record: Pod | Schedule) -> bool:
        """No newer version of a pod is known, or no newer spec of a schedule."""
        if isinstance(record, DerivedSchedule):
            return record.uid in self.pools and self.is_current(record.source)
        if isinstance(record, Schedule):
            return self.resources.get(record.uid) == record
        space = self.namespaces.get(record.namespace)
        latest = space.pods.get(record.name) if space else None
        return latest is not None and (latest.uid, latest.version) == (record.uid, record.version)

    def report_training(self, states: Mapping[tuple[str, str], TrainingState]) -> None:
        before, self.training = self.training, states
        for key in (*before, *states):
            if before.get(key) != states.get(key):
                self.mark_pool(key[0])

    def reserve(self, uid: str, reserved: Reserved) -> None:
        if pool := self.pools.get(uid):
            pool.reserved = reserved

    def mark_pool(self, uid: str, urgency: Urgency = Urgency.CHANGE) -> None:
        if pool := self.pools.get(uid):
            self.dirty.mark(pool.work, urgency)

    def hurry(self, pod: Pod) -> None:
        """Has its pool planned at once."""
        space = self.namespaces.get(pod.namespace)
        if space and (placement := space.placements.get(pod.name)) and placement.pools:
            self.dirty.mark(placement.pools[0].work, Urgency.HURRY)

    def advance(self) -> float:
        """Marks the pods whose roles time has changed. Returns when that will next happen."""
        while self._reminders and self._reminders[0][0] <= (self.now() or 0.0):
            self._place_again([heapq.heappop(self._reminders)[1]])
        return self._reminders[0][0] if self._reminders else math.inf

    def _put_pod(self, pod: Pod, deleted: bool) -> None:
        space, sensors = self._namespace(pod.namespace), self.nodes.sensors
        new = None if deleted else sensors.correct(pod) if sensors else pod
        old = space.pods.get(pod.name)
        if sensors and old and (deleted or old.uid != pod.uid):
            sensors.forget(old)
        flipped = self.nodes.count(old, new)
        space.put_pod(pod.name, new)
        self._place_again(flipped)
        if new:
            self.on_pod(new)

    def _put_node(self, name: str, node: Node | None) -> None:
        if (entry := self.nodes[name]).record != node:
            self._place_again(entry.pods)
            for capacity in self._capacities.values():
                self.dirty.mark(Work(Task.REPORT, key=capacity.uid))
        self.nodes.put(name, node)

    def _put_schedule(self, schedule: Schedule, deleted: bool) -> None:
        schedule = self._as_obeyed(schedule)
        space, new = self._namespace(schedule.namespace), None if deleted else schedule
        if old := space.schedules.latest.get(schedule.name):
            del self.resources[old.uid]
            self.with_training.pop(old.uid, None)
        if new:
            self.resources[new.uid] = new
            if new.spec and any(job.training for job in new.spec.jobs):
                self.with_training[new.uid] = new
        self.releases.note(schedule)
        space.schedules.put(schedule.name, new)
        if new and old != new:
            self.on_schedule(new)

    def _put_cluster_schedule(self, schedule: ClusterSchedule, deleted: bool) -> None:
        schedule = self._as_obeyed(schedule)
        new = None if deleted else replace(schedule, status={})
        if old := self.cluster_schedules.pop(schedule.name, None):
            del self.resources[old.uid]
        if new:
            self.cluster_schedules[new.name], self.resources[new.uid] = new, schedule
        if old == new:
            return
        self.releases.note(schedule)
        if old:
            self.derived.edit("", old, new)
        for space in self.namespaces.values():
            self._offer(space, schedule.reference, new)
        for each in filter(None, (old, new)):
            self.dirty.mark(Work(Task.REPORT, key=each.uid))
        if new:
            self.on_schedule(new)

    def _offer(self, space: Namespace, reference: str, schedule: ClusterSchedule | None) -> None:
        """One that cannot be read is offered to all, so that it keeps the pods that it has."""
        spec = schedule.spec if schedule else None
        selects = spec is None or spec.selects(space.name, space.labels, self._own_namespace)
        space.schedules.put(reference, schedule if selects else None)

    def _as_obeyed(self, schedule: S) -> S:
        if self.paused and schedule.spec:
            return replace(schedule, spec=schedule.spec.model_copy(update={"mode": "Off"}))
        return schedule

    def _put_labels(self, namespace: str, labels: Mapping[str, str] | None) -> None:
        space = self._namespace(namespace)
        space.labels = labels
        for schedule in self.cluster_schedules.values():
            self._offer(space, schedule.reference, schedule)
        self._drop_if_empty(namespace)

    def _put_report(self, report: ScheduleReport, deleted: bool) -> None:
        key = report.namespace, report.name
        if old := self.reports.pop(key, None):
            del self.resources[old.uid]
        if not deleted:
            self.reports[key] = self.resources[report.uid] = report
        if deleted or not old or old.uid != report.uid:
            self.dirty.mark(Work(Task.TELL_TENANT, *key))
        if old and (deleted or old.uid != report.uid):
            self.dirty.mark(Work(Task.REPORT, old.namespace, old.uid))

    def _put_capacity(self, capacity: Capacity, deleted: bool) -> None:
        if old := self._capacities.pop(capacity.name, None):
            del self.resources[old.uid]
        if not deleted:
            self._capacities[capacity.name] = self.resources[capacity.uid] = capacity
        if deleted or old != capacity:
            self.nodes.set_policies([each.spec for each in self._capacities.values() if each.spec])
            self.dirty.mark(Work(Task.REPORT, key=capacity.uid))
            for pool in self.pools.values():
                self.dirty.mark(pool.work)

    def _place_again(self, keys: Iterable[PodKey]) -> None:
        for namespace, name in keys:
            if (space := self.namespaces.get(namespace)) and name in space.pods:
                space.place_again([name])

    def _namespace(self, name: str) -> Namespace:
        if (space := self.namespaces.get(name)) is None:
            space = self.namespaces[name] = Namespace(name, self._shared)
            for schedule in self.cluster_schedules.values():
                self._offer(space, schedule.reference, schedule)
        return space

    def _drop_if_empty(self, namespace: str) -> None:
        if (space := self.namespaces.get(namespace)) and space.is_empty:
            del self.namespaces[namespace]
            for schedule in space.schedules.latest.values():
                self.on_selection(namespace, schedule, None)
