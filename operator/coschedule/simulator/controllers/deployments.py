"""Deployments: a ReplicaSet for each template, and the roll from the old ones to the new."""

import math
from collections.abc import Callable

from coschedule.kube.protocol import Json
from coschedule.simulator.controllers.plane import (
    Controller,
    Plane,
    reference_to,
    replicas_of,
    template_hash,
)
from coschedule.simulator.patches import merged
from coschedule.simulator.store import key_of

_HASH = "pod-template-hash"


class Deployments(Controller):
    kind = "Deployment"
    owns = "ReplicaSet"

    def __init__(self, plane: Plane) -> None:
        super().__init__(plane)
        self._sized_for: dict[str, int] = {}

    def sync(self, body: Json) -> None:
        sets, revision = self.plane.owned("ReplicaSet", body), template_hash(body)
        old = [each for each in sets if each["metadata"]["labels"][_HASH] != revision]
        new = next((each for each in sets if each not in old), None) or self._add(body, revision)
        self._report(body, new, old)
        wanted, uid = replicas_of(body), body["metadata"]["uid"]
        rescaled, self._sized_for[uid] = self._sized_for.get(uid, wanted) != wanted, wanted
        if body["spec"].get("strategy", {}).get("type") == "Recreate":
            self._recreate(body, new, old)
        elif rescaled and (in_use := [each for each in (*old, new) if replicas_of(each)]):
            self._rescale(body, in_use)
        else:
            self._roll(body, new, old)

    def _add(self, body: Json, revision: str) -> Json:
        (namespace, name), label = key_of(body), {_HASH: revision}
        template = merged(body["spec"]["template"], {"metadata": {"labels": label}})
        selector = merged(body["spec"]["selector"], {"matchLabels": label})
        metadata = {
            "name": f"{name}-{revision}",
            "labels": template["metadata"]["labels"],
            "ownerReferences": [reference_to(body)],
        }
        spec = {"replicas": 0, "selector": selector, "template": template}
        return self.plane.registry.create(
            "ReplicaSet", namespace, {"metadata": metadata, "spec": spec}
        )

    def _recreate(self, body: Json, new: Json, old: list[Json]) -> None:
        for each in old:
            self.plane.scale(each, 0)
        if any(self.plane.owned("Pod", each) for each in old):
            self.enqueue(key_of(body), 1)
        else:
            self.plane.scale(new, replicas_of(body))

    def _rescale(self, body: Json, in_use: list[Json]) -> None:
        """In mid-roll, the change is spread over the ReplicaSets in proportion."""
        wanted, held = replicas_of(body), sum(map(replicas_of, in_use))
        allowed = wanted + _margins(body)[0] if wanted and len(in_use) > 1 else wanted
        for each in in_use:
            part = round(allowed * replicas_of(each) / held)
            allowed, held = allowed - part, held - replicas_of(each)
            self.plane.scale(each, part)
        self.enqueue(key_of(body))

    def _roll(self, body: Json, new: Json, old: list[Json]) -> None:
        wanted, (surge, unavailable) = replicas_of(body), _margins(body)
        held = sum(map(replicas_of, (new, *old)))
        size = min(wanted, replicas_of(new) + max(wanted + surge - held, 0))
        if size != replicas_of(new):
            self.plane.scale(new, size)
            return
        least = wanted - unavailable
        spare = held - least - (size - _available(new))
        spare_available = sum(map(_available, (new, *old))) - least
        for each in old:
            unhealthy = max(min(replicas_of(each) - _available(each), spare), 0)
            healthy = max(min(replicas_of(each), spare) - unhealthy, 0)
            healthy = min(healthy, max(spare_available, 0))
            spare, spare_available = spare - unhealthy - healthy, spare_available - healthy
            if unhealthy or healthy:
                self.plane.scale(each, replicas_of(each) - unhealthy - healthy)

    def _report(self, body: Json, new: Json, old: list[Json]) -> None:
        statuses = [each["status"] for each in (new, *old)]
        status: Json = {
            name: sum(each.get(name, 0) for each in statuses)
            for name in ("replicas", "readyReplicas", "availableReplicas")
        }
        status["updatedReplicas"] = new["status"].get("replicas", 0)
        status["observedGeneration"] = body["metadata"]["generation"]
        status["conditions"] = [c for each in statuses for c in each.get("conditions", ())][:1]
        self.plane.set_status(body, status)


def _available(replica_set: Json) -> int:
    return min(int(replica_set["status"].get("availableReplicas", 0)), replicas_of(replica_set))


def _margins(body: Json) -> tuple[int, int]:
    """maxSurge and maxUnavailable, in pods."""
    given = body["spec"].get("strategy", {}).get("rollingUpdate", {})

    def pods(name: str, rounded: Callable[[float], int]) -> int:
        value = given.get(name, "25%")
        if isinstance(value, int):
            return value
        return rounded(replicas_of(body) * int(value.rstrip("%")) / 100)

    surge, unavailable = pods("maxSurge", math.ceil), pods("maxUnavailable", math.floor)
    return surge, min(unavailable if surge or unavailable else 1, replicas_of(body))
