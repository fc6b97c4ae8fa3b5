"""Usage from the sensors of the nodes that hold managed pods, laid over that of the slow source."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from coschedule.kube.cache import Cache
from coschedule.kube.kinds import Kind
from coschedule.kube.pods import identity, labels_of
from coschedule.kube.protocol import Api, Json
from coschedule.kube.sensor_link import Dial, Link
from coschedule.model.records import Container, Object, Pod
from coschedule.model.snapshot import Usage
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
        self._watched: dict[str, dict[str, tuple[Pod, Container]]] = {}
        """By node and container ID."""
        self._links: dict[str, tuple[Link, asyncio.Task[None]]] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._pods.follow())
            while True:
                await self._changed.wait()
                self._changed.clear()
                self._connect(tasks)

    def watch(self, containers: Iterable[tuple[Pod, Container]]) -> None:
        watched: dict[str, dict[str, tuple[Pod, Container]]] = {}
        for pod, container in containers:
            if pod.node and container.id:
                watched.setdefault(pod.node, {})[container.id] = pod, container
        if _ids(watched) != _ids(self._watched):
            self._changed.set()
        self._watched = watched

    def over(self, usage: Usage) -> Usage:
        containers, nodes, now = dict(usage.containers), dict(usage.nodes), self._now()
        sensed, faults = set(), {}
        for node, watched in self._watched.items():
            link = self._links[node][0] if node in self._links else None
            if link is None or link.fault:
                faults[node] = (link and link.fault) or "no sensor runs there"
                continue
            own = 0.0
            for name, (pod, container) in watched.items():
                sample, key = link.samples.get(name), (pod.namespace, pod.name, container.name)
                if sample and now - sample.time < _OUTDATED:
                    containers[key], own = sample, own + sample.usage
                    sensed.add(key)
            # The planner takes the managed containers' latest samples off again.
            if (other := link.other_load) and watched.keys() <= link.samples.keys():
                nodes[node] = other._replace(usage=other.usage + own)
        return replace(usage, containers=containers, nodes=nodes, sensed=sensed, unsensed=faults)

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


def _ids(watched: Mapping[str, Mapping[str, tuple[Pod, Container]]]) -> dict[str, dict[str, str]]:
    return {
        node: {name: pod.uid for name, (pod, _) in own.items()} for node, own in watched.items()
    }
