"""The pools of ClusterCoSchedules. Each is made for its first pod, and outlasts its last."""

from collections import Counter, defaultdict
from dataclasses import replace

from coschedule.model.pods import Pod
from coschedule.model.records import ClusterSchedule, DerivedSchedule, Schedule
from coschedule.state.nodes import Nodes
from coschedule.state.pools import PoolEntry
from coschedule.state.work import Dirty

LINGERS = 60.0
"""Seconds. A pod that is being admitted needs its pool, and a CronJob's counters their series."""


class DerivedPools:
    def __init__(self, pools: dict[str, PoolEntry], nodes: Nodes, dirty: Dirty) -> None:
        """They are also kept in `pools`, by UID."""
        self._all, self._nodes, self._dirty = pools, nodes, dirty
        self._pools: dict[str, dict[str, dict[str, PoolEntry]]] = defaultdict(dict)
        """By namespace, by the reference of their source, and by UID."""
        self.counts = Counter[str]()
        """By the reference of their source."""

    def of(self, namespace: str, reference: str) -> list[PoolEntry]:
        """One that spans namespaces has none."""
        return list(self._pools.get(namespace, {}).get(reference, {}).values())

    def with_pods_in(self, namespace: str, reference: str) -> list[PoolEntry]:
        """Those of the namespace count for as long as they last."""
        spanning = (each for each in self.of("", reference) if namespace in each.namespaces)
        return [*self.of(namespace, reference), *spanning]

    def any_in(self, namespace: str) -> bool:
        return namespace in self._pools

    def for_pod(self, source: ClusterSchedule, pod: Pod, now: float) -> PoolEntry:
        assert source.spec
        pool_by = source.spec.pool_by
        namespace = "" if pool_by == "Cluster" else pod.namespace
        workload = "/".join(pod.workload or ("Pod", pod.name)) if pool_by == "Workload" else ""
        uid = f"{source.uid}/{namespace}/{workload}"
        if (pool := self._all.get(uid)) is None:
            blank = DerivedSchedule(
                name=source.name,
                namespace=namespace,
                uid=uid,
                spec=None,
                source=source,
                workload=workload,
            )
            pool = self._all[uid] = PoolEntry(_under(blank, source), source.spec)
            self._pools[namespace].setdefault(source.reference, {})[uid] = pool
            self.counts[source.reference] += 1
            self._dirty.mark(pool.work)
        pool.wanted_at = now
        return pool

    def edit(self, namespace: str, old: ClusterSchedule, new: ClusterSchedule | None) -> None:
        """`new` is None if it no longer applies there. Their pods must be placed again."""
        same = new and new.uid == old.uid and not new.deleting
        spec = new.spec if new and same else None
        for pool in self.of(namespace, old.reference):
            assert isinstance(pool.schedule, DerivedSchedule)
            if new and spec and old.spec and spec.pool_by == old.spec.pool_by:
                pool.schedule, pool.spec = _under(pool.schedule, new), spec
                self._dirty.mark(pool.work)
            else:
                self.dissolve(pool)

    def dissolve(self, pool: PoolEntry) -> None:
        namespace, reference = pool.schedule.namespace, pool.schedule.reference
        sources = self._pools[namespace]
        del self._all[pool.uid], sources[reference][pool.uid]
        self.counts -= Counter([reference])
        if not sources[reference]:
            del sources[reference]
        if not sources:
            del self._pools[namespace]
        self._nodes.watch(pool, ())
        self._dirty.mark(pool.work)


def has_known_pool(schedule: Schedule | None, pod: Pod) -> bool:
    """A pod that is a pool by itself may be admitted before it has a name."""
    spec = schedule.spec if isinstance(schedule, ClusterSchedule) else None
    return bool(pod.name or pod.workload or not (spec and spec.pool_by == "Workload"))


def _under(derived: DerivedSchedule, source: ClusterSchedule) -> DerivedSchedule:
    return replace(
        derived,
        source=source,
        spec=source.spec,
        generation=source.generation,
        created=source.created,
    )
