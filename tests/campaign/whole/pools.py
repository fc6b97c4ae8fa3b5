"""Which containers share which total, from the stored schedules and the workloads' templates.

None of the operator's records is read, so no forgery of them can mislead the judge.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from tests.campaign.reading import (
    container_spec,
    cpu,
    key_of,
    matches,
    millicores,
    name_of,
    uid_of,
)
from tests.campaign.whole.history import WHOLE


def resources(pod, name):
    return (pod["spec"] if name == WHOLE else container_spec(pod, name))["resources"]


def limit_of(pod, name):
    return cpu(resources(pod, name), "limits")


class Unit(NamedTuple):
    """A container, or a whole pod."""

    pod: dict
    name: str
    original: int
    floor: int
    running: object
    """What its kubelet knows of its pod."""

    def __str__(self):
        return f"{name_of(self.pod)}/{self.name}"

    @property
    def key(self):
        return uid_of(self.pod), self.name

    @property
    def namespace(self):
        return key_of(self.pod)[0]

    @property
    def enforced(self):
        return cpu(self.running.kernel.get(self.name, {}), "limits")

    @property
    def held(self):
        allocated = cpu(self.running.allocated.get(self.name, {}), "limits")
        return max(limit_of(self.pod, self.name), allocated, self.enforced)

    @property
    def processes(self):
        return {n: p for n, p in self.running.processes.items() if self.name in (n, WHOLE)}

    @property
    def demand(self):
        """Its start-up, or its steady demand. In a whole pod, a container's own limit caps it."""
        running, total = self.running, 0
        for name, process in self.processes.items():
            steady = process.steady_demand(running.demand.get(name))
            wanted = steady if process.serving else running.wanted(name)
            own = cpu(running.kernel[name], "limits") if self.name == WHOLE else 0
            total += min(wanted, own or wanted)
        return total


@dataclass
class Pool:
    mode: str
    fixed: int | None
    """Its `totalCPU`."""
    units: list = field(default_factory=list)

    @property
    def originals(self):
        return sum(unit.original for unit in self.units)

    @property
    def total(self):
        return self.fixed or self.originals

    @property
    def is_short(self):
        return self.mode == "Apply" and self.total < self.originals

    @property
    def scale(self):
        """The least part of its original limit that a home share is, once minimums are paid."""
        if not self.is_short:
            return 1
        total, originals = self.total, self.originals
        for unit in sorted(self.units, key=lambda each: each.original / each.floor):
            if unit.floor * originals > unit.original * total:
                total, originals = total - unit.floor, originals - unit.original
        return max(total, 0) / originals if originals else 0

    @property
    def room(self):
        return self.total - sum(unit.held for unit in self.units)


UNMANAGED = "unmanaged"
"""The key of the units that no schedule selects."""


def pools_of(cluster, workloads):
    """By a key that lasts as long as the pool does. A pod counts while its kubelet has it."""
    pools = {UNMANAGED: Pool("Off", None)}
    for key, running in cluster.kubelets.pods.items():
        pod = cluster.store.objects["Pod"].get(key)
        if not (workload := pod and workloads.get(pod["metadata"]["labels"].get("app"))):
            continue
        name, spec = _schedule(cluster, workload)
        chosen = _chosen(spec, workload) if name else ()
        for unit, original in workload.limits.items():
            if unit in chosen and name not in pools:
                pools[name] = Pool(spec.get("mode", "Apply"), millicores(spec.get("totalCPU", 0)))
            pool = pools[name if unit in chosen else UNMANAGED]
            pool.units.append(Unit(pod, unit, original, workload.floor(unit), running))
    return pools


def _schedule(cluster, workload):
    namespace = workload.namespace
    for own in cluster.objects("CoSchedule", namespace):
        return f"{namespace}/own", own["spec"]
    for each in cluster.objects("ClusterCoSchedule"):
        spec = each["spec"]
        if matches(spec.get("namespaceSelector", {}), cluster.get("Namespace", namespace)):
            names = {"Workload": workload.name, "Namespace": namespace, "Cluster": "cluster"}
            return names[spec["poolBy"]], spec
    return None, {}


def _chosen(spec, workload):
    names = spec["jobs"][0].get("containers", ["app"]) if "jobs" in spec else ["*"]
    return workload.limits if WHOLE in workload.limits or names == ["*"] else names
