"""The nodes: who is on each, the sums of their requests, and which pools a change matters to."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from coschedule.accounts.nodes import Ceiling, NodeRequests, Steady, counted
from coschedule.api.spec import NodeCapacitySpec
from coschedule.members.member import Member, managed
from coschedule.model.grid import STEP
from coschedule.model.pods import Pod, PodKey
from coschedule.model.records import Node
from coschedule.model.snapshot import Sensed, Usage
from coschedule.model.steps import Steps
from coschedule.model.tuning import DRAINED_BELOW
from coschedule.model.writes import Change
from coschedule.scope import NodeView
from coschedule.state.load import survey
from coschedule.state.placements import Occupant
from coschedule.state.pools import Claim, PoolEntry
from coschedule.state.work import Dirty, Task, Urgency, Work


class SensorSource(Protocol):
    def watch(self, node: str) -> None:
        """Its managed containers have changed."""

    def report(self, node: str) -> Sensed: ...

    def correct(self, pod: Pod) -> Pod:
        """The same pod, with a shrink that the kernel has and its status does not show yet."""

    def forget(self, pod: Pod) -> None: ...

    def accepted(self, change: Change) -> None: ...


@dataclass(eq=False, slots=True)
class NodeEntry:
    name: str
    record: Node | None = None
    pods: dict[PodKey, None] = field(default_factory=dict)
    residents: dict[str, Occupant] = field(default_factory=dict)
    """Its managed containers, those of pools in Recommend mode included."""
    claims: dict[str, int] = field(default_factory=dict)
    """What those of pools in Apply mode are to count for. Both are by the key of a member."""
    requested: int = 0
    requested_unmanaged: int = 0
    """If every pod had its original size."""
    owes_lender_until: float = 0.0
    watchers: dict[PoolEntry, None] = field(default_factory=dict)
    """The pools that would use more room, or whose costs depend on its load."""
    view: NodeView | None = None
    """The last. It is up to date if it is of this `reading`, and `view_until` has not come."""
    reading: int = 0
    view_until: float = -math.inf

    @property
    def unrequested(self) -> int:
        return self.record.allocatable - self.requested_unmanaged if self.record else 0

    @property
    def members(self) -> list[Member]:
        return [each.member for each in self.residents.values()]

    @property
    def applied(self) -> list[Occupant]:
        return [each for each in self.residents.values() if each.pool.applies]

    @property
    def claimed(self) -> int:
        """Once every plan is carried out."""
        return sum(self.claims.values())


class Nodes:
    def __init__(self, dirty: Dirty, now: Callable[[], float | None], *, remembers: bool) -> None:
        self.entries: dict[str, NodeEntry] = {}
        self.usage = Usage()
        self.sensors: SensorSource | None = None
        self._dirty, self._now, self._remembers = dirty, now, remembers
        self._policies: Sequence[NodeCapacitySpec] = ()
        self._waiting: Counter[int] = Counter()
        """The requests of the pods that the scheduler could not place."""
        self._reading = 0

    def __getitem__(self, name: str) -> NodeEntry:
        """An empty entry, which is not kept, if nothing is known of it."""
        return self.entries.get(name) or NodeEntry(name)

    @property
    def records(self) -> list[Node]:
        return [entry.record for entry in self.entries.values() if entry.record]

    def put(self, name: str, record: Node | None) -> None:
        self._kept(name).record = record
        self.outdate(name)
        self._drop_if_unused(self[name])

    def observe(self, usage: Usage) -> None:
        self.usage = usage
        self._reading += 1

    def set_policies(self, policies: Sequence[NodeCapacitySpec]) -> None:
        self._policies = policies
        self._reading += 1

    def count(self, old: Pod | None, new: Pod | None) -> list[PodKey]:
        """Returns the pods of a node that has just become overbooked, or ceased to be."""
        if old and new and _requests(old) == _requests(new):
            return []
        touched = [self._kept(pod.node) for pod in (old, new) if pod and pod.node]
        entries = {entry: entry.unrequested for entry in touched}
        sizes = set(self._waiting) if any(pod and pod.unschedulable for pod in (old, new)) else None
        self._add(old, -1)
        self._add(new, 1)
        if sizes is not None and sizes != set(self._waiting):
            self._dirty.mark(Work(Task.SURVEY))
        flipped: list[PodKey] = []
        for entry, before in entries.items():
            self.outdate(entry.name)
            if entry.view:
                self._dirty.mark(Work(Task.SURVEY, key=entry.name))
            self.tell_watchers(entry, only_those_waiting=True)
            flipped += entry.pods if (before < 0) != (entry.unrequested < 0) else ()
            self._drop_if_unused(entry)
        return flipped

    def house(self, old: Sequence[Occupant], new: Sequence[Occupant]) -> None:
        """One pod's managed containers, before and after."""
        for each in old:
            entry = self[each.member.node.name]
            del entry.residents[each.member.key]
            entry.claims.pop(each.member.key, None)
        for each in new:
            entry = self._kept(each.member.node.name)
            entry.residents[each.member.key] = each
            if each.pool.applies:
                entry.claims[each.member.key] = self._counted(each)
        for name in [each[0].member.node.name for each in (old, new) if each]:
            self.outdate(name)
            if self.sensors:
                self.sensors.watch(name)
        if old:
            entry = self[old[0].member.node.name]
            stays = len(new) >= len(old) and new[0].member.node.name == entry.name
            pairs = zip(old, new, strict=False)
            if not stays or any(b.member.facts.charge < a.member.facts.charge for a, b in pairs):
                self.tell_watchers(entry, only_those_waiting=stays)
            if not entry.residents:
                entry.view = None
            self._drop_if_unused(entry)

    def claim(self, pool: PoolEntry, claims: Mapping[str, Claim]) -> None:
        """By their keys, what its members are to have."""
        pool.claims = claims
        for member in filter(None, map(managed, pool.all_roles)):
            entry = self[member.node.name]
            if member.key in entry.claims:
                entry.claims[member.key] = self._counted(entry.residents[member.key])

    def uncounted(self, resident: Occupant) -> int:
        return resident.uncounted(Ceiling.of(resident.member.node, self._policies))

    def box(self, name: str) -> int:
        """A known node's ceiling, less what is reserved."""
        node = self[name].record
        assert node
        ceiling = Ceiling.of(node, self._policies)
        return max(ceiling.millicores - ceiling.reserved, 0)

    def _counted(self, resident: Occupant) -> int:
        return counted(resident.claim.millicores, self.uncounted(resident))

    def owe_lender(self, name: str, until: float) -> None:
        self[name].owes_lender_until = until
        self.outdate(name)

    def watch(self, pool: PoolEntry, names: Sequence[str]) -> None:
        for entry in filter(None, map(self.entries.get, pool.watched)):
            entry.watchers.pop(pool, None)
        pool.watched = names
        for entry in filter(None, map(self.entries.get, names)):
            entry.watchers[pool] = None

    def outdate(self, name: str) -> None:
        if entry := self.entries.get(name):
            entry.view_until = -math.inf

    def tell_watchers(self, entry: NodeEntry, *, only_those_waiting: bool) -> None:
        for pool in entry.watchers:
            if pool.waits or not only_those_waiting:
                self._dirty.mark(pool.work, Urgency.CHANGE if pool.waits else Urgency.ROUTINE)

    def survey(self, name: str) -> Steps[None]:
        """Marks the pools that a change matters to. With no name, that of the waiting pods."""
        for entry in [self[name]] if name else list(self.entries.values()):
            if not name and any(member.facts.request_ratio for member in entry.members):
                self.outdate(entry.name)
            if entry.record and entry.view and entry.view_until == -math.inf:
                self.view(entry.record)
            yield

    def view(self, node: Node) -> NodeView:
        """With the pools in Apply mode as its managed load."""
        entry, now = self[node.name], self._now() or 0.0
        old = entry.view
        if old and entry.reading == self._reading and now < entry.view_until:
            return old
        entry.view, entry.view_until = self._surveyed(entry, node, entry.applied, self._remembers)
        entry.reading = self._reading
        if old:
            self._tell_pools(entry, old, entry.view)
        return entry.view

    def imagined_view(self, node: Node, pool: PoolEntry) -> NodeView:
        """As it would be if that pool too were in Apply mode."""
        entry, real = self[node.name], self.view(node)
        own = [each for each in entry.residents.values() if each.pool is pool]
        return self._surveyed(entry, node, entry.applied + own, False)[0] if own else real

    def _surveyed(
        self, entry: NodeEntry, node: Node, placed: Sequence[Occupant], remembers: bool
    ) -> tuple[NodeView, float]:
        """And until when that holds."""
        now, node = self._now(), entry.record or node
        sensed = self.sensors.report(node.name) if self.sensors else None
        ceiling = Ceiling.of(node, self._policies)
        members = [(each.member, each.uncounted(ceiling)) for each in placed]
        found = survey(
            node,
            ceiling,
            members,
            requested=entry.requested,
            usage=self.usage,
            sensed=sensed,
            steady=entry.view.load.steady if entry.view and members and remembers else Steady(),
            now=now,
            remembers=remembers,
        )
        free = entry.unrequested
        lendable = sum(m.facts.original_request for m in entry.members if m.facts.request_ratio)
        too_large = (size for size in self._waiting if free < size <= free + lendable)
        owes = (now or 0.0) < entry.owes_lender_until
        requests = NodeRequests(
            free=free,
            movable=int(lendable),
            fitting=max((size for size in self._waiting if size <= free), default=0),
            too_large=min(too_large, default=math.inf),
            owes_lender=owes,
        )
        view = NodeView(
            name=node.name, load=found.load, requests=requests, sampled=found.sampled, sensor=sensed
        )
        return view, min(found.until, entry.owes_lender_until if owes else math.inf)

    def _tell_pools(self, entry: NodeEntry, old: NodeView, new: NodeView) -> None:
        was, now = old.load, new.load
        crowds = now.room < was.room and entry.claimed + STEP > now.room
        everyone = crowds or (was.contended, was.frozen > 0) != (now.contended, now.frozen > 0)
        if was.room != now.room:
            self.tell_watchers(entry, only_those_waiting=False)
        if everyone or old.requests != new.requests:
            for each in entry.residents.values():
                if everyone or _minds(each.member, old.requests, new.requests):
                    self._dirty.mark(each.pool.work)

    def _kept(self, name: str) -> NodeEntry:
        return self.entries.get(name) or self.entries.setdefault(name, NodeEntry(name))

    def _add(self, pod: Pod | None, sign: int) -> None:
        if pod and pod.node:
            entry, key = self[pod.node], (pod.namespace, pod.name)
            entry.requested += sign * pod.request
            entry.requested_unmanaged += sign * _unmanaged_request(pod)
            if sign > 0:
                entry.pods[key] = None
            else:
                del entry.pods[key]
        elif pod and pod.unschedulable and pod.request:
            self._waiting[pod.request] += sign
            if not self._waiting[pod.request]:
                del self._waiting[pod.request]

    def _drop_if_unused(self, entry: NodeEntry) -> None:
        if not (entry.record or entry.pods or entry.residents):
            self.entries.pop(entry.name, None)


def _requests(pod: Pod) -> tuple[object, ...]:
    return pod.node, pod.request, _unmanaged_request(pod), pod.unschedulable


def _unmanaged_request(pod: Pod) -> int:
    request = pod.request
    for record in pod.originals if request else ():
        if own := pod.container(record.container):
            request += record.request_millicores - own.held_request
    return request


def _minds(member: Member, old: NodeRequests, new: NodeRequests) -> bool:
    """Whether the rules on requests may now find something else for it."""

    def tight(node: NodeRequests) -> bool:
        waiting = node.fitting or node.too_large < math.inf
        near_half = 0 <= member.node.allocatable * (1 - DRAINED_BELOW) - node.free < node.movable
        full = node.free < member.facts.original_request
        return bool(waiting or node.owes_lender or full or near_half)

    return bool(member.facts.request_ratio) and (tight(old) or tight(new))
