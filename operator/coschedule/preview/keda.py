"""KEDA's ScaledObjects, as the HorizontalPodAutoscalers that KEDA makes of them."""

from collections.abc import Sequence

from coschedule.kube.protocol import Json
from coschedule.preview.manifests import Manifest

_MOST_REPLICAS = 100


def with_scaled(given: Sequence[Manifest], scaled: Sequence[Manifest]) -> list[Manifest]:
    """A cluster's dump has the one that KEDA made already, and that holds."""
    targets = {_target(each.raw) for each in given}
    made = (Manifest(each.where, _autoscaler(each.raw)) for each in scaled)
    return [*given, *(each for each in made if _target(each.raw) not in targets)]


def _target(raw: Json) -> tuple[str, str, str]:
    target = raw["spec"]["scaleTargetRef"]
    return raw["metadata"]["namespace"], target["kind"], target["name"]


def _autoscaler(raw: Json) -> Json:
    meta, spec = raw["metadata"], raw["spec"]
    target = spec["scaleTargetRef"]
    return {
        "metadata": meta | {"name": f"keda-hpa-{meta['name']}"},
        "spec": {
            "scaleTargetRef": {"kind": target.get("kind") or "Deployment", "name": target["name"]},
            "minReplicas": spec.get("minReplicaCount"),
            "maxReplicas": spec.get("maxReplicaCount") or _MOST_REPLICAS,
            "metrics": list(map(_metric, spec["triggers"])),
        },
    }


def _metric(trigger: Json) -> Json:
    # Before KEDA 2.7, the type of the target was in the trigger's metadata.
    kind = trigger.get("metricType") or (trigger.get("metadata") or {}).get("type")
    return {"resource": {"name": trigger["type"], "target": {"type": kind or "Utilization"}}}
