"""The embedded cluster as a whole, and the controls of the world outside the operator.

The operator gets `api`. The other methods act at once, need no permission and are not logged.
"""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from coschedule.api.quantity import format_cpu
from coschedule.kube.protocol import Json
from coschedule.simulator import builders, sizes
from coschedule.simulator.clock import Clock
from coschedule.simulator.controllers import Creation, Plane, start_controllers
from coschedule.simulator.kubelet import Kubelets
from coschedule.simulator.metrics import Metrics
from coschedule.simulator.registry import KINDS, WORKLOADS, Registry
from coschedule.simulator.running import Behaviour
from coschedule.simulator.server import Server, Written
from coschedule.simulator.store import Change, Key, Store, key_of

_DEFAULT = "default"


class EmbeddedCluster:
    """Make it inside the event loop that is to run it.

    `controllers` adds the scheduler, the workload and node controllers, the HPA and contention.
    """

    def __init__(self, behaviour: Behaviour | None = None, *, controllers: bool = False) -> None:
        clock = Clock()
        self.now = clock.now
        self.store = Store()
        self.metrics = Metrics(clock)
        self.kubelets = Kubelets(self.store, self.metrics, clock)
        self.kubelets.default = behaviour or Behaviour()
        self._registry = Registry(self.store, clock)
        self.quotas = self._registry.quotas
        self.webhooks = self._registry.webhooks
        self.api = Server(self.store, self._registry, self.metrics, clock)
        self.programs = self.kubelets.programs
        self.kubelets.contended = controllers
        self._plane = Plane(self.store, self._registry, self.metrics, clock)
        self._lost: dict[str, tuple[Behaviour, asyncio.TimerHandle]] = {}
        if controllers:
            start_controllers(self._plane)
        else:
            self.api.absent.update(WORKLOADS)

    def apply(self, body: Json) -> Json:
        """Create or replace an object. A new pod on a known node is running on return."""
        kind, metadata = body["kind"], body["metadata"]
        key = _key(kind, metadata["name"], metadata.get("namespace", _DEFAULT))
        if key in self.store.objects[kind]:
            return self._registry.update(kind, key, "", body)
        self._registry.create(kind, key[0], body)
        if kind == "Pod" and ("", body["spec"].get("nodeName")) in self.store.objects["Node"]:
            self.kubelets.sync(self.kubelets.pods[key])
        return self._registry.get(kind, key)

    async def admit(self, pod: Json) -> Json:
        """Create a pod through the webhooks, which the other methods pass by."""
        return self.apply(await self.webhooks.mutated(key_of(pod)[0], pod))

    def add_node(self, name: str, cpu: int = 8000, labels: Mapping[str, str] | None = None) -> Json:
        return self.apply(builders.node(name, cpu, labels))

    def add_pod(self, name: str, *containers: Json, demand: float = 0, **fields: Any) -> Json:
        """`demand` is what its first container would use; `fields` are those of `pod`."""
        added = self.apply(builders.pod(name, *containers, **fields))
        if demand:
            self.set_demand(name, demand, key_of(added)[0])
        return added

    def get(self, kind: str, name: str, namespace: str = _DEFAULT) -> Json:
        return self._registry.get(kind, _key(kind, name, namespace))

    def objects(self, kind: str, namespace: str = "") -> list[Json]:
        return self.store.within(kind, namespace)

    def patch(
        self, kind: str, name: str, patch: Json, namespace: str = _DEFAULT, *, part: str = ""
    ) -> Json:
        """A merge patch of the object, or of its `status`."""
        return self._registry.patch(kind, _key(kind, name, namespace), part, patch, strategic=False)

    def delete(
        self, kind: str, name: str, namespace: str = _DEFAULT, *, graceful: bool = False
    ) -> None:
        self._registry.delete(kind, _key(kind, name, namespace), graceful=graceful)

    def resize(
        self,
        name: str,
        limit: int,
        request: int | None = None,
        namespace: str = _DEFAULT,
        container: str | None = None,
    ) -> Json:
        """Resize a pod's first container, or the named one, as another writer would."""
        amounts = {"limits": limit, "requests": request}
        resources = {side: {"cpu": format_cpu(cpu)} for side, cpu in amounts.items() if cpu}
        first = self.get("Pod", name, namespace)["spec"]["containers"][0]["name"]
        patch = {"spec": {"containers": [{"name": container or first, "resources": resources}]}}
        return self._registry.patch("Pod", (namespace, name), "resize", patch, strategic=True)

    def limits(self, namespace: str = _DEFAULT, container: str | None = None) -> dict[str, int]:
        """The kernel's limit, or 0, on each running pod's first container, or on the named one."""
        return {
            name: sizes.cpu(pod.kernel[container or next(iter(pod.kernel))], "limits")
            for (within, name), pod in self.kubelets.pods.items()
            if within == namespace
            and (container in pod.kernel if container else pod.kernel)
            and any(process.has_run for process in pod.processes.values())
        }

    def set_demand(
        self, name: str, millicores: float, namespace: str = _DEFAULT, container: str | None = None
    ) -> None:
        """What a pod's first container, or the named one, would use if it had no limit."""
        first = self.get("Pod", name, namespace)["spec"]["containers"][0]["name"]
        pod = self.kubelets.pods[namespace, name]
        pod.demand[container or first] = millicores
        self.kubelets.account(pod)

    def set_load(self, node: str, millicores: float) -> None:
        """Usage on a node that belongs to no pod."""
        self.metrics.set_load(node, millicores)
        self.kubelets.divide(node)

    def crash(self, name: str, namespace: str = _DEFAULT, container: str | None = None) -> None:
        """A pod's first container, or the named one, exits with an error if it is running."""
        processes = self.kubelets.pods[namespace, name].processes
        processes[container or next(iter(processes))].exit(1)

    def evict(self, name: str, namespace: str = _DEFAULT) -> None:
        self._plane.evict(self.get("Pod", name, namespace), "EvictionByEvictionAPI")

    def cordon(self, node: str, cordoned: bool = True) -> None:
        self.patch("Node", node, {"spec": {"unschedulable": cordoned or None}})

    def drain(self, node: str) -> None:
        self.cordon(node)
        for pod in self._plane.pods_on(node):
            self._plane.evict(pod, "EvictionByEvictionAPI")

    def lose_node(self, node: str, noticed_after: float = 50) -> None:
        """Cut it off: its containers run on, but nothing is heard from it, samples included."""
        if node not in self._lost:
            before = self.kubelets.behaviours.get(node, self.kubelets.default)
            timer = self._plane.clock.loop.call_later(noticed_after, self._notice_loss, node)
            self._lost[node] = before, timer
            self.set_node_behaviour(node, replace(before, fault="silent"))
            self.metrics.unreachable.add(node)

    def regain_node(self, node: str) -> None:
        before, timer = self._lost.pop(node)
        timer.cancel()
        self.metrics.unreachable.discard(node)
        self.set_node_behaviour(node, before)
        self.set_ready(node, True)

    def _notice_loss(self, node: str) -> None:
        if ("", node) in self.store.objects["Node"]:
            self.set_ready(node, False)

    def set_ready(self, node: str, ready: bool) -> None:
        condition = {"type": "Ready", "status": "True" if ready else "Unknown"}
        self.patch("Node", node, {"status": {"conditions": [condition]}}, part="status")
        if ready and self.kubelets.contended:
            self.kubelets.report_anew(node)

    def set_node_behaviour(self, node: str, behaviour: Behaviour | None) -> None:
        """None returns it to the cluster's."""
        self.kubelets.behaviours[node] = behaviour or self.kubelets.default
        self.kubelets.wake(node)

    def set_pod_behaviour(
        self, name: str, behaviour: Behaviour | None, namespace: str = _DEFAULT
    ) -> None:
        """None returns it to its node's."""
        pod = self.kubelets.pods[namespace, name]
        pod.behaviour = behaviour
        self.kubelets.wake(pod.node)

    def on_change(self, hook: Callable[[Change], None]) -> None:
        """Call `hook` after every change of an object or of a kernel limit."""
        self.store.listeners.append(hook)

    def on_creation(self, hook: Callable[[Creation], None]) -> None:
        """Call `hook` after every attempt of a controller to create a pod, refused or not."""
        self._plane.watchers.append(hook)

    def resizes(self) -> list[Written]:
        """Those of `api.writes` that went to `pods/resize`, refused or not."""
        return [write for write in self.api.writes if write.path.endswith("/resize")]


def _key(kind: str, name: str, namespace: str) -> Key:
    return (namespace if KINDS[kind].namespaced else ""), name
