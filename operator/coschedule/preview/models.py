"""A manifest beside the `kubernetes` package's model of its kind."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, get_args

from kubernetes.client import models
from pydantic import BaseModel, ValidationError

from coschedule.kube.protocol import Json
from coschedule.preview.faults import REQUIRED, Fault, Place, faults_in
from coschedule.preview.shapes import Shape

RELEASE = "1.37"
"""The Kubernetes that the models describe."""

_MODELS = {
    "Pod": "V1Pod",
    "Node": "V1Node",
    "LimitRange": "V1LimitRange",
    "ResourceQuota": "V1ResourceQuota",
    "HorizontalPodAutoscaler": "V2HorizontalPodAutoscaler",
    "DaemonSet": "V1DaemonSet",
    "StatefulSet": "V1StatefulSet",
    "Deployment": "V1Deployment",
    "ReplicaSet": "V1ReplicaSet",
    "ReplicationController": "V1ReplicationController",
    "Job": "V1Job",
    "CronJob": "V1CronJob",
    # In all that is read, these two are like the kinds that they replace.
    "Rollout": "V1Deployment",
    "DeploymentConfig": "V1ReplicationController",
}
"""By name, because the package takes a moment to build each."""


class AnyObject(Shape):
    api_version: str
    kind: str
    metadata: models.V1ObjectMeta
    spec: object = None
    status: object = None


def model_of(kind: str) -> type[BaseModel]:
    model: type[BaseModel] = getattr(models, _MODELS[kind]) if kind in _MODELS else AnyObject
    return model


def wrong_types(raw: Json) -> list[Fault]:
    """Fields may be missing: people leave out much that a model requires, like an owner's UID."""
    try:
        model_of(raw["kind"]).model_validate(raw, extra="ignore")
    except ValidationError as error:
        found = [fault for fault in faults_in(error) if fault.cause != REQUIRED]
        # A number as a key would pass for an index, so only the key itself is named.
        bad_keys = {fault.place[:-1] for fault in found if fault.place[-1] == "[key]"}
        return [fault for fault in found if fault.place not in bad_keys]
    return []


def unknown_fields(value: Any, model: type[BaseModel], place: Place = ()) -> Iterator[Fault]:
    """A model's own check lets `node_name` pass for `nodeName`, and the server does not."""
    if isinstance(value, list):
        for index, each in enumerate(value):
            yield from unknown_fields(each, model, (*place, index))
    elif isinstance(value, dict):
        known = _fields(model)
        for key, each in value.items():
            if key not in known:
                yield _unknown(str(key)[:60], place, known)
            elif (part := known[key]) and key != "status":
                yield from unknown_fields(each, part, (*place, key))


def _unknown(key: str, place: Place, known: Mapping[str, object]) -> Fault:
    cause = f"unknown field in Kubernetes {RELEASE}" if "spec" in place else "unknown field"
    if alike := get_close_matches(key, known, n=1, cutoff=0.8):
        cause += f" (did you mean {alike[0]}?)"
    return Fault((*place, key), cause)


@cache
def _fields(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """By their names in a manifest, with the model of what each holds."""
    return {
        field.serialization_alias or name: _model_in(field.annotation)
        for name, field in model.model_fields.items()
    }


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
