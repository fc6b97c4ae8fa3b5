"""A small random cluster, and everything that users, workloads and nodes do to it."""

import asyncio
import itertools
from dataclasses import replace

from coschedule.simulator import Behaviour, EmbeddedCluster, builders, container
from tests.admission.serving import Service
from tests.sensor.fluid import FluidSensors
from tests.sensor.simulated import LABELS
from tests.simulation.books import key_of, name_of, size

APPS = ("red", "green", "blue")
RESTARTS = [{"resourceName": "cpu", "restartPolicy": "RestartContainer"}]


class World:
    def __init__(self, random, admission=False):
        self.random = random
        self.metered = random.random() < 0.3
        self.on_delete = "Keep" if random.random() < 0.1 else "Restore"
        self.healthy = Behaviour(
            round_up=random.random() < 0.5, reports_generation=random.random() < 0.8
        )
        self.cluster = EmbeddedCluster(self.healthy)
        self.cluster.metrics.served = self.metered
        self.cluster.metrics.window, self.cluster.metrics.lag = 10, 2
        sensed = self.metered and random.random() < 0.5
        self.sensors = FluidSensors(self.cluster) if sensed else None
        self.service = Service(self.cluster) if admission else None
        self.admitting = set()
        self._apps = APPS[: random.choice([1, 2, 2, 3])]
        self._numbers = itertools.count()
        self._repairs = []

    def populate(self):
        for _ in range(self.random.randint(2, 3)):
            self._add_node()
        for app in self._apps:
            self._apply_schedule(app)
            for _ in range(self.random.randint(2, 4 if len(self._apps) == 1 else 3)):
                self._add_pod(f"pod-{next(self._numbers)}", app)

    def heal(self):
        while self._repairs:
            self._repair(self._repairs[0])

    # Edits. Each returns what it did, or None if there was nothing to do it to.

    def change_demand(self):
        if pod := self._some_pod():
            demand = self._demand()
            self.cluster.set_demand(name_of(pod), demand)
            if "coschedule.dev/demand" in pod["metadata"].get("annotations", ()):
                annotations = {"coschedule.dev/demand": f"{demand}m"}
                self.cluster.patch("Pod", name_of(pod), {"metadata": {"annotations": annotations}})
            return f"{name_of(pod)} wants {demand}m"
        return None

    def change_total(self):
        return self._edit_schedule(totalCPU=self._total())

    def change_jobs(self):
        """The second job may claim the pods of another schedule."""
        apps = self.random.sample(self._apps, self.random.randint(1, min(2, len(self._apps))))
        return self._edit_schedule(jobs=[self._job(app) for app in apps])

    def change_mode(self):
        return self._edit_schedule(mode=self.random.choice(["Apply", "Apply", "Recommend"]))

    def change_ceiling(self):
        spec = {
            "nodeSelector": {"matchLabels": self.random.choice([{}, {"pool": "odd"}])},
            "maxUtilization": self.random.randint(50, 80),
            "reserved": f"{self.random.choice([0, 100, 255])}m",
        }
        name = self.random.choice(["first", "second"])
        self.cluster.apply({"kind": "NodeCapacity", "metadata": {"name": name}, "spec": spec})
        return f"{name} is {spec}"

    def toggle_schedule(self):
        app = self.random.choice(self._apps)
        if ("default", app) not in self.cluster.store.objects["CoSchedule"]:
            return f"{app} is created as {self._apply_schedule(app)['spec']}"
        self.cluster.delete("CoSchedule", app)
        self._later(self.random.uniform(0, 4), lambda: self._apply_schedule(app))
        return f"{app} is deleted for a while"

    def relabel_pod(self):
        if pod := self._some_pod():
            labels = {"app": self.random.choice([*self._apps, "none"])}
            self.cluster.patch("Pod", name_of(pod), {"metadata": {"labels": labels}})
            return f"{name_of(pod)} gets {labels}"
        return None

    def resize_pod(self):
        if pod := self._some_pod():
            guaranteed = pod["status"]["qosClass"] == "Guaranteed"
            limit = self.random.randrange(200, 700)
            self.cluster.resize(
                name_of(pod), limit, limit if guaranteed else min(size(pod)[1], 100)
            )
            return f"{name_of(pod)} to {limit}m"
        return None

    def add_pod(self):
        return self._add_pod(f"pod-{next(self._numbers)}", self.random.choice(self._apps))

    def add_pods(self):
        """As a rollout would, through the webhook."""
        app, count = self.random.choice(self._apps), self.random.randint(1, 3)
        return "; ".join(self._add_pod(f"pod-{next(self._numbers)}", app) for _ in range(count))

    def remove_pod(self):
        if pod := self._some_pod():
            how = self.random.choice(["deleted", "deleted gracefully", "finished"])
            if how == "finished":
                status = {"status": {"phase": "Succeeded"}}
                self.cluster.patch("Pod", name_of(pod), status, part="status")
            else:
                self.cluster.delete("Pod", name_of(pod), graceful=how != "deleted")
            return f"{name_of(pod)} is {how}"
        return None

    def replace_pod(self):
        pod = self._some_pod()
        return pod and self._replace(pod)

    # Kubelets and nodes

    def slow_kubelet(self):
        delays = {step: self.random.expovariate(1) for step in ("admit", "apply", "report")}
        return self._misbehave(**delays)

    def deferring_kubelet(self):
        return self._misbehave(fault="deferred", report=self.random.choice([0.02, 0.5]))

    def failing_kubelet(self):
        return self._misbehave(fault=self.random.choice(["error", "stuck"]))

    def infeasible_pod(self):
        """Infeasible is for good, so the cure is a new pod."""
        if pod := self._some_pod():
            self.cluster.set_pod_behaviour(name_of(pod), replace(self.healthy, fault="infeasible"))
            self._later(self.random.uniform(2, 15), lambda: self._replace(pod))
            return name_of(pod)
        return None

    def lose_node(self):
        """It goes silent, is noticed, and then returns or is deleted with its pods."""
        node, returns = self._some_node(), self.random.random() < 0.6

        def notice():
            if self._exists(node):
                self.cluster.set_ready(node, False)

        def end():
            self._repair(notice)
            if self._exists(node) and returns:
                self.cluster.set_node_behaviour(node, None)
                self.cluster.set_ready(node, True)
            elif self._exists(node):
                self.cluster.delete("Node", node)
                self._add_node()
                for pod in self.cluster.objects("Pod"):
                    if pod["spec"]["nodeName"] == node:
                        self._replace(pod)

        self.cluster.set_node_behaviour(node, replace(self.healthy, fault="silent"))
        self._later(self.random.uniform(0, 4), notice)
        self._later(self.random.uniform(4, 15), end)
        return f"{node}, {'for a while' if returns else 'for good'}"

    def withdraw_permission(self):
        resources = "pods/resize", "pods", "pods/status", "coschedules/status"
        rule = "patch", self.random.choice(resources)
        self.cluster.api.forbidden.add(rule)
        self._later(self.random.uniform(1, 6), lambda: self.cluster.api.forbidden.discard(rule))
        return rule[1]

    def lose_metrics(self):
        if not self.cluster.metrics.served:
            return None
        self.cluster.metrics.served = False
        self._later(20, lambda: setattr(self.cluster.metrics, "served", True))
        return "for 20 s"

    def break_sensor(self, fault):
        if not self.sensors:
            return None
        faults, node = self.sensors.faults, self._some_node()
        faults[node] = fault
        self._later(self.random.uniform(1, 12), lambda: faults.pop(node, None))
        return node

    def break_webhook(self, fault):
        self.service.fault = fault
        self._later(self.random.uniform(1, 6), lambda: setattr(self.service, "fault", None))
        return fault

    def _misbehave(self, **how):
        node = self._some_node()

        def recover():
            if self._exists(node):
                self.cluster.set_node_behaviour(node, None)

        self.cluster.set_node_behaviour(node, replace(self.healthy, **how))
        self._later(self.random.uniform(1, 12), recover)
        return f"{node} {how}"

    def _later(self, seconds, repair):
        self._repairs.append(repair)
        asyncio.get_running_loop().call_later(seconds, self._repair, repair)

    def _repair(self, repair):
        if repair in self._repairs:
            self._repairs.remove(repair)
            repair()

    def _add_node(self):
        number = next(self._numbers)
        name, load = f"node-{number}", self.random.choice([100, 250])
        labels = {"pool": "odd" if number % 2 else "even"}
        self.cluster.add_node(name, self.random.choice([2000, 3000, 4000]), labels)
        # Contention is not simulated, so the cores must be there for all that pods may use.
        self.cluster.patch("Node", name, {"status": {"capacity": {"cpu": "16"}}}, part="status")
        # It has the labels that a schedule selects, but is in another namespace.
        labels = {"app": APPS[0], **LABELS}
        fields = {"namespace": "system", "labels": labels, "node": name, "demand": load}
        self.cluster.add_pod(f"daemon-{number}", container(500, load), **fields)
        if self.sensors:
            self.sensors.announce(f"daemon-{number}", name)

    def _add_pod(self, name, app):
        choose, demand, node = self.random.choice, self._demand(), self._some_node()
        limit, guaranteed = choose([200, 300, 417, 500]), self.random.random() < 0.4
        restarts = {"resizePolicy": RESTARTS} if self.random.random() < 0.05 else {}
        containers = [container(limit, choose([10, 55, 100]), guaranteed=guaranteed, **restarts)]
        if self.random.random() < 0.2:
            containers.append(container(50, 20, name="proxy", guaranteed=guaranteed))
        declared = self.random.random() < (0.2 if self.metered else 0.9)
        annotations = {"coschedule.dev/demand": f"{demand}m"} if declared else {}
        fields = {"labels": {"app": app}, "annotations": annotations, "node": node}
        if self.cluster.webhooks.cover("default"):
            task = asyncio.create_task(
                self._admit(builders.pod(name, *containers, **fields), demand)
            )
            self.admitting.add(task)
            task.add_done_callback(self.admitting.discard)
        else:
            self.cluster.add_pod(name, *containers, demand=demand, **fields)
        return f"{name} of {app} on {node} at {limit}m"

    async def _admit(self, pod, demand):
        """One in ten is refused after the webhook."""
        pod = await self.cluster.webhooks.mutated("default", pod)
        await asyncio.sleep(self.random.uniform(0.001, 0.02))
        if self.random.random() > 0.1 and self._exists(pod["spec"]["nodeName"]):
            self.cluster.apply(pod)
            self.cluster.set_demand(name_of(pod), demand)

    def _replace(self, pod):
        present = self.cluster.store.objects["Pod"].get(key_of(pod))
        if not present or present["metadata"]["uid"] != pod["metadata"]["uid"]:
            return None
        namespace, name = key_of(pod)
        self.cluster.delete("Pod", name, namespace)
        return namespace == "default" and self._add_pod(name, pod["metadata"]["labels"]["app"])

    def _apply_schedule(self, app):
        spec = {
            "totalCPU": self._total(),
            "mode": "Apply",
            "objective": self.random.choice(["Quadratic", "Proportional"]),
            "onDelete": self.on_delete,
            "interval": "10s",
            "solver": {"method": self.random.choice(["Exchange", "Exact"])},
            "jobs": [self._job(app)],
        }
        return self.cluster.apply({"kind": "CoSchedule", "metadata": {"name": app}, "spec": spec})

    def _edit_schedule(self, **spec):
        if schedules := self.cluster.objects("CoSchedule"):
            name = name_of(self.random.choice(schedules))
            self.cluster.patch("CoSchedule", name, {"spec": spec})
            return f"{name} gets {spec}"
        return None

    def _job(self, app):
        job = {
            "name": app,
            "selector": {"matchLabels": {"app": app}},
            "min": self.random.choice(["50m", "50m", "150m"]),
            "weight": self.random.choice([1, 1, 3]),
            "requests": self.random.choice(["Floor", "Follow"]),
        }
        if self.random.random() < 0.3:
            job["max"] = self.random.choice(["700m", "1"])
        if not self.metered or self.random.random() < 0.2:
            job["demand"] = f"{self._demand()}m"
        return job

    def _total(self):
        return f"{self.random.randrange(600, 2400, 5)}m"

    def _demand(self):
        return self.random.randrange(20, 1200)

    def _exists(self, node):
        return ("", node) in self.cluster.store.objects["Node"]

    def _some_node(self):
        return name_of(self.random.choice(self.cluster.objects("Node")))

    def _some_pod(self):
        pods = self.cluster.objects("Pod", "default")
        pods = [pod for pod in pods if pod["status"]["phase"] == "Running"]
        return self.random.choice(pods) if pods else None
