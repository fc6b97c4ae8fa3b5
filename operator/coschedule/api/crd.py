"""CustomResourceDefinitions, derived from the models."""

from typing import Any

from pydantic import BaseModel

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


def definitions() -> list[Schema]:
    return [
        _definition(
            {"kind": "CoSchedule", "plural": "coschedules", "shortNames": ["cosched"]},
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
            {
                "kind": "ClusterCoSchedule",
                "plural": "clustercoschedules",
                "shortNames": ["ccosched"],
            },
            "Cluster",
            "A CoSchedule for many namespaces. A namespace's own CoSchedule comes first.",
            ClusterCoScheduleSpec,
            ClusterCoScheduleStatus,
            _columns_of_pools("spec", _column("Namespaces", "integer", ".status.namespaces")),
        ),
        _definition(
            {"kind": "CoScheduleReport", "plural": "coschedulereports"},
            "Namespaced",
            "A namespace's part of the ClusterCoSchedule of this name. The operator writes it.",
            None,
            CoScheduleReportStatus,
            _columns_of_pools("status", _column("Skipped", "integer", ".status.skippedPods")),
        ),
        _definition(
            {"kind": "NodeCapacity", "plural": "nodecapacities"},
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


def _columns_of_pools(terms: str, count: Schema) -> list[Schema]:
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
    names: Schema,
    scope: str,
    description: str,
    spec: type[BaseModel] | None,
    status: type[BaseModel],
    columns: list[Schema],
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
    age = _column("Age", "date", ".metadata.creationTimestamp")
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{names['plural']}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": scope,
            "names": {**names, "singular": names["kind"].lower()},
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": [*columns, age],
                    "schema": {"openAPIV3Schema": schema},
                }
            ],
        },
    }


def _column(name: str, kind: str, path: str, *, wide: bool = False) -> Schema:
    return {"name": name, "type": kind, "jsonPath": path, **({"priority": 1} if wide else {})}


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
