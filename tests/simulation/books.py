"""Who holds how much CPU in truth, by the documented rules. It imports nothing that plans."""

from typing import NamedTuple


class Claim(NamedTuple):
    """What a pod takes of one account: by its limit if `managed`, else as a node's other load."""

    millicores: int
    managed: bool
    limit: int = 0
    """The part of a node's claim that is a managed limit."""


def millicores(quantity):
    return int(quantity[:-1]) if quantity.endswith("m") else int(quantity) * 1000


def cpu(resources, side):
    return millicores(resources.get(side, {}).get("cpu", "0"))


def size(pod):
    """Limit and request in the spec of the first container, the only one that jobs here name."""
    resources = pod["spec"]["containers"][0]["resources"]
    return cpu(resources, "limits"), cpu(resources, "requests")


def name_of(body):
    return body["metadata"]["name"]


def key_of(body):
    return body["metadata"].get("namespace", ""), body["metadata"]["name"]


def total_account(schedule):
    return "the total of {namespace}/{name} ({uid})".format(**schedule["metadata"])


def node_account(name):
    return f"the ceiling of {name}"


def selects(selector, body):
    return selector["matchLabels"].items() <= body["metadata"].get("labels", {}).items()


class Books:
    def __init__(self, cluster, metered):
        """On a `metered` cluster other load is measured; elsewhere it is requests."""
        self.cluster = cluster
        self.metered = metered

    def owner(self, pod, schedules=None):
        """The oldest schedule that selects the pod and its first matching job, or two Nones."""
        if schedules is None:
            schedules = self.cluster.objects("CoSchedule")
        schedules = [each for each in schedules if key_of(each)[0] == key_of(pod)[0]]
        schedules.sort(key=lambda each: (each["metadata"]["creationTimestamp"], name_of(each)))
        for schedule in schedules:
            for job in schedule["spec"]["jobs"]:
                if selects(job["selector"], pod):
                    return schedule, job
        return None, None

    def stages(self, pod):
        """Each container's resources as desired and, once it runs, as allocated and enforced."""
        stages = [{each["name"]: each["resources"] for each in pod["spec"]["containers"]}]
        running = self.cluster.kubelets.pods.get(key_of(pod))
        return (
            [*stages, running.allocated, running.kernel] if running and running.kernel else stages
        )

    def resizable(self, pod):
        return (
            pod["status"]["phase"] == "Running"
            and "deletionTimestamp" not in pod["metadata"]
            and "resizePolicy" not in pod["spec"]["containers"][0]
        )

    def claims(self, pod, schedules=None):
        if pod["status"]["phase"] == "Succeeded":
            return {}
        schedule, _ = self.owner(pod, schedules)
        stages, node = self.stages(pod), node_account(pod["spec"]["nodeName"])
        charge = max(cpu(stage["main"], "limits") for stage in stages)
        if not schedule:
            return {node: Claim(self._other_load(pod, stages[0]), False)}
        claims = {total_account(schedule): Claim(charge, True)}
        if schedule["spec"]["mode"] == "Recommend" or not self.resizable(pod):
            return claims | {node: Claim(self._other_load(pod, stages[0]), False)}
        beside = {name: each for name, each in stages[0].items() if name != "main"}
        return claims | {node: Claim(charge + self._other_load(pod, beside), True, charge)}

    def caps(self, capacities, schedules=None):
        caps = {
            total_account(schedule): millicores(schedule["spec"]["totalCPU"])
            for schedule in (self.cluster.objects("CoSchedule") if schedules is None else schedules)
        }
        for node in self.cluster.objects("Node"):
            specs = [each["spec"] for each in capacities]
            specs = [spec for spec in specs if selects(spec["nodeSelector"], node)]
            percent = min((spec["maxUtilization"] for spec in specs), default=75)
            reserved = max((millicores(spec["reserved"]) for spec in specs), default=0)
            ceiling = cpu(node["status"], "allocatable") * percent // 100
            caps[node_account(name_of(node))] = ceiling - reserved
        return caps

    def _other_load(self, pod, containers):
        """Measurement lags, so with it only the daemons count: they always use their request."""
        if self.metered and pod["metadata"]["namespace"] != "system":
            return 0
        return sum(cpu(resources, "requests") for resources in containers.values())
