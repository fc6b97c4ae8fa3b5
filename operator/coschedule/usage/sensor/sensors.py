"""Usage from the sensors of the nodes that hold managed pods."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from coschedule.burst.broker import Broker
from coschedule.burst.partner import Partner
from coschedule.kube.client.cache import Cache
from coschedule.kube.objects.kinds import Kind
from coschedule.kube.objects.metadata import identity, labels_of
from coschedule.kube.protocol import Api, Json
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.pods import Pod
from coschedule.model.records import Object, Schedule
from coschedule.model.snapshot import Sensed
from coschedule.model.tuning import READING_ERROR
from coschedule.model.writes import Change
from coschedule.sensor.tallies import Consumption
from coschedule.sensor.watch import QUIET
from coschedule.state import State
from coschedule.usage.sensor.link import Link, News, Origin
from coschedule.usage.sensor.missing_quotas import MissingQuotas
from coschedule.usage.sensor.settings import SensorSettings
from coschedule.usage.sensor.shrinks import SeenShrinks

log = logging.getLogger(__name__)

_OUTDATED = 3 * QUIET
_NODES_AT_ONCE = 50
"""So many are connected or told of their containers before the event loop has its turn."""


@dataclass(frozen=True, slots=True, kw_only=True)
class _Candidate(Object):
    labels: Mapping[str, str]
    node: str | None
    address: str | None


def _candidate(raw: Json) -> _Candidate:
    status = raw.get("status") or {}
    lives = status.get("phase") == "Running" and not raw["metadata"].get("deletionTimestamp")
    node, address = raw["spec"].get("nodeName"), status.get("podIP") if lives else None
    return _Candidate(**identity(raw), labels=labels_of(raw), node=node, address=address)


@dataclass(frozen=True, slots=True)
class _Connection:
    link: Link
    task: asyncio.Task[None]
    missing: MissingQuotas


class Sensors:
    def __init__(
        self,
        api: Api,
        settings: SensorSettings,
        state: State,
        now: Callable[[], float],
        consumed: Callable[[Schedule, str, Consumption], None],
        broker: Broker | None = None,
    ) -> None:
        """`consumed` is told what a schedule's containers in one namespace have newly consumed."""
        self._consumed = consumed
        self._settings, self._state, self._now, self._broker = settings, state, now, broker
        kind = Kind("v1", "Pod", "pods", _candidate)
        self._pods = Cache(api, kind, settings.namespace, self._found, essential=False)
        self._addresses: dict[str, dict[str, str]] = {}
        """By node, and by the name of the sensor's pod."""
        self._connections: dict[str, _Connection] = {}
        self._outdated: dict[str, None] = {}
        """The nodes whose sensor or whose containers have changed."""
        self._changed = asyncio.Event()
        self._shrinks = SeenShrinks()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._pods.follow())
            while True:
                await self._changed.wait()
                self._changed.clear()
                nodes, self._outdated = self._outdated, {}
                for count, node in enumerate(nodes, 1):
                    self._connect(node, tasks)
                    if count % _NODES_AT_ONCE == 0:
                        await asyncio.sleep(0)

    def watch(self, node: str) -> None:
        self._outdated[node] = None
        self._changed.set()

    def report(self, node: str) -> Sensed:
        members, now = self._members(node), self._now()
        if (connection := self._connections.get(node)) is None:
            sensed = Sensed(fault="no sensor runs there")
            if node not in self._addresses:
                return sensed
            return replace(sensed, awaited={m.sample_key for m in members.values()}, until=now)
        link = connection.link
        sensed = _sensed(link, members, now)
        times = ((member.sample_key, link.due(name)) for name, member in members.items())
        due = {key: time for key, time in times if time > now}
        until = min([sensed.until, *due.values()])
        return replace(sensed, unenforced=connection.missing.lasts, awaited=due.keys(), until=until)

    def correct(self, pod: Pod) -> Pod:
        return self._shrinks.correct(pod)

    def forget(self, pod: Pod) -> None:
        self._shrinks.forget(pod.uid)

    def accepted(self, change: Change) -> None:
        pod, connection = change.pod, self._connections.get(change.pod.node or "")
        if connection and not connection.link.fault:
            if change.size and self._shrinks.expect(change):
                connection.link.expect(change.container.id, change.size.limit, pod.generation + 1)
            elif change.is_grant:
                self._state.hurry(pod)

    def _members(self, node: str) -> dict[str, Member]:
        """By container ID."""
        entry = self._state.nodes.entries.get(node)
        return {m.container.id: m for m in (entry.members if entry else ()) if m.container.id}

    def _with_savings(self, node: str) -> set[str]:
        """The IDs of the containers whose limits do not follow their usage."""
        residents = self._state.nodes[node].residents.values()
        return {
            each.member.container.id
            for each in residents
            if each.pool.spec.burst and not each.member.job.lockstep
        }

    def _found(self, record: _Candidate, *, deleted: bool = False) -> None:
        if node := record.node:
            own = self._addresses.setdefault(node, {})
            before = own.pop(record.name, None)
            is_sensor = self._settings.labels.items() <= record.labels.items()
            if record.address and is_sensor and not deleted:
                own[record.name] = record.address
            if own.get(record.name) != before:
                self.watch(node)
            if not own:
                del self._addresses[node]

    def _heard(self, node: str, news: News) -> None:
        state, members, missing = self._state, self._members(node), self._connections[node].missing
        state.nodes.outdate(node)
        for member in (members[name] for name in news.starved if name in members):
            log.info("%s/%s is starved", member.pod.namespace, member.name)
        lasted = missing.lasts
        missing.note(news.quotas, members, self._now())
        calm = self._with_savings(node)
        urgent = (
            [*members] if missing.lasts != lasted else [n for n in news.urgent if n not in calm]
        )
        for name, generation in news.shrunk:
            pod = members[name].pod if name in members else None
            if pod and self._shrinks.confirm(pod.uid, name, generation):
                state.apply(state.namespaces[pod.namespace].pods[pod.name])
                urgent.append(name)
        for name in (name for name in urgent if name in members):
            state.hurry(members[name].pod)

    def _count(self, node: str, consumed: Mapping[str, Consumption]) -> None:
        for each in self._state.nodes[node].applied:
            if own := consumed.get(each.member.container.id):
                self._consumed(each.pool.schedule, each.member.pod.namespace, own)

    def _connect(self, node: str, tasks: asyncio.TaskGroup) -> None:
        members, settings = self._members(node), self._settings
        # A sensor may hold savings of groups that are gone, so with burst every one is called.
        addresses = self._addresses.get(node, {}) if members or self._broker else {}
        address = next(reversed(addresses.values()), None)
        if (old := self._connections.get(node)) and old.link.address != address:
            old.task.cancel()
            del self._connections[node]
            self._state.nodes.outdate(node)
        if address is None:
            return
        if node not in self._connections:
            heard, count = partial(self._heard, node), partial(self._count, node)
            partner = Partner(self._broker, node) if self._broker else None
            link = Link(address, settings.dial, settings.secret, self._now, heard, partner, count)
            self._connections[node] = _Connection(
                link, tasks.create_task(link.run()), MissingQuotas()
            )
        calm = self._with_savings(node)
        self._connections[node].link.want(
            {name: member.pod.uid for name, member in members.items()},
            sorted(n for n, member in members.items() if member.job.lockstep or n in calm),
            {name: _origin(member) for name, member in members.items()},
        )


def _origin(member: Member) -> Origin:
    limit, _ = original_size(member.pod, member.container)
    # One that had no limit is always worse off than unmanaged.
    return Origin(limit or member.node.capacity, member.container.started)


def _sensed(link: Link, members: Mapping[str, Member], now: float) -> Sensed:
    fresh, other = {}, link.other_load.usage if link.other_load else 0
    for name, member in members.items():
        pod, container, sample = member.pod, member.container, link.samples.get(name)
        # A variance over a mean is at most the highest value. An estimate of it may be higher.
        own = max(sample.usage, sample.grain / 4) if sample else 0
        if max(own, other) > member.node.capacity * (1 + READING_ERROR):
            return Sensed(fault="it reports more than the node's CPU")
        if sample and sample.time > max(now - _OUTDATED, container.started, pod.created):
            fresh[member.sample_key] = sample
    if link.fault or not fresh:
        return Sensed(fault=link.fault or "it finds none of the containers")
    return Sensed(
        samples=fresh,
        other_load=link.other_load if len(fresh) == len(members) else None,
        until=min(sample.time for sample in fresh.values()) + _OUTDATED,
    )
