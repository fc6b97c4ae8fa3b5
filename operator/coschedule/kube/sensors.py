"""Usage from the sensors of the nodes that hold managed pods, laid over that of the slow source."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from coschedule.groups.member import Member
from coschedule.kube.cache import Cache
from coschedule.kube.kinds import Kind
from coschedule.kube.pods import identity, labels_of
from coschedule.kube.protocol import Api, Json
from coschedule.kube.sensor_link import Dial, Link
from coschedule.model.records import Object
from coschedule.model.snapshot import Sample, Usage
from coschedule.model.tuning import READING_ERROR
from coschedule.sensor.watch import QUIET

_OUTDATED = 3 * QUIET


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorSettings:
    namespace: str
    labels: Mapping[str, str]
    """Of the sensors' pods."""
    secret: Callable[[], bytes]
    dial: Dial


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


class Sensors:
    def __init__(
        self, api: Api, settings: SensorSettings, now: Callable[[], float], wake: Callable[[], None]
    ) -> None:
        """`wake` asks for a pass."""
        self._settings, self._now, self._wake = settings, now, wake
        self._changed = asyncio.Event()
        kind = Kind("v1", "Pod", "pods", _candidate)
        self._pods = Cache(api, kind, settings.namespace, self._changed.set, essential=False)
        self._watched: dict[str, dict[str, Member]] = {}
        """By node and container ID."""
        self._links: dict[str, tuple[Link, asyncio.Task[None]]] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._pods.follow())
            while True:
                await self._changed.wait()
                self._changed.clear()
                self._connect(tasks)

    def watch(self, members: Iterable[Member]) -> None:
        watched: dict[str, dict[str, Member]] = {}
        for member in members:
            if member.container.id:
                watched.setdefault(member.node.name, {})[member.container.id] = member
        if _ids(watched) != _ids(self._watched):
            self._changed.set()
        self._watched = watched

    def over(self, usage: Usage) -> Usage:
        containers, nodes = dict(usage.containers), dict(usage.nodes)
        sensed, faults = set[tuple[str, str, str]](), {}
        for node, watched in self._watched.items():
            link = self._links[node][0] if node in self._links else None
            fresh = self._fresh(link, watched) if link else "no sensor runs there"
            if link is None or isinstance(fresh, str):
                faults[node] = str(fresh)
                continue
            other = link.other_load if len(fresh) == len(watched) else None
            if other is None and (slow := usage.nodes.get(node)):
                own = sum(containers[key].usage for key in fresh if key in containers)
                other = slow._replace(usage=max(slow.usage - own, 0))
            # The planner takes the containers' latest samples off again, whatever their windows.
            if other:
                nodes[node] = other._replace(
                    usage=other.usage + sum(s.usage for s in fresh.values())
                )
            containers |= fresh
            sensed.update(fresh)
        return replace(usage, containers=containers, nodes=nodes, sensed=sensed, unsensed=faults)

    def _fresh(
        self, link: Link, watched: Mapping[str, Member]
    ) -> dict[tuple[str, str, str], Sample] | str:
        """A sensor's samples that can be used, or why there are none."""
        fresh, now = {}, self._now()
        for name, member in watched.items():
            pod, container, sample = member.pod, member.container, link.samples.get(name)
            figures = (each.usage for each in (sample, link.other_load) if each)
            if max(figures, default=0) > member.node.capacity * (1 + READING_ERROR):
                return "it reports more than the node's CPU"
            if sample and sample.time > max(now - _OUTDATED, container.started, pod.created):
                fresh[pod.namespace, pod.name, container.name] = sample
        return link.fault or fresh or "it finds none of the containers"

    def _connect(self, tasks: asyncio.TaskGroup) -> None:
        settings = self._settings
        addresses = {
            pod.node: pod.address
            for pod in self._pods.records.values()
            if pod.address
            and pod.node in self._watched
            and settings.labels.items() <= pod.labels.items()
        }
        for node, (link, task) in list(self._links.items()):
            if addresses.get(node) != link.address:
                task.cancel()
                del self._links[node]
        for node, wanted in _ids(self._watched).items():
            if node in addresses and node not in self._links:
                link = Link(addresses[node], settings.dial, settings.secret, self._now, self._wake)
                self._links[node] = link, tasks.create_task(link.run())
            if node in self._links:
                self._links[node][0].want(wanted)


def _ids(watched: Mapping[str, Mapping[str, Member]]) -> dict[str, dict[str, str]]:
    return {node: {name: m.pod.uid for name, m in own.items()} for node, own in watched.items()}
