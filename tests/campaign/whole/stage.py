"""A history's cluster, whose parts carry out its steps."""

from collections import Counter

from coschedule.api.names import API_VERSION
from coschedule.simulator import EmbeddedCluster, Program, container, workload
from coschedule.simulator.sensors import LABELS, NAMESPACE, Sensors
from tests.campaign import link
from tests.campaign.reading import ORIGINAL, key_of, name_of
from tests.campaign.replicas import Replicas
from tests.campaign.tenant import ROLLED_OUT
from tests.campaign.whole.forgery import FORGERIES, SCHEDULE
from tests.campaign.whole.history import SELECTED

NODES, NODE_CPU = "ab", 16_000
IDLE = 0.1
"""Of its limit, that a container uses until a step says otherwise."""
START_SECONDS, STOP_SECONDS, JOB_SECONDS = 2, 1, 100
SLOW_REACTION = 0.2
"""Seconds in which the operator must hear of a change and act on it, where calls are slow."""


class Network(link.Network):
    @property
    def reaction(self):
        return SLOW_REACTION if self.faults else link.REACTION

    def send(self, delay, sender, *call):
        sender = sender._replace(heard_until=self.cluster.now() - self.reaction)
        return super().send(delay, sender, *call)


class Stage:
    def __init__(self, history, verdict, managed):
        self.history = history
        self.cluster = cluster = EmbeddedCluster(controllers=True)
        self.network = Network(cluster, history, verdict, self.take)
        self.sensors = Sensors(cluster, burst=bool(history.burst)) if history.sensor else None
        self.teams = Teams(cluster, history)
        self.platform = Platform(cluster, history)
        self.operator = Replicas(self.network, self.sensors, history, verdict, managed)
        self._verdict = verdict

    def build(self):
        for node in NODES:
            self.cluster.add_node(node, NODE_CPU)
        self.platform.build()
        self.teams.build()

    def switch_on(self):
        for node in NODES if self.sensors else ():
            name, own = f"sensor-{node}", container(None)
            self.cluster.add_pod(name, own, namespace=NAMESPACE, labels=LABELS, node=node)
            self.sensors.announce(name, node)
        self.platform.switch_on()
        self.operator.switch_on()

    def take(self, step):
        self._verdict.tell(" ".join(map(str, (step.action, *step.arguments))))
        getattr(getattr(self, step.part), step.action)(*step.arguments)


class Platform:
    """The namespaces and the schedules."""

    def __init__(self, cluster, history):
        self._cluster, self._history = cluster, history

    def build(self):
        for name in self._history.namespaces:
            metadata = {"name": name, "labels": SELECTED}
            self._cluster.apply({"kind": "Namespace", "metadata": metadata})
        for namespace, (kind, spec) in self._history.rules.items():
            metadata = {"name": "rule", "namespace": namespace}
            self._cluster.apply({"kind": kind, "metadata": metadata, "spec": spec})

    def switch_on(self):
        self._add("ClusterCoSchedule", {"name": SCHEDULE}, self._history.spec)

    def edit(self, spec):
        self._cluster.patch("ClusterCoSchedule", SCHEDULE, {"spec": spec})

    def label(self, namespace, selected):
        labels = SELECTED if selected else dict.fromkeys(SELECTED)
        self._cluster.patch("Namespace", namespace, {"metadata": {"labels": labels}})

    def add_own(self, namespace):
        self._add("CoSchedule", {"name": "own", "namespace": namespace}, {})

    def delete_own(self, namespace):
        if self._cluster.objects("CoSchedule", namespace):
            self._cluster.delete("CoSchedule", "own", namespace)

    def delete_all(self):
        self._cluster.delete("ClusterCoSchedule", SCHEDULE)
        for namespace in self._history.namespaces:
            self.delete_own(namespace)

    def _add(self, kind, metadata, spec):
        body = {"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "spec": spec}
        self._cluster.apply(body)


class Teams:
    """The workloads. A step names a pod by its place among the running ones of its workload."""

    def __init__(self, cluster, history):
        self.workloads = {each.name: each for each in history.workloads}
        self.forged = {}
        """By pod, the annotations that its tenant wrote."""
        self._cluster = cluster
        self._versions = Counter()

    def build(self):
        for each in self.workloads.values():
            self._add_programs(each)
            if each.kind == "Pod":
                self._cluster.apply(each.template())
            elif each.kind == "Job":
                counts = {"parallelism": each.replicas, "completions": 2 * each.replicas}
                self._cluster.apply(workload("Job", each.template(), **counts))
            else:
                self._cluster.apply(workload(each.kind, each.template(), replicas=each.replicas))

    def hung(self):
        found = set()
        for kind in "Deployment", "StatefulSet":
            for body in self._cluster.objects(kind):
                counts = {body["status"].get(each, 0) for each in ROLLED_OUT}
                if counts != {body["spec"]["replicas"]}:
                    found.add(name_of(body))
        return found

    def set_demand(self, name, place, container, millicores):
        if pod := self._pod(name, place):
            self._cluster.set_demand(name_of(pod), millicores, key_of(pod)[0], container)

    def roll(self, name):
        self._versions[name] += 1
        template = self.workloads[name].template(1 + self._versions[name])
        self._patch(name, {"template": {"spec": template["spec"]}})

    def scale(self, name, replicas):
        self._patch(name, {"replicas": replicas})

    def delete_pod(self, name, place):
        if pod := self._pod(name, place):
            self._cluster.delete("Pod", name_of(pod), key_of(pod)[0], graceful=True)

    def crash(self, name, place, container):
        if pod := self._pod(name, place):
            self._cluster.crash(name_of(pod), key_of(pod)[0], container)

    def forge(self, name, place, how):
        if pod := self._pod(name, place):
            annotations = FORGERIES[how](pod, self.workloads[name].limits)
            self.forged.setdefault(key_of(pod), {}).update(annotations)
            patch = {"metadata": {"annotations": annotations}}
            self._cluster.patch("Pod", name_of(pod), patch, key_of(pod)[0])

    def withdraw_forgery(self, pod):
        patch = {"metadata": {"annotations": {ORIGINAL: None}}}
        self._cluster.patch("Pod", name_of(pod), patch, key_of(pod)[0])

    def _add_programs(self, each):
        common = {"stop_seconds": STOP_SECONDS}
        common["run_seconds"] = JOB_SECONDS if each.kind == "Job" else None
        self._cluster.programs[each.image("proxy")] = Program(demand=IDLE * each.proxy, **common)
        self._cluster.programs[each.image("app")] = Program(
            demand=IDLE * each.limit,
            start_work=START_SECONDS * each.limit if each.probes else 0,
            probe_work=0.2 * each.limit if each.probes == "costly" else 0,
            **common,
        )

    def _patch(self, name, spec):
        each = self.workloads[name]
        self._cluster.patch(each.kind, name, {"spec": spec}, each.namespace)

    def _pod(self, name, place):
        pods = self._cluster.objects("Pod", self.workloads[name].namespace)
        pods = [pod for pod in pods if pod["metadata"]["labels"]["app"] == name]
        pods = [pod for pod in pods if pod["status"]["phase"] == "Running"]
        return pods[place % len(pods)] if pods else None
