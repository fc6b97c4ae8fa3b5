"""Several namespaces under one ClusterCoSchedule, seen as one. It needs the own cluster."""

import contextlib

from tests.campaign.reading import RECORDS, cpu, cpu_limit
from tests.e2e.client import COSCHEDULE_API, eventually
from tests.e2e.holdings import cluster_cgroup
from tests.e2e.objects import cluster_schedule, working
from tests.e2e.rollouts import Replicas

SCHEDULE_NAME = "everything"
SCHEDULE = f"{COSCHEDULE_API}/clustercoschedules/{SCHEDULE_NAME}"
POD = "(pod)"
LONGEST_LOAD = 300
"""Seconds."""


@contextlib.contextmanager
def tenants(kube, count):
    with contextlib.ExitStack() as stack:
        names = [stack.enter_context(kube.fresh_namespace()) for _ in range(count)]
        stack.callback(kube.delete, SCHEDULE)
        try:
            yield Tenants(kube, names)
        finally:
            shown = "get", "clustercoschedules,coschedulereports", "-A", "-o", "yaml"
            print(kube.kubectl(*shown, check=False).stdout)  # Shown on failure.


def containers_of(pod):
    return *pod["spec"].get("initContainers", ()), *pod["spec"]["containers"]


def quotas_of(pod):
    """In millicores, by container and for the pod's own cgroup."""
    status, uid = pod["status"], pod["metadata"]["uid"]
    (folder,) = cluster_cgroup().glob(f"node-*/kubepods/**/pod{uid}")
    statuses = *status.get("initContainerStatuses", ()), *status["containerStatuses"]
    folders = {each["name"]: folder / each["containerID"].partition("://")[2] for each in statuses}
    return {
        name: int((each / "cpu.cfs_quota_us").read_text()) / 100
        for name, each in (folders | {POD: folder}).items()
    }


def sizes_of(pod):
    """The CPU request and limit of each container, and the pod-level ones."""
    holders = {each["name"]: each for each in containers_of(pod)} | {POD: pod["spec"]}
    return {
        name: (cpu(each.get("resources", {}), "requests"), cpu_limit(each))
        for name, each in holders.items()
    }


def records_of(pod):
    conditions = (each["type"] for each in pod["status"]["conditions"])
    return {*pod["metadata"].get("annotations", {}), *conditions} & set(RECORDS)


def runs_of(pod):
    statuses = *pod["status"].get("initContainerStatuses", ()), *pod["status"]["containerStatuses"]
    return pod["status"]["qosClass"], [(c["containerID"], c["restartCount"]) for c in statuses]


READINGS = sizes_of, quotas_of, records_of, runs_of
"""All that must be as before, once a pod is released."""


class Tenants:
    def __init__(self, kube, namespaces):
        self.kube, self.namespaces = kube, namespaces
        self.each = [Replicas(kube, namespace) for namespace in namespaces]

    def manage(self, **spec):
        """The selector keeps it away from the namespaces of other tests."""
        own = {"key": "kubernetes.io/metadata.name", "operator": "In", "values": self.namespaces}
        selector = {"matchExpressions": [own]}
        self.kube.apply(
            "default", cluster_schedule(SCHEDULE_NAME, namespaceSelector=selector, **spec)
        )

    def await_status(self, *conditions, **fields):
        """Until these conditions hold for the present spec, beside these fields."""

        def agrees():
            found = self.kube.get(SCHEDULE)
            status = found.get("status", {})
            assert status.get("observedGeneration") == found["metadata"]["generation"], status
            holding = {each["type"] for each in status["conditions"] if each["status"] == "True"}
            assert holding.issuperset(conditions) and fields.items() <= status.items(), status

        eventually(agrees)

    def reports(self):
        found = self.kube.get(f"{COSCHEDULE_API}/coschedulereports")["items"]
        return {each["metadata"]["namespace"]: each.get("status", {}) for each in found}

    def pods(self):
        return {name: pod for each in self.each for name, pod in each.pods().items()}

    def pod(self, app):
        (found,) = (p for p in self.pods().values() if p["metadata"]["labels"]["app"] == app)
        return found

    def read(self, reading):
        return {name: reading(pod) for name, pod in self.pods().items()}

    def state(self):
        return self.read(lambda pod: [reading(pod) for reading in READINGS])

    def await_pods(self, count):
        def all_run():
            phases = self.read(lambda pod: pod["status"]["phase"])
            assert list(phases.values()) == ["Running"] * count, phases

        eventually(all_run)

    def load(self, app, container, millicores):
        """A container begins to want this much."""
        metadata = self.pod(app)["metadata"]
        script = f'timeout {LONGEST_LOAD} sh -c "$0" >/dev/null 2>&1 &'
        where = "-n", metadata["namespace"], metadata["name"], "-c", container
        self.kube.kubectl("exec", *where, "--", "sh", "-c", script, working(millicores))
