"""One history of a ClusterCoSchedule, as a plain value.

Times are seconds after it is created. CPU is in millicores.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from coschedule.simulator import container, pod
from tests.campaign.history import Faults, Step

WHOLE = "(pod)"
SHAPES = "one container", "proxy", "native sidecar", "pod-level limit", "pod-level memory"
CLASSES = "Guaranteed", "Burstable", "Burstable by CPU"
SELECTED = {"lends": "true"}
MEMORY = "256Mi"


class Workload(NamedTuple):
    namespace: str
    name: str
    kind: str
    """`Deployment`, `StatefulSet`, `Job`, or `Pod` for one with no controller."""
    replicas: int
    shape: str
    qos: str
    limit: int
    """Of the container `app`, or of the pod."""
    proxy: int
    """The limit of the container `proxy`. Only under a pod-level limit may it have none."""
    probes: str | None = None
    """With `cheap` or `costly` ones it also has start-up work."""

    @property
    def limits(self):
        """Of all that can be resized, by name."""
        if self.shape == "pod-level limit":
            return {WHOLE: self.limit}
        return {"app": self.limit} | ({"proxy": self.proxy} if self.proxy else {})

    def floor(self, name):
        """The highest that the minimum of that limit can be."""
        if name == WHOLE:
            return max(self.limit // 2, self.proxy) + 10
        if self.qos != "Burstable by CPU":
            return max(self.limits[name] // 5, 50)
        return self.limit // 2 + 10 if name == "app" else self.proxy

    @property
    def containers(self):
        return ["app"] if self.shape == "one container" else ["app", "proxy"]

    def image(self, name):
        return f"{self.name}-{name}"

    def template(self, version=1):
        app, proxy = self._container("app", self.limit), self._container("proxy", self.proxy)
        app |= self._probes() | {"env": [{"name": "VERSION", "value": str(version)}]}
        containers, spec = [app, proxy][: len(self.containers)], {}
        memory = {side: {"memory": MEMORY} for side in ("limits", "requests")}
        if self.shape == "native sidecar":
            spec["initContainers"] = [containers.pop() | {"restartPolicy": "Always"}]
        elif self.shape == "pod-level memory":
            spec["resources"] = {"limits": memory["limits"]} if self.qos == "Burstable" else memory
        elif self.shape == "pod-level limit":
            spec["resources"] = app["resources"]
            if self.qos != "Burstable":
                spec["resources"] = {side: app["resources"][side] | memory[side] for side in memory}
            app["resources"] = container(None, 20)["resources"]
            proxy["resources"] = container(self.proxy, 20)["resources"]
        labels = {"app": self.name}
        return pod(self.name, *containers, namespace=self.namespace, labels=labels, **spec)

    def _container(self, name, limit):
        even = self.qos != "Burstable"
        made = container(limit, limit // 5, name=name, guaranteed=even, image=self.image(name))
        if self.qos == "Burstable by CPU" and name == "app":
            made["resources"]["requests"]["cpu"] = f"{limit // 2}m"
        return made

    def _probes(self):
        if self.probes == "costly":
            return {"livenessProbe": {"exec": {"command": ["check"]}, "periodSeconds": 5}}
        cheap = {"httpGet": {"port": 80}, "periodSeconds": 2}
        return {"livenessProbe": cheap, "readinessProbe": cheap} if self.probes else {}


@dataclass
class History:
    seed: int
    namespaces: list
    workloads: list
    spec: dict
    """Of the ClusterCoSchedule, as it is created."""
    sensor: bool = False
    burst: int | None = None
    admission: bool = False
    rules: dict = field(default_factory=dict)
    """By namespace, the kind and spec of a ResourceQuota or a LimitRange."""
    forger: str | None = None
    """The namespace in which our annotations are tampered with."""
    faults: Faults | None = None
    steps: list = field(default_factory=list)
    features: list = field(default_factory=list)
    length: float = 0
    switched_on: float = 90

    def at(self, time, part, action, *arguments):
        self.steps.append(Step(round(time, 2), part, action, arguments))
