"""The schedules that bear on one namespace: its own, and the ClusterCoSchedules that select it.

An edit is taken in at once, and *adopted* in the namespace's turn, since selectors can be many.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from coschedule.members.selection import Match, Selection, selectors_of
from coschedule.model.pods import Pod
from coschedule.model.records import CLUSTER_PREFIX, ClusterSchedule, Schedule
from coschedule.model.steps import Steps
from coschedule.state.pools import PoolEntry
from coschedule.state.shared import Shared
from coschedule.state.work import Task, Work

Outdate = Callable[[Iterable[str] | None, bool], None]
"""Has the pods of these names, or all, matched again. The flag has them placed in any case."""


class Schedules:
    """The mappings are by reference."""

    def __init__(self, namespace: str, shared: Shared, outdate: Outdate) -> None:
        self.latest: dict[str, Schedule] = {}
        self._namespace, self._shared, self._outdate = namespace, shared, outdate
        self._adopted: dict[str, Schedule] = {}
        self._edited: dict[str, None] = {}
        """Those whose records are newer than the adopted ones."""
        self._own_pools: dict[str, PoolEntry] = {}
        self._selection = Selection()

    @property
    def are_adopted(self) -> bool:
        return not self._edited

    @property
    def await_cluster_edit(self) -> bool:
        """A pool that spans namespaces may be under the new spec already."""
        return any(each.startswith(CLUSTER_PREFIX) for each in self._edited)

    @property
    def has_own(self) -> bool:
        return any(not isinstance(each, ClusterSchedule) for each in self.latest.values())

    def put(self, reference: str, schedule: Schedule | None) -> None:
        old = self.latest.pop(reference, None)
        if schedule:
            self.latest[reference] = schedule
        if schedule != old:
            self._edited[reference] = None
            self._shared.dirty.mark(Work(Task.PLACE, self._namespace))
            self._shared.selected(self._namespace, old, schedule)

    def matches(self, labels: Mapping[str, str]) -> tuple[Match, ...]:
        return self._selection.matches(labels)

    def adopted(self, reference: str) -> Schedule | None:
        found = self._adopted.get(reference)
        return None if found and found.deleting else found

    def pool(self, match: Match, pod: Pod) -> PoolEntry:
        if isinstance(source := self._adopted[match.schedule], ClusterSchedule):
            return self._shared.derived.for_pod(source, pod, self._shared.now() or 0.0)
        return self._own_pools[match.schedule]

    def adopt_next(self) -> Steps[None]:
        """Several may be under way at once, and any may be given up."""
        reference = next(iter(self._edited))
        old, latest = self._adopted.get(reference), self.latest.get(reference)
        # Its status would soon be outdated, and is most of its size.
        new = replace(latest, status={}) if latest and latest.status else latest
        before, selectors = selectors_of(old), selectors_of(new)
        same = bool(old and new and old.uid == new.uid) and len(before) == len(selectors)
        for one, other in zip(before, selectors, strict=False) if same else ():
            same = same and one == other
            yield
        finder = None if same else (yield from self._selection.prepare(selectors))
        if self._adopted.get(reference) is not old or reference not in self._edited:
            return
        if self.latest.get(reference) == new:
            del self._edited[reference]
        self._adopted.pop(reference, None)
        if new:
            self._adopted[reference] = new
        if not selectors:
            self._selection.remove(reference)
        elif new and finder:
            self._selection.put(new, finder)
        if not reference.startswith(CLUSTER_PREFIX):
            self._adopt_own(reference, old, new, selects_as_before=same)
            return
        if isinstance(old, ClusterSchedule):
            source = new if isinstance(new, ClusterSchedule) else None
            self._shared.derived.edit(self._namespace, old, source)
        self._outdate(None, True)

    def _adopt_own(
        self, name: str, old: Schedule | None, new: Schedule | None, *, selects_as_before: bool
    ) -> None:
        shared, pool = self._shared, self._own_pools.get(name)
        spec = new.spec if new and not new.deleting else None
        self._outdate((pod.name for pod in pool.pods) if pool else (), True)
        if not (selects_as_before and pool and spec and pool.spec.mode == spec.mode):
            self._outdate(None, False)
        if pool and not (spec and new and new.uid == pool.uid):
            del self._own_pools[name], shared.pools[pool.uid]
            shared.nodes.watch(pool, ())
            shared.dirty.mark(pool.work)
        if new and spec:
            pool = self._own_pools.setdefault(name, PoolEntry(new, spec))
            pool.schedule, pool.spec, shared.pools[new.uid] = new, spec, pool
            shared.dirty.mark(pool.work)
        for each in filter(None, (old, new)):
            if each.uid not in shared.pools:
                shared.dirty.mark(Work(Task.REPORT, self._namespace, each.uid))
