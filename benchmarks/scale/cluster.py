"""What the stand-in API server does with a write, with kubelets that confirm it at once.

Unlike the embedded cluster, it validates nothing, enforces no quota and runs no programs.
"""

import itertools
import time

import orjson

from benchmarks.scale import objects
from benchmarks.scale.sightings import Sightings
from benchmarks.scale.store import Key, Store
from benchmarks.scale.usage import CALM, Usage
from coschedule.api.quantity import format_cpu, parse_cpu
from coschedule.simulator.patches import merged

_WITH_STATUS = "coschedules", "clustercoschedules", "coschedulereports"
_CONDITIONS = [
    {"type": kind, "status": "True", "lastTransitionTime": "2026-01-01T00:00:00Z"}
    for kind in (
        *("PodReadyToStartContainers", "Initialized", "Ready", "ContainersReady", "PodScheduled"),
    )
]
_ENV_FIELDS = {
    f'k:{{"name":"SETTING_{n}"}}': {".": {}, "f:name": {}, "f:value": {}} for n in range(20)
}
_CONTAINER_FIELDS = {'k:{"name":"main"}': {"f:name": {}, "f:env": _ENV_FIELDS}}
_MANAGED_FIELDS = [
    {
        "manager": "kube-controller-manager",
        "fieldsV1": {"f:spec": {"f:containers": _CONTAINER_FIELDS}},
    }
]


class Conflict(Exception):
    pass


class Cluster:
    def __init__(self, most_usage=CALM):
        self.store, self.usage, self.seen = Store(), Usage(most_usage), Sightings()
        self.renewals = []
        """When the Lease was written."""

    def populate(self, shape, **spec):
        for number in range(shape.nodes):
            self.create("nodes", "", objects.node(number, shape.node_millicores))
        for place in shape.places():
            self.create("pods", place.namespace, place.pod())
        if shape.pool_by:
            self.create("clustercoschedules", "", objects.cluster_schedule(shape.pool_by))
        for place in () if shape.pool_by else shape.first_of_each_pool():
            self.create("coschedules", place.namespace, objects.schedule(place.pool, **spec))
        for namespace, pods in shape.pods_by_namespace().items():
            self.create("namespaces", "", {"metadata": {"name": namespace}})
            self.create("resourcequotas", namespace, objects.quota(pods * shape.containers))

    def create(self, plural, namespace, body):
        if plural == "events":
            return orjson.dumps(body)
        key, meta = Key(namespace, body["metadata"]["name"]), body["metadata"]
        if key in self.store.objects[plural]:
            raise Conflict
        self.store.identify(namespace, body)
        if plural == "pods":
            owner = {"kind": "StatefulSet", "name": meta["labels"]["app"], "controller": True}
            meta["ownerReferences"] = [owner | {"uid": f"{namespace}-{owner['name']}"}]
            meta["managedFields"] = _MANAGED_FIELDS
            body["status"] = objects.confirmed(body) | {"conditions": _CONDITIONS}
            labels = bytes(memoryview(orjson.dumps(meta["labels"])))
            containers = [each["name"] for each in body["spec"]["containers"]]
            self.usage.add(key, body["spec"]["nodeName"], labels, containers)
            self._recount(namespace, objects.limit_of(body))
        return self._put(plural, body)

    def delete(self, plural, key):
        if plural == "pods":
            self.usage.remove(key)
            self._recount(key.namespace, -objects.limit_of(self.store.get(plural, key)))
        return self.store.delete(plural, key)

    def patch(self, plural, key, change, *, strategic=False, dry_run=False):
        before = self.store.get(plural, key)
        for guard in "uid", "resourceVersion":
            if change.get("metadata", {}).get(guard) not in (None, before["metadata"][guard]):
                raise Conflict
        after = merged(before, change, strategic=strategic)
        if dry_run:
            return orjson.dumps(after)
        edited = after.get("spec") != before.get("spec")
        after["metadata"]["generation"] += edited
        answer = self._put(plural, after)
        if plural in _WITH_STATUS and "status" in change:
            self.seen.status(after)
        if plural == "pods" and edited:
            self.seen.resize(after)
            after["status"] |= objects.confirmed(after)
            self._put(plural, after)
            self._recount(key.namespace, objects.limit_of(after) - objects.limit_of(before))
        return answer

    def longest_without_renewal(self):
        times = [*self.renewals, time.monotonic()]
        return max((b - a for a, b in itertools.pairwise(times)), default=0.0)

    def _put(self, plural, body):
        if plural == "leases":
            self.renewals.append(time.monotonic())
        return self.store.put(plural, body)

    def _recount(self, namespace, more):
        if (key := Key(namespace, "cpu")) in self.store.objects["resourcequotas"]:
            quota = self.store.get("resourcequotas", key)
            used = quota["status"]["used"]
            used["limits.cpu"] = format_cpu(parse_cpu(used["limits.cpu"]) + more)
            self.store.put("resourcequotas", quota)
