"""What `Api` cannot do: say what runs inside a container. Each cluster has its own way."""

import asyncio

from coschedule.simulator import EmbeddedCluster, Program
from tests.contract.harness import Session
from tests.e2e.objects import BURN, starting, working


class Stage(Session):
    """A session whose `starting`, `working` and their like return fields for a container."""

    poll = 0.5  # Many run at once.

    def __init__(self, api, namespace):
        super().__init__(api, namespace)
        self.pods = f"{self.root}/pods"

    def path(self, body):
        version, plural = body["apiVersion"], f"{body['kind'].lower()}s"
        root = "/api/v1" if version == "v1" else f"/apis/{version}"
        return f"{root}/namespaces/{self.namespace}/{plural}"

    async def add(self, body):
        """Create an object, and return its path."""
        await self.create(self.path(body), body)
        return f"{self.path(body)}/{body['metadata']['name']}"

    async def version(self):
        return (await self.get(self.pods))["metadata"]["resourceVersion"]

    async def pods_when(self, holds):
        return (await self.when(self.pods, lambda page: holds(page["items"])))["items"]

    async def states(self, since):
        """The pods by name, after each change since a version at which there were none."""
        states = [{}]
        for event in await self.events(self.pods, since):
            name = event["object"]["metadata"]["name"]
            states.append(states[-1] | {name: event["object"]})
            if event["type"] == "DELETED":
                del states[-1][name]
        return states


def command(script):
    return {"command": ["sh", "-c", script]}


def costly_probe(work):
    return {"exec": command(f"{BURN}\nburn {work}"), "periodSeconds": 2, "failureThreshold": 3}


class RealStage(Stage):
    def __init__(self, api, namespace, kube):
        super().__init__(api, namespace)
        self.kube = kube

    def starting(self, work):
        return command(starting(work))

    def noting_its_limit(self):
        """The kubelet sets the variable as it creates the container. Were the container to read its
        own cgroup, the next resize could land first."""
        source = {"resourceFieldRef": {"resource": "limits.cpu", "divisor": "1m"}}
        variable = {"env": [{"name": "LIMIT", "valueFrom": source}]}
        return command(f"echo $LIMIT >/tmp/limit\n{starting(100)}") | variable

    async def limit_at_start(self, name):
        await self.pod_when(name, lambda body: body["status"]["containerStatuses"][0]["ready"])
        arguments = "exec", "-n", self.namespace, name, "--", "cat", "/tmp/limit"
        return int((await asyncio.to_thread(self.kube.kubectl, *arguments)).stdout)

    def working(self, millicores):
        return command(working(millicores))

    def greedy(self):
        """All greedy containers share one core, which stands for the node."""
        first = "$(awk '/Cpus_allowed_list/ {print $2 + 0}' /proc/self/status)"
        return command(f"{BURN}\ntaskset -cp {first} $$$$; burn 120000")  # Kubernetes halves $$.

    def probed(self, work):
        """Its liveness probe takes so many millicore-seconds."""
        return {"livenessProbe": costly_probe(work)}

    def finishing(self):
        return command("sleep 1")

    def slow_to_stop(self):
        return command("sleep 1000000 & wait")

    def missing(self):
        return {"image": "localhost/missing:test"}

    async def crash(self, name):
        arguments = "exec", "-n", self.namespace, name, "--", "touch", "/tmp/crash"
        await asyncio.to_thread(self.kube.kubectl, *arguments, check=False)  # It may die too.


class EmbeddedStage(Stage):
    def __init__(self):
        self.cluster = EmbeddedCluster(controllers=True)
        self.cluster.add_node("a", 2000)
        super().__init__(self.cluster.api, "default")

    def program(self, **behaviour):
        image = f"image-{len(self.cluster.programs)}"
        self.cluster.programs[image] = Program(**behaviour)
        return {"image": image}

    def starting(self, work):
        return self.program(start_work=work)

    def noting_its_limit(self):
        return self.starting(100)

    async def limit_at_start(self, name):
        return self.cluster.kubelets.pods["default", name].processes["main"].limit_at_start

    def working(self, millicores):
        return self.program(demand=millicores)

    def greedy(self):
        return self.program(demand=2000)

    def probed(self, work):
        return self.program(probe_work=work) | {"livenessProbe": costly_probe(work)}

    def finishing(self):
        return self.program(run_seconds=1)

    def slow_to_stop(self):
        return self.program(stop_seconds=1_000_000)

    def missing(self):
        return self.program(pullable=False)

    async def crash(self, name):
        self.cluster.crash(name)


def staged(test):
    """Turns `async def test(stage)` into a test on each cluster."""

    def on_each(on_stage):
        on_stage()

    on_each.scenario = test
    return on_each
