"""Pods of several containers, in several namespaces, on the embedded cluster."""

from coschedule.simulator import KERNEL, container, sizes

ORIGINAL, GRANT = "coschedule.dev/original", "coschedule.dev/grant"
APP, PROXY = container(900, 50, name="app"), container(100, 20, name="proxy")


def meshed(world, name="web", namespace="default", *containers, busy=None, **fields):
    """An idle application and its proxy, unless other containers are given."""
    world.metrics.served = True
    fields = {"node": "a", "labels": {"app": name}} | fields
    world.add_pod(name, *containers or (APP, PROXY), namespace=namespace, **fields)
    for each in world.kubelets.pods[namespace, name].processes:
        world.set_demand(name, (busy or {}).get(each, 10), namespace, each)


def cluster_schedule(world, name="everything", **spec):
    world.object("ClusterCoSchedule", name, spec)


def edit(world, name="everything", **spec):
    world.patch("ClusterCoSchedule", name, {"spec": spec})


def namespace(world, name, **labels):
    world.apply({"kind": "Namespace", "metadata": {"name": name, "labels": labels}})


def limits(world, name="web", namespace="default"):
    """In the kernel, by container."""
    kernel = world.kubelets.pods[namespace, name].kernel
    return {each: sizes.cpu(resources, "limits") for each, resources in kernel.items()}


def records(world, name="web", namespace="default"):
    """Ours on a pod: annotations and conditions."""
    pod = world.get("Pod", name, namespace)
    kinds = [each["type"] for each in pod["status"].get("conditions", ())]
    return [
        key for key in (*pod["metadata"].get("annotations", ()), *kinds) if key in (ORIGINAL, GRANT)
    ]


def annotate(world, name, namespace, annotations):
    world.patch("Pod", name, {"metadata": {"annotations": annotations}}, namespace)


def ready(status):
    (found,) = (each for each in status["conditions"] if each["type"] == "Ready")
    return found["status"], found["reason"]


def cluster_status(world, name="everything"):
    return world.get("ClusterCoSchedule", name)["status"]


def report(world, namespace, name="everything"):
    return world.get("CoScheduleReport", name, namespace)["status"]


class Peak:
    """The highest sum of all containers' limits in the kernel, from now on."""

    def __init__(self, world):
        self.millicores, self._world = 0, world
        world.on_change(self._look)

    def _look(self, change):
        if change.kind in (KERNEL, "Pod"):
            running = (pod.kernel.values() for pod in self._world.kubelets.pods.values())
            now = sum(sizes.cpu(each, "limits") for pod in running for each in pod)
            self.millicores = max(self.millicores, now)
