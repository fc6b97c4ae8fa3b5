"""CustomResourceDefinitions, derived from the models."""

from typing import Any

from kubernetes.client.models import V1CustomResourceColumnDefinition as Column
from kubernetes.client.models import (
    V1CustomResourceDefinition,
    V1CustomResourceDefinitionSpec,
    V1CustomResourceDefinitionVersion,
    V1CustomResourceSubresources,
    V1ObjectMeta,
)
from kubernetes.client.models import V1CustomResourceDefinitionNames as Names
from pydantic import BaseModel

from coschedule.api.bodies import body_of
from coschedule.api.names import GROUP, VERSION
from coschedule.api.spec import ClusterCoScheduleSpec, CoScheduleSpec, NodeCapacitySpec
from coschedule.api.status import (
    ClusterCoScheduleStatus,
    CoScheduleReportStatus,
    CoScheduleStatus,
    NodeCapacityStatus,
)

Schema = dict[str, Any]

_READY = '.status.conditions[?(@.type=="Ready")]'
_FIRST = "group", "scope", "name", "type", "served", "storage", "subresources"


def definitions() -> list[Schema]:
    return [
        _definition(
            Names(kind="CoSchedule", plural="coschedules", short_names=["cosched"]),
            "Namespaced",
            "One CPU budget, shared by a group of pods and moved to where it is needed.",
            CoScheduleSpec,
            CoScheduleStatus,
            [
                _column("Mode", "string", ".spec.mode"),
                _column("Total", "string", ".status.total"),
                _column("Allocated", "string", ".status.allocated"),
                _column("Lent", "string", ".status.lent"),
                _column("Pods", "integer", ".status.managedPods"),
                _column("Ready", "string", f"{_READY}.status"),
                _column("Reason", "string", f"{_READY}.reason", wide=True),
                _column("Gap", "number", ".status.gap", wide=True),
                _column("In transit", "string", ".status.inTransit", wide=True),
                _column("Unplaced", "string", ".status.unplaced", wide=True),
                _column("Skipped", "integer", ".status.skippedPods", wide=True),
            ],
        ),
        _definition(
            Names(kind="ClusterCoSchedule", plural="clustercoschedules", short_names=["ccosched"]),
            "Cluster",
            "A CoSchedule for many namespaces. A namespace's own CoSchedule comes first.",
            ClusterCoScheduleSpec,
            ClusterCoScheduleStatus,
            _columns_of_pools("spec", _column("Namespaces", "integer", ".status.namespaces")),
        ),
        _definition(
            Names(kind="CoScheduleReport", plural="coschedulereports"),
            "Namespaced",
            "A namespace's part of the ClusterCoSchedule of this name. The operator writes it.",
            None,
            CoScheduleReportStatus,
            _columns_of_pools("status", _column("Skipped", "integer", ".status.skippedPods")),
        ),
        _definition(
            Names(kind="NodeCapacity", plural="nodecapacities"),
            "Cluster",
            "The CPU capacity and ceiling of a set of nodes, for all CoSchedules.",
            NodeCapacitySpec,
            NodeCapacityStatus,
            [
                _column("Ceiling", "integer", ".spec.maxUtilization"),
                _column("CPU", "string", ".spec.cpu"),
                _column("Reserved", "string", ".spec.reserved"),
                _column("Nodes", "integer", ".status.nodes"),
                _column("Ready", "string", f"{_READY}.status"),
            ],
        ),
    ]


def _columns_of_pools(terms: str, count: Column) -> list[Column]:
    return [
        _column("Mode", "string", f".{terms}.mode"),
        _column("Pool by", "string", f".{terms}.poolBy"),
        _column("Total", "string", ".status.total"),
        _column("Lent", "string", ".status.lent"),
        _column("Pods", "integer", ".status.managedPods"),
        count,
        _column("Ready", "string", f"{_READY}.status"),
        _column("Reason", "string", f"{_READY}.reason", wide=True),
        _column("Pools", "integer", ".status.pools", wide=True),
    ]


def _definition(
    names: Names,
    scope: str,
    description: str,
    spec: type[BaseModel] | None,
    status: type[BaseModel],
    columns: list[Column],
) -> Schema:
    wanted = {"description": "What is wanted.", **_structural(spec, defaults=True)} if spec else {}
    schema = {
        "type": "object",
        "description": description,
        **({"required": ["spec"]} if spec else {}),
        "properties": {
            "apiVersion": {"type": "string"},
            "kind": {"type": "string"},
            "metadata": {"type": "object"},
            **({"spec": wanted} if spec else {}),
            "status": {"description": "What is so.", **_structural(status, defaults=False)},
        },
    }
    version = V1CustomResourceDefinitionVersion(
        name=VERSION,
        served=True,
        storage=True,
        subresources=V1CustomResourceSubresources(status={}),
        additional_printer_columns=[
            *columns,
            _column("Age", "date", ".metadata.creationTimestamp"),
        ],
    )
    names.singular = names.kind.lower()
    definition = V1CustomResourceDefinition(
        api_version="apiextensions.k8s.io/v1",
        kind="CustomResourceDefinition",
        metadata=V1ObjectMeta(name=f"{names.plural}.{GROUP}"),
        spec=V1CustomResourceDefinitionSpec(
            group=GROUP, scope=scope, names=names, versions=[version]
        ),
    )
    body: Schema = _for_reading(body_of(definition))
    body["spec"]["versions"][0]["schema"] = {"openAPIV3Schema": schema}
    return body


def _column(name: str, kind: str, path: str, *, wide: bool = False) -> Column:
    return Column(name=name, type=kind, json_path=path, priority=1 if wide else None)


def _for_reading(value: Any) -> Any:
    """People read the generated files, and a model has its fields in alphabetical order."""
    if isinstance(value, dict):
        keys = [key for key in _FIRST if key in value] + [key for key in value if key not in _FIRST]
        return {key: _for_reading(value[key]) for key in keys}
    return list(map(_for_reading, value)) if isinstance(value, list) else value


def _structural(model: type[BaseModel], *, defaults: bool) -> Schema:
    """Kubernetes takes no references, no null alternatives and OpenAPI 3.0's bounds."""
    root = model.model_json_schema()
    named = root.pop("$defs", {})

    def convert(source: Schema) -> Schema:
        node = dict(source)
        if {"type": "null"} in node.get("anyOf", ()):
            (only,) = (option for option in node.pop("anyOf") if option != {"type": "null"})
            node = only | node
        if "$ref" in node:
            node = named[node.pop("$ref").rpartition("/")[2]] | node
        node.pop("title", None)
        if not defaults or node.get("default") in (None, []):
            node.pop("default", None)
        if isinstance(node.get("additionalProperties"), bool):
            del node["additionalProperties"]
        if "const" in node:
            node["enum"] = [node.pop("const")]
        for exclusive, bound in ("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum"):
            if exclusive in node:
                node |= {bound: node[exclusive], exclusive: True}
        if "description" in node:
            node["description"] = " ".join(node["description"].split())
        for child in "items", "additionalProperties":
            if child in node:
                node[child] = convert(node[child])
        if "properties" in node:
            node["properties"] = {key: convert(value) for key, value in node["properties"].items()}
        return node

    return convert(root)
