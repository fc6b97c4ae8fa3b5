"""The kubelets: a size goes from desired to allocated, to the kernel, and back into the status.

Each step takes time, so the status can be behind the kernel, and the kernel behind the spec.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from coschedule.api.names import WHOLE_POD
from coschedule.api.quantity import format_cpu
from coschedule.kube.protocol import Json
from coschedule.simulator import pod_status, sizes
from coschedule.simulator.clock import Clock, timestamp
from coschedule.simulator.contention import divided
from coschedule.simulator.metrics import Metrics
from coschedule.simulator.pod_status import Condition
from coschedule.simulator.programs import Listener, Process, Program
from coschedule.simulator.running import Behaviour, Running
from coschedule.simulator.sizes import Sizes
from coschedule.simulator.store import Change, Key, Store, key_of

KERNEL = "Kernel"
"""The kind of a Change in which only a pod's kernel limits moved."""

_STATIC = 'Resize is infeasible for Guaranteed Pods alongside CPU Manager policy "static"'


class Kubelets:
    def __init__(self, store: Store, metrics: Metrics, clock: Clock) -> None:
        self.pods: dict[Key, Running] = {}
        self.default = Behaviour()
        self.behaviours: dict[str, Behaviour] = {}
        """By node."""
        self.programs: dict[str, Program] = {}
        """By image. Any other image starts at once and runs for ever."""
        self.contended = False
        """Whether a node's containers can use no more than its capacity together."""
        self.watchers: list[Callable[[str], None]] = []
        """Called with a node's name whenever its CPU has been divided anew."""
        self._on_node: defaultdict[str, dict[Key, Running]] = defaultdict(dict)
        self._store = store
        self._metrics = metrics
        self._clock = clock
        store.listeners.append(self._changed)

    def behaviour(self, pod: Running) -> Behaviour:
        return pod.behaviour or self.behaviours.get(pod.node, self.default)

    def on_node(self, node: str) -> Iterable[Running]:
        return self._on_node.get(node, {}).values()

    def wake(self, node: str) -> None:
        """Take up again whatever a fault was holding."""
        for pod in self._on_node.get(node, {}).values():
            self._after(self.behaviour(pod).admit, self.sync, pod)

    def report_anew(self, node: str) -> None:
        """Overwrite what others have said of a node's pods while it was away."""
        for pod in self._on_node.get(node, {}).values():
            pod.news = True
        self.wake(node)

    def sync(self, pod: Running) -> None:
        body, behaviour = self._body(pod), self.behaviour(pod)
        if "deletionTimestamp" in body["metadata"]:
            self._terminate(pod, body["metadata"].get("deletionGracePeriodSeconds", 0))
            return
        pod.observed = body["metadata"]["generation"]
        if not pod.kernel:
            self._start(pod, body)
            return
        wanted = sizes.desired(body)
        pod.pending = self._verdict(pod, body, wanted) if wanted != pod.allocated else None
        if wanted != pod.allocated and not pod.pending:
            pod.allocated, pod.progress = wanted, Condition(pod.observed)
            self._retry_deferred(pod.node)
        if pod.progress:
            self._after(behaviour.apply, self._apply, pod)
        self._after(behaviour.report, self._report, pod)

    def account(self, pod: Running) -> None:
        """Take up a change in what a pod wants or may use."""
        if self.contended:
            self.divide(pod.node)
        else:
            self._give(pod.node, [pod], float("inf"))

    def divide(self, node: str) -> None:
        """A deleted Node's containers run on within their quotas until they are gone."""
        if self.contended:
            body = self._store.objects["Node"].get(("", node))
            capacity = sizes.cpu(body["status"], "capacity") if body else float("inf")
            self._give(node, self.on_node(node), capacity - self._metrics.load(node))

    def _give(self, node: str, pods: Iterable[Running], capacity: float) -> None:
        running = {(pod, name): cpu for pod in pods for name, cpu in pod.allowed().items()}
        wants = list(running.values())
        if sum(wants) > capacity:
            requests = [sizes.cpu(pod.kernel[name], "requests") for pod, name in running]
            wants = divided(capacity, wants, requests)
        for (pod, name), cpu in zip(running, wants, strict=True):
            pod.processes[name].give(cpu, pod.demand.get(name))
            self._metrics.use(pod.key, name, node, cpu)
        for watcher in self.watchers:
            watcher(node)

    def _changed(self, change: Change) -> None:
        if change.kind == "Node" and not change.before:
            self._metrics.add_node(name := key_of(change.after or {})[1])
            self.wake(name)
        elif change.kind == "Node" and not change.after:
            self._metrics.forget_node(name := key_of(change.before or {})[1])
            self.behaviours.pop(name, None)
        elif change.kind == "Pod" and (not change.after or sizes.finished(change.after)):
            self._stop(key_of(change.before or {}))
        elif change.kind == "Pod" and change.after:
            key, node = key_of(change.after), change.after["spec"].get("nodeName")
            if node and key not in self.pods:
                self.pods[key] = self._on_node[node][key] = Running(key, node)
            if node and self.pods[key].observed != change.after["metadata"]["generation"]:
                self._after(self.behaviour(self.pods[key]).admit, self.sync, self.pods[key])

    def _after(self, seconds: float, step: Callable[[Running], None], pod: Running) -> None:
        def run() -> None:
            pod.scheduled.discard(step.__name__)
            alive = self.pods.get(pod.key) is pod and ("", pod.node) in self._store.objects["Node"]
            if alive and self.behaviour(pod).fault != "silent":
                step(pod)

        if step.__name__ not in pod.scheduled:
            pod.scheduled.add(step.__name__)
            self._clock.loop.call_later(seconds, run)

    def _start(self, pod: Running, body: Json) -> None:
        pod.allocated = sizes.desired(body)
        self._enforce(pod)
        for spec in sizes.lasting_containers(body):
            name, program = spec["name"], self.programs.get(spec.get("image", ""), Program())
            policy = spec.get("restartPolicy") or body["spec"].get("restartPolicy", "Always")
            listener = Listener(
                changed=partial(self._process_changed, pod, name),
                stirred=partial(self.account, pod),
                unhealthy=partial(self._record_unhealthy, pod, name),
            )
            pod.processes[name] = Process(spec, policy, program, self._clock, listener)
            pod.processes[name].resize(pod.allocated[name])
        for process in pod.processes.values():
            process.create()
        pod.news = True
        status = pod_status.accepted(body, timestamp(self._clock.now()))
        self._report(pod, body | {"status": status})

    def _process_changed(self, pod: Running, name: str) -> None:
        if pod.processes[name].began is None:
            self._metrics.forget_container(pod.key, name, pod.node)
            pod.written.pop(name, None)
        pod.news = True
        self.account(pod)
        if "startTime" in self._body(pod)["status"]:
            self._after(self.behaviour(pod).report, self._report, pod)

    def _record_unhealthy(self, pod: Running, name: str, message: str) -> None:
        if self.behaviour(pod).fault != "silent":
            pod.recorder.unhealthy(self._store, self._body(pod), name, message, self._clock.now())

    def _terminate(self, pod: Running, grace: float) -> None:
        running = [each for each in pod.processes.values() if each.began is not None]
        seconds = min(max((each.program.stop_seconds for each in running), default=0), grace)
        if not seconds:
            self._remove(pod)
            return
        for process in pod.processes.values():
            process.never_restart()
        self._after(seconds, self._remove, pod)

    def _remove(self, pod: Running) -> None:
        self._store.remove("Pod", pod.key)

    def _stop(self, key: Key) -> None:
        if pod := self.pods.pop(key, None):
            del self._on_node[pod.node][key]
            if not self._on_node[pod.node]:
                del self._on_node[pod.node]
            for process in pod.processes.values():
                process.stop()
            self._metrics.forget_pod(key, pod.node)
            self.divide(pod.node)
            self._retry_deferred(pod.node)

    def _verdict(self, pod: Running, body: Json, wanted: Sizes) -> Condition | None:
        fault = self.behaviour(pod).fault
        capacity = sizes.cpu(self._store.objects["Node"]["", pod.node]["status"], "allocatable")
        request, held = (sizes.effective(body, s, "requests") for s in (wanted, pod.allocated))
        lack = f"Node didn't have enough %s: cpu, requested: {request}, capacity: {capacity}"
        if fault == "infeasible" or request > capacity:
            return Condition(pod.observed, "Infeasible", lack % "capacity")
        static = self.behaviour(pod).static_cpu_manager
        if static and body["status"]["qosClass"] == "Guaranteed" and request != held:
            return Condition(pod.observed, "Infeasible", _STATIC)
        if fault == "deferred" and any(
            sizes.cpu(resources, side) > sizes.cpu(pod.allocated.get(name, {}), side)
            for name, resources in wanted.items()
            for side in sizes.SIDES
        ):
            return Condition(pod.observed, "Deferred", lack % "resource")
        if request > held and request - held > capacity - self._requested(pod.node):
            return Condition(pod.observed, "Deferred", lack % "resource")
        return None

    def _requested(self, node: str) -> int:
        started = (pod for pod in self._on_node[node].values() if pod.kernel)
        return sum(sizes.effective(self._body(pod), pod.allocated, "requests") for pod in started)

    def _retry_deferred(self, node: str) -> None:
        for pod in self._on_node.get(node, {}).values():
            if pod.pending and pod.pending.reason == "Deferred":
                self._after(self.behaviour(pod).admit, self.sync, pod)

    def _apply(self, pod: Running) -> None:
        behaviour, body = self.behaviour(pod), self._body(pod)
        if pod.progress is None or behaviour.fault == "stuck":
            return
        if behaviour.fault == "error":
            failure = "failed to update container resources"
            pod.progress = Condition(pod.progress.generation, "Error", failure)
        else:
            before, pod.progress = pod.kernel, None
            self._enforce(pod)
            restart = {"resourceName": "cpu", "restartPolicy": "RestartContainer"}
            for name, process in pod.processes.items():
                process.resize(pod.allocated[name])
                resized = before[name] != pod.kernel[name]
                if resized and restart in process.spec.get("resizePolicy", ()):
                    process.restart()
            self._store.announce(Change(KERNEL, body, body))
        self._after(behaviour.report, self._report, pod)

    def _enforce(self, pod: Running) -> None:
        pod.kernel = pod.allocated
        pod.written.clear()
        if self.behaviour(pod).round_up:
            pod.kernel = {name: _rounded_up(each) for name, each in pod.allocated.items()}
        self.account(pod)

    def _report(self, pod: Running, body: Json | None = None) -> None:
        body = body or self._body(pod)
        created = {
            name: resources
            for name, resources in pod.kernel.items()
            if name == WHOLE_POD or pod.processes[name].has_run
        }
        status = pod_status.with_sizes(body["status"], pod.allocated, created)
        if pod.news and not any(each.unnoticed for each in pod.processes.values()):
            pod.news = False
            uid, moment = body["metadata"]["uid"], timestamp(self._clock.now())
            status = pod_status.with_processes(status, uid, pod.processes, moment)
        observed = pod.observed if self.behaviour(pod).reports_generation else None
        status = pod_status.with_conditions(status, pod.pending, pod.progress, observed)
        self._store.put(body | {"status": status})

    def _body(self, pod: Running) -> Json:
        return self._store.objects["Pod"][pod.key]


def _rounded_up(resources: Json) -> Json:
    if not (limit := sizes.cpu(resources, "limits")):
        return resources
    return resources | {"limits": resources["limits"] | {"cpu": format_cpu(limit + -limit % 10)}}
