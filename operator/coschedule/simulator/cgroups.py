"""The embedded cluster's containers as a sensor sees them. Their work flows with no noise."""

import errno
from collections.abc import Mapping, Sequence

from coschedule.api.names import WHOLE_POD
from coschedule.sensor.cgroups import PERIOD, POD_PREFIX, Counters
from coschedule.sensor.spender import Opened
from coschedule.simulator.cluster import EmbeddedCluster
from coschedule.simulator.running import Running
from coschedule.simulator.sizes import container_statuses

_MICROSECONDS = round(PERIOD * 1e6)


class Flow:
    """A container's or a pod's cgroup. If it is throttled now, it has been since the last look."""

    def __init__(self, cluster: EmbeddedCluster, pod: Running, name: str) -> None:
        self._cluster, self._pod, self._name = cluster, pod, name
        self._began, self._periods, self._throttled = cluster.now(), 0, 0
        self._waited = 0.0

    def counters(self) -> Counters:
        quota, now = self.quota(), self._cluster.now()
        periods = round((now - self._began) / PERIOD)
        if 0 < quota < self._pod.pressure(self._name):
            self._throttled += periods - self._periods
            self._waited += (periods - self._periods) * PERIOD * max(1 - quota / 1000, 0)
        self._periods, seconds = periods, _seconds_used(self._pod, self._name)
        return Counters(seconds, periods, self._throttled, quota, None)

    def throttled(self) -> int:
        return self.counters().throttled

    def throttled_seconds(self) -> Sequence[float]:
        """Its work is that of one thread, which waits for what its quota leaves of a period."""
        return (self._waited,)

    def quota(self) -> int:
        if self._cluster.kubelets.pods.get(self._pod.key) is not self._pod:
            raise FileNotFoundError
        return round(self._pod.quota(self._name))

    def close(self) -> None:
        pass


class Run:
    """The meter and the quota file of one run of a container, or of a whole pod."""

    period = _MICROSECONDS

    def __init__(self, cluster: EmbeddedCluster, pod: Running, name: str, folder: str) -> None:
        self.folder = folder
        self._kubelets, self._pod, self._name = cluster.kubelets, pod, name
        self._began = self._run_began()

    def seconds(self) -> float:
        self._check()
        return _seconds_used(self._pod, self._name)

    def read(self) -> int:
        self._check()
        return round(self._pod.quota(self._name) * self.period / 1000)

    def write(self, quota: int) -> None:
        self._check()
        self._pod.written[self._name] = quota * 1000 / self.period
        self._kubelets.account(self._pod)

    def close(self) -> None:
        pass

    def _run_began(self) -> float | None:
        """A pod's cgroup outlasts its containers' runs."""
        return 0.0 if self._name == WHOLE_POD else self._pod.processes[self._name].began

    def _check(self) -> None:
        runs = self._began is not None and self._run_began() == self._began
        if not runs or self._kubelets.pods.get(self._pod.key) is not self._pod:
            raise OSError(errno.ENODEV, "the container has ended")


class NodeCgroups:
    """One node's tree, which is also the node's own meter."""

    def __init__(self, cluster: EmbeddedCluster, name: str) -> None:
        self.node = self
        self._cluster, self._name = cluster, name
        self._read_at: float | None = None
        self._used = 0.0
        self._wholes: dict[str, str] = {}
        """The UID of each whole pod that was asked for, by its ID."""

    def seconds(self) -> float:
        pods, now = self._cluster.kubelets.on_node(self._name), self._cluster.now()
        rate = sum(process.cpu for pod in pods for process in pod.processes.values()) / 1000
        self._used += rate * (now - (self._read_at or now))
        self._read_at = now
        return self._used

    def counters(self) -> Counters:
        return Counters(self.seconds(), 0, 0, 0, None)

    def close(self) -> None:
        pass

    def find(self, wanted: Mapping[str, str]) -> dict[str, Flow]:
        self._note(wanted)
        found = ((name, self._container(name)) for name in wanted)
        return {name: Flow(self._cluster, *each) for name, each in found if each}

    def open_quotas(self, wanted: Mapping[str, str]) -> dict[str, Opened]:
        self._note(wanted)
        runs = (self.open(name) for name in wanted if self._is_running(name))
        return {run.folder: Opened(run, [run]) for run in runs}

    def open(self, container_id: str) -> Run:
        if not ((found := self._container(container_id)) and self._is_running(container_id)):
            raise FileNotFoundError
        return Run(self._cluster, *found, container_id)

    def _note(self, wanted: Mapping[str, str]) -> None:
        self._wholes |= {name: uid for name, uid in wanted.items() if name.startswith(POD_PREFIX)}

    def _is_running(self, container_id: str) -> bool:
        """The pod's status can still name a run that has ended."""
        if (found := self._container(container_id)) is None:
            return False
        if found[1] == WHOLE_POD:
            return True
        process = found[0].processes[found[1]]
        return process.began is not None and container_id.endswith(f"-{process.restarts}")

    def _container(self, container_id: str) -> tuple[Running, str] | None:
        for pod in self._cluster.kubelets.on_node(self._name):
            body = self._cluster.store.objects["Pod"][pod.key]
            if self._wholes.get(container_id) == body["metadata"]["uid"]:
                return pod, WHOLE_POD
            for each in container_statuses(body):
                if each.get("containerID", "").endswith(container_id):
                    return pod, each["name"]
        return None


def _seconds_used(pod: Running, unit: str) -> float:
    return sum(pod.processes[name].seconds_used for name in pod.within(unit))
