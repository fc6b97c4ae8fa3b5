"""Every sensor of a settled cluster fails. Nobody may be cut for it, and all must fall back."""

import asyncio

from tests.simulation.books import key_of, name_of, size

SECONDS = 90


async def harm_of_outage(books, promises, sensors, fault):
    cluster, owed, harms = books.cluster, dict(_owed(books, promises)), []

    def watch(change):
        pod = change.after if change.kind == "Pod" else None
        if pod and sensors.faults and size(pod)[0] < owed.get(key_of(pod), 0):
            harms.append(f"{name_of(pod)} was cut to {size(pod)[0]}m")

    cluster.on_change(watch)
    promises.counts["pods watched through an outage"] += len(owed)
    sensors.faults = {name_of(node): fault for node in cluster.objects("Node")}
    sensed = [name for name, source in _sources(cluster).items() if source == "Sensor"]
    await asyncio.sleep(SECONDS)
    sensors.faults, sources = {}, _sources(cluster)
    harms += [f"{n} did not fall back" for n in sensed if sources.get(n, "Metrics") != "Metrics"]
    return harms + ["an impostor was told something"] * bool(sensors.told_to_impostors)


def _sources(cluster):
    pods = (pod for each in cluster.objects("CoSchedule") for pod in each["status"].get("pods", ()))
    return {pod["name"]: pod.get("usageSource") for pod in pods}


def _owed(books, promises):
    """Where a schedule's pods all have what they use, each must keep that, up to its own limit."""
    pods = [p for p in books.cluster.objects("Pod", "default") if books.resizable(p)]
    demands = {key_of(p): books.cluster.kubelets.pods[key_of(p)].wanted("main") for p in pods}
    for schedule in books.cluster.objects("CoSchedule"):
        own = [pod for pod in pods if books.owner(pod)[0] is schedule]
        if all(size(pod)[0] > demands[key_of(pod)] for pod in own):
            yield from ((key_of(p), min(demands[key_of(p)], promises.own_limit(p))) for p in own)
