"""Builds a history's cluster, and carries out its steps."""

import asyncio
from dataclasses import replace

from coschedule.api.names import API_VERSION
from coschedule.runtime import Settings, operate
from coschedule.simulator import (
    Behaviour,
    EmbeddedCluster,
    Program,
    autoscaler,
    container,
    pod,
    sizes,
    workload,
)
from tests.admission.serving import Service
from tests.differential.history import SHARDS
from tests.differential.traffic import Traffic

POOL = {"pool": "shared"}
INTERVAL = 15
MOST_REPLICAS = 6
PROXY_LIMIT, PROXY_REQUEST, PROXY_DEMAND = 100, 20, 10
JOB_LIMIT = 200
# The most that a hog requests. It is put on its node past the scheduler, so its room is kept.
HOG_ROOM = 200


class Stage:
    def __init__(self, history, admission=False):
        self.history = history
        self.cluster = EmbeddedCluster(controllers=True)
        self.traffic = Traffic(self.cluster, history)
        self.api = None
        """The operator's connection. With none, the operator is never started."""
        self.service = Service(self.cluster) if admission else None
        self.operator = None
        self.tasks = []
        self._replicas = history.replicas

    def build(self):
        history, cluster = self.history, self.cluster
        web = Program(
            start_work=history.start_seconds * history.limit,
            start_cpu=history.start_cpu,
            stop_seconds=history.stop_seconds,
        )
        cluster.programs |= {
            "web:1": web,
            "web:2": web,
            "web:huge": replace(web, pull_seconds=70),
            "web:typo": Program(pullable=False),
            "proxy": Program(demand=PROXY_DEMAND),
            "second": Program(demand=3 * history.second),
            "hog": Program(demand=max(history.nodes.values())),
            "idle": Program(demand=20),
        }
        for name, cpu in history.nodes.items():
            cluster.add_node(name, cpu)
        rolling = {"strategy": {"rollingUpdate": history.strategy}}
        target = workload(
            history.kind,
            self._pod("web", "web:1"),
            replicas=history.replicas,
            **(rolling if history.kind == "Deployment" else {}),
        )
        cluster.apply(target)
        if history.second:
            main = container(history.second, 50, image="second")
            cluster.apply(workload("Deployment", pod("second", main, labels=_labels("second"))))

    def switch_on(self):
        history = self.history
        if history.utilization:
            target = self.cluster.get("Deployment", "web")
            behavior = {"scaleDown": {"stabilizationWindowSeconds": 60}}
            self.cluster.apply(
                autoscaler(target, history.utilization, 2, MOST_REPLICAS, behavior=behavior)
            )
        job = {"name": "pool", "selector": {"matchLabels": POOL}, "requests": history.requests}
        spec = {"interval": f"{INTERVAL}s", "jobs": [job]}
        total = {"totalCPU": f"{history.total}m"} if history.total else {}
        self._add("CoSchedule", spec | total, API_VERSION)
        self.start_operator()

    def start_operator(self):
        if self.api:
            serve = self.service and self.service.serve
            running = operate(self.api, Settings(), now=self.cluster.now, serve=serve)
            self.operator = asyncio.create_task(running)
            self.tasks.append(self.operator)

    def stop_operator(self):
        if self.operator:
            self.operator.cancel()
            self.operator = None

    def break_webhook(self, fault):
        if self.service:
            self.service.fault = fault

    def refuse_pods(self, why):
        self.cluster.webhooks.validate = lambda pod: (
            why if "pool" in pod["metadata"].get("labels", ()) else None
        )

    def add_quota(self, sides, spare_pods):
        pods = [*self.cluster.objects("Pod", "default")]
        web = next(each for each in pods if each["metadata"]["labels"]["app"] == "web")
        pods += [web] * spare_pods
        hard = {f"{side}.cpu": f"{sum(sizes.held(p, side) for p in pods)}m" for side in sides}
        self._add("ResourceQuota", {"hard": hard})

    def add_ballast(self, spare_pods):
        """Idle neighbours request all of each node but the room for so many more pods."""
        one_pod = self.history.request + self.history.proxy * PROXY_LIMIT
        for node, cpu in self.history.nodes.items():
            pods = [p for p in self.cluster.objects("Pod") if p["spec"].get("nodeName") == node]
            left = cpu - sum(sizes.held(each, "requests") for each in pods)
            if (request := left - spare_pods * one_pod - HOG_ROOM) > 0:
                self._add_neighbour(f"ballast-{node}", "idle", request, node=node)

    def add_memory_defaults(self):
        self._add("LimitRange", {"limits": [{"type": "Container", "default": {"memory": "64Mi"}}]})

    def pin_cpus(self, node):
        self.cluster.set_node_behaviour(node, Behaviour(static_cpu_manager=True))

    def set_demand(self, shard, millicores):
        self.traffic.demands[shard] = millicores

    def crash(self, shard):
        if name := self.traffic.pod_of(shard):
            self.cluster.crash(name, container="main")

    def delete_pod(self, shard, graceful):
        if name := self.traffic.pod_of(shard):
            self.cluster.delete("Pod", name, graceful=graceful)

    def scale(self, change):
        self._replicas += change
        self.traffic.shards = replicas = min(max(self._replicas, 0), SHARDS)
        self.cluster.patch(self.history.kind, "web", {"spec": {"replicas": replicas}})

    def roll(self, image):
        template = {"spec": self._pod("web", image)["spec"]}
        self.cluster.patch(self.history.kind, "web", {"spec": {"template": template}})

    def add_unplaceable(self, replicas):
        template = self._pod("elsewhere", "web:1", nodeSelector={"zone": "empty"})
        self.cluster.apply(workload("Deployment", template, replicas=replicas))

    def add_job(self, completions, seconds, demand):
        self.cluster.programs["once"] = Program(demand=demand, run_seconds=seconds)
        template = pod("once", container(JOB_LIMIT, 50, image="once"), labels=_labels("once"))
        self.cluster.apply(workload("Job", template, completions=completions))

    def add_hog(self, node, request):
        self._add_neighbour("hog", "hog", request, node=node)

    def add_urgent(self, node, request):
        selector = {"kubernetes.io/hostname": node}
        self._add_neighbour("urgent", "idle", request, priority=1000, nodeSelector=selector)

    def hide_nodes(self):
        self.cluster.metrics.overrides |= {("", node): None for node in self.history.nodes}

    def hide_pods(self, shard):
        """With no shard, the whole metrics API is away."""
        if shard is None:
            self.cluster.metrics.served = False
        elif name := self.traffic.pod_of(shard):
            self.cluster.metrics.overrides["default", name] = None

    def show_pods(self):
        metrics = self.cluster.metrics
        metrics.served = True
        metrics.overrides = {key: None for key in metrics.overrides if not key[0]}

    def drain(self, node):
        if self._exists(node):
            self.cluster.drain(node)

    def uncordon(self, node):
        if self._exists(node):
            self.cluster.cordon(node, False)

    def lose(self, node):
        self.cluster.lose_node(node)

    def regain(self, node):
        self.cluster.regain_node(node)

    def remove(self, node):
        self.cluster.delete("Node", node)

    def _exists(self, node):
        return ("", node) in self.cluster.store.objects["Node"]

    def _pod(self, name, image, **spec):
        history = self.history
        even = {"guaranteed": history.guaranteed}
        main = container(history.limit, history.request, image=image, **even, **history.probes)
        proxy = container(PROXY_LIMIT, PROXY_REQUEST, name="istio-proxy", image="proxy", **even)
        lost = {"operator": "Exists", "effect": "NoExecute"}
        tolerations = [lost | {"tolerationSeconds": history.toleration}]
        containers = [proxy, main] if history.proxy else [main]
        return pod(name, *containers, labels=_labels(name), tolerations=tolerations, **spec)

    def _add_neighbour(self, name, image, request, **spec):
        self.cluster.add_pod(name, container(None, request, image=image), namespace="other", **spec)

    def _add(self, kind, spec, version="v1"):
        metadata = {"name": "pool"}
        self.cluster.apply(
            {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}
        )


def _labels(app):
    return POOL | {"app": app}
