"""What controllers share: ownership, making and evicting pods, and a queue that retries."""

import asyncio
import json
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator import sizes
from coschedule.simulator.clock import Clock, timestamp
from coschedule.simulator.conditions import with_condition
from coschedule.simulator.metrics import Metrics
from coschedule.simulator.registry import Registry
from coschedule.simulator.store import Change, Key, Store, key_of, with_metadata

REACTION = 0.01
"""Seconds from a change to a controller's answer."""

_FIRST_RETRY, _LONGEST_RETRY = 0.005, 1000.0


@dataclass(frozen=True, slots=True)
class Creation:
    """A controller's attempt to create a pod. `refusal` is None if it was admitted."""

    owner: str
    pod: Json
    refusal: str | None


@dataclass(frozen=True, slots=True)
class Plane:
    store: Store
    registry: Registry
    metrics: Metrics
    clock: Clock
    watchers: list[Callable[[Creation], None]] = field(default_factory=list)
    _made: Counter[str] = field(default_factory=Counter)

    def owned(self, kind: str, owner: Json) -> list[Json]:
        """Oldest first."""
        uid = owner["metadata"]["uid"]
        return [
            each for each in self.store.objects[kind].values() if owner_of(each).get("uid") == uid
        ]

    def pods_on(self, node: str) -> list[Json]:
        pods = self.store.objects["Pod"].values()
        return [pod for pod in pods if pod["spec"].get("nodeName") == node]

    def new_pod(self, owner: Json, name: str = "", labels: Json | None = None) -> Json:
        """From the owner's template."""
        template = owner["spec"]["template"]
        metadata = template.get("metadata", {})
        metadata = metadata | {
            **({"name": name} if name else {"generateName": f"{key_of(owner)[1]}-"}),
            "labels": metadata.get("labels", {}) | (labels or {}),
            "ownerReferences": [reference_to(owner)],
        }
        return dict(template, metadata=metadata)

    def store_pod(self, owner: Json, pod: Json, mutated: Json) -> None:
        """Names are counted, so that other objects do not shift them."""
        (namespace, prefix), refusal = key_of(owner), None
        name = pod["metadata"].get("name") or f"{prefix}-{self._made[prefix]:05}"
        try:
            self.registry.create("Pod", namespace, with_metadata(mutated, name=name))
        except ApiError as error:
            refusal = error.message
            raise
        finally:
            for watcher in self.watchers:
                watcher(Creation(prefix, with_metadata(pod, name=name), refusal))
        self._made[prefix] += 1

    def delete(self, body: Json) -> None:
        self.registry.delete(body["kind"], key_of(body), graceful=True)

    def evict(self, pod: Json, reason: str) -> None:
        if not terminating(pod):
            self.set_condition(pod, "DisruptionTarget", True, reason=reason)
            self.delete(pod)

    def scale(self, body: Json, replicas: int) -> Json:
        patch = {"spec": {"replicas": replicas}}
        return self.registry.patch(body["kind"], key_of(body), "", patch, strategic=False)

    def set_status(self, body: Json, status: Json) -> None:
        """Counts of zero are left out, as the API server leaves them out."""
        kept = {name: value for name, value in status.items() if value or name == "replicas"}
        self.store.put(self.registry.get(body["kind"], key_of(body)) | {"status": kept})

    def set_condition(self, body: Json, name: str, holds: bool, **fields: str) -> Json:
        body, moment = self.registry.get(body["kind"], key_of(body)), timestamp(self.clock.now())
        status = with_condition(body["status"], name, holds, moment, **fields)
        return self.store.put(body | {"status": status})


class Controller(ABC):
    """Syncs an object when it, or something that it owns, changes. A refusal is retried ever
    more slowly, and what a deleted object owned is deleted too."""

    kind: str
    owns = "Pod"

    def __init__(self, plane: Plane) -> None:
        self.plane = plane
        self._timers: dict[Key, asyncio.TimerHandle] = {}
        self._failures: Counter[Key] = Counter()
        self._creating: dict[Key, asyncio.Task[None]] = {}

    @abstractmethod
    def sync(self, body: Json) -> None:
        """Take one step towards its spec. Raises ApiError."""

    def changed(self, change: Change) -> None:
        body = change.after or change.before or {}
        if change.kind == self.owns and (owner := owner_of(body)).get("kind") == self.kind:
            self.enqueue((key_of(body)[0], owner["name"]))
        elif change.kind == self.kind and not change.after:
            self.plane.clock.loop.call_later(REACTION, self._collect, body)
        elif change.kind == self.kind and body["spec"] != (change.before or {}).get("spec"):
            self.enqueue(key_of(body))

    def enqueue(self, key: Key, seconds: float = REACTION) -> None:
        """Of two times for one object, the earlier holds."""
        loop = self.plane.clock.loop
        if timer := self._timers.get(key):
            if timer.when() <= loop.time() + seconds:
                return
            timer.cancel()
        self._timers[key] = loop.call_later(seconds, self._run, key)

    def create_pods(self, owner: Json, pods: list[Json]) -> None:
        """Where webhooks take time, this goes on after the sync, and the next sync waits for it."""
        if pods and self.plane.registry.webhooks.cover(key_of(owner)[0]):
            self._creating[key_of(owner)] = asyncio.create_task(self._in_batches(owner, pods))
            return
        for pod in pods:
            self.plane.store_pod(owner, pod, pod)

    async def _in_batches(self, owner: Json, pods: list[Json]) -> None:
        """Of 1, 2, 4 and so on. A refusal ends it."""
        key, size, refused = key_of(owner), 1, False

        async def create(pod: Json) -> None:
            nonlocal refused
            mutated = await self.plane.registry.webhooks.mutated(key[0], pod)
            try:
                self.plane.store_pod(owner, pod, mutated)
            except ApiError:
                refused = True

        while pods and not refused:
            await asyncio.gather(*map(create, pods[:size]))
            pods, size = pods[size:], 2 * size
        del self._creating[key]
        self._ended(key, refused)
        if not refused:
            self.enqueue(key)

    def _run(self, key: Key) -> None:
        del self._timers[key]
        if key in self._creating:
            return
        try:
            if body := self.plane.store.objects[self.kind].get(key):
                self.sync(body)
        except ApiError:
            self._ended(key, refused=True)
        else:
            if key not in self._creating:
                self._ended(key, refused=False)

    def _ended(self, key: Key, refused: bool) -> None:
        if refused:
            self.enqueue(key, min(_FIRST_RETRY * 2 ** min(self._failures[key], 30), _LONGEST_RETRY))
            self._failures[key] += 1
        else:
            self._failures.pop(key, None)

    def _collect(self, owner: Json) -> None:
        for each in self.plane.owned(self.owns, owner):
            self.plane.delete(each)


def owner_of(body: Json) -> Json:
    """Empty if it has none."""
    owners: list[Json] = body["metadata"].get("ownerReferences") or [{}]
    return owners[0]


def reference_to(owner: Json) -> Json:
    identity = {name: owner["metadata"][name] for name in ("name", "uid")}
    flags = {"controller": True, "blockOwnerDeletion": True}
    return {"apiVersion": owner["apiVersion"], "kind": owner["kind"], **identity, **flags}


def replicas_of(body: Json) -> int:
    return int(body["spec"].get("replicas", 1))


def terminating(pod: Json) -> bool:
    return "deletionTimestamp" in pod["metadata"]


def active(pod: Json) -> bool:
    return not terminating(pod) and not sizes.finished(pod)


def template_hash(body: Json) -> str:
    return f"{zlib.crc32(json.dumps(body['spec']['template'], sort_keys=True).encode()):08x}"
