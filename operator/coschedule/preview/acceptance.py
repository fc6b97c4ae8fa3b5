"""What `kubectl apply` would refuse in an object that can be planned all the same."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from coschedule.api.crd import Schema, definitions
from coschedule.kube.objects.amounts import cpu_in
from coschedule.kube.protocol import Json
from coschedule.preview.faults import Fault
from coschedule.preview.models import AnyObject, model_of, unknown_fields
from coschedule.preview.templates import WORKLOADS, pod_template, selects

OWN_KINDS = ("CoSchedule", "ClusterCoSchedule", "NodeCapacity")

_TYPES: dict[str, tuple[type, ...]] = {
    "string": (str,),
    "integer": (int,),
    "number": (int, float),
    "boolean": (bool,),
}
_LABEL = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?"
_LABEL_VALUE = r"([A-Za-z0-9]([-\w.]{0,61}[A-Za-z0-9])?)?"
_LABEL_KEY = rf"({_LABEL}(\.{_LABEL})*/)?(?=.){_LABEL_VALUE}"
_QUANTITIES = "sizeLimit", "divisor"
_MAPS_OF_QUANTITIES = "limits", "requests", "overhead"


def objections(raw: Json, mistyped: Sequence[Fault]) -> Iterator[str]:
    """Of an object that can be read. Pods and nodes are taken to come from a cluster."""
    kind, version = raw["kind"], raw["apiVersion"]
    if not version:
        yield "apiVersion: required"
    if kind not in (*OWN_KINDS, *WORKLOADS):
        return
    # Other projects have kinds of the same names.
    is_built_in = kind in WORKLOADS and version and "." not in version
    yield from map(str, unknown_fields(raw, model_of(kind) if is_built_in else AnyObject))
    yield from _to_metadata(raw["metadata"])
    if is_built_in:
        yield from _to_workload(raw)
    elif kind in OWN_KINDS:
        if "spec" not in raw:
            yield "spec: required"
        yield from _to_value(raw.get("spec"), _spec_schemas()[kind], "spec")
    judged = ("metadata", "spec") if is_built_in else ("metadata",)
    yield from (str(each) for each in mistyped if each.place[0] in judged and not _passes(each))


def _passes(fault: Fault) -> bool:
    """The server takes null anywhere, and a number for a quantity, which to a model is a string."""
    *above, key = fault.place
    is_quantity = key in _QUANTITIES or (bool(above) and above[-1] in _MAPS_OF_QUANTITIES)
    return fault.value is None or (is_quantity and type(fault.value) in (int, float))


@cache
def _spec_schemas() -> dict[str, Schema]:
    specs = (each["spec"] for each in definitions())
    return {
        each["names"]["kind"]: each["versions"][0]["schema"]["openAPIV3Schema"]["properties"][
            "spec"
        ]
        for each in specs
        if each["names"]["kind"] in OWN_KINDS
    }


def _to_value(value: Any, schema: Schema, path: str) -> Iterator[str]:
    """Where the CRD is stricter than the models, which refuse the rest with an error."""
    if isinstance(value, dict):
        for key, each in value.items():
            if child := schema.get("properties", {}).get(key):
                yield from _to_value(each, child, f"{path}.{key}")
    elif isinstance(value, list):
        for index, each in enumerate(value):
            yield from _to_value(each, schema.get("items", {}), f"{path}[{index}]")
    elif value is not None:
        shown = json.dumps(value, default=str)[:60]
        names = [option.get("type") for option in schema.get("anyOf", [schema])]
        if not any(type(value) in _TYPES.get(name, ()) for name in names):
            advice = f'write "{shown}"' if "string" in names else f"expected type {names[0]}"
            yield f"{path}: {shown} has the wrong type; {advice}"
        elif isinstance(value, str):
            if len(value) > schema.get("maxLength", len(value)):
                yield f"{path}: longer than {schema['maxLength']} characters"
            elif "pattern" in schema and not re.fullmatch(schema["pattern"], value, re.ASCII):
                yield f"{path}: {shown} does not match {schema['pattern']}"


def _to_metadata(meta: Json) -> Iterator[str]:
    if not re.fullmatch(rf"{_LABEL}(\.{_LABEL})*", meta["name"]):
        yield "metadata.name: must be lower-case letters, digits, '-' and '.'"
    if not re.fullmatch(rf"(?!.{{64}}){_LABEL}", meta.get("namespace") or "default"):
        yield "metadata.namespace: must be at most 63 lower-case letters, digits and '-'"
    yield from _to_labels(meta, "metadata")


def _to_labels(meta: Json, path: str) -> Iterator[str]:
    for key, value in meta.get("labels", {}).items():
        pairs = (_LABEL_KEY, key), (_LABEL_VALUE, value)
        if not all(re.fullmatch(pattern, text, re.ASCII) for pattern, text in pairs):
            yield f"{path}.labels: {key[:80]}={value[:80]} is not a valid label"


def _to_workload(raw: Json) -> Iterator[str]:
    kind, template = raw["kind"], pod_template(raw)
    meta, spec = template.get("metadata", {}), template["spec"]
    if raw["apiVersion"] != WORKLOADS[kind]:
        yield f"apiVersion: must be {WORKLOADS[kind]}"
    if WORKLOADS[kind] == "apps/v1" and not raw["spec"].get("selector"):
        yield "spec.selector: required"
    elif not selects(raw, meta.get("labels", {})) and raw["spec"].get("selector"):
        yield "spec.selector: does not match the template's labels"
    policies = ("Never", "OnFailure") if WORKLOADS[kind] == "batch/v1" else ("Always",)
    if spec.get("restartPolicy", "Always") not in policies:
        yield f"the template's restartPolicy: must be {' or '.join(policies)}"
    yield from _to_labels(meta, "the template's metadata")
    for container in (*spec["containers"], *spec.get("initContainers", ())):
        resources = container.get("resources", {})
        limit, request = cpu_in(resources.get("limits")), cpu_in(resources.get("requests"))
        if not container.get("image"):
            yield f"container {container['name']}: image: required"
        if limit is not None and (request or 0) > limit:
            yield f"container {container['name']}: its CPU request is above its limit"
