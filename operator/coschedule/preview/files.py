"""A snapshot from manifests, or from the output of `kubectl get`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from coschedule.api.fields import faults
from coschedule.api.names import API_VERSION, GROUP
from coschedule.api.status import Skip
from coschedule.errors import InputError
from coschedule.inputs.documents import parse_documents
from coschedule.inputs.text import read_text, source_name
from coschedule.kube import kinds
from coschedule.kube.metrics_api import container_samples, node_samples
from coschedule.kube.protocol import Json
from coschedule.model.records import Node, Object, Pod, Resource
from coschedule.model.snapshot import Snapshot, Usage
from coschedule.preview import shapes

MAX_MANIFEST_BYTES = 256 * 2**20

T = TypeVar("T", bound=Object)

_SUFFIXES = (".yaml", ".yml", ".json")
_AMPLE = 10**6
_KINDS: dict[str, tuple[str, type[shapes.Named]]] = {
    "CoSchedule": (GROUP, shapes.Named),
    "NodeCapacity": (GROUP, shapes.Named),
    "Pod": ("", shapes.Pod),
    "Node": ("", shapes.Node),
    "LimitRange": ("", shapes.LimitRange),
    "ResourceQuota": ("", shapes.ResourceQuota),
    "HorizontalPodAutoscaler": ("autoscaling", shapes.Autoscaler),
    "PodMetrics": ("metrics.k8s.io", shapes.PodMetrics),
    "NodeMetrics": ("metrics.k8s.io", shapes.NodeMetrics),
}
_WORKLOADS = ("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "Job")
_CLUSTER_SCOPED = ("NodeCapacity", "Node", "NodeMetrics")


def read_snapshot(paths: Sequence[Path], namespace: str, note: Callable[[str], None]) -> Snapshot:
    """Objects that name no namespace are in `namespace`. Of two with one name, the later holds."""
    found: dict[str, dict[tuple[str, str], tuple[str, Json]]] = defaultdict(dict)
    workloads = set()
    for path in (file for given in paths for file in _files(given)):
        source = source_name(path)
        for document in parse_documents(read_text(path, MAX_MANIFEST_BYTES), source):
            for kind, raw in _objects(document, source):
                if kind in _WORKLOADS:
                    workloads.add(kind)
                    continue
                where, raw = _checked(kind, raw, source, namespace)
                key = raw["metadata"]["namespace"], raw["metadata"]["name"]
                if earlier := found[kind].get(key):
                    note(f"{where} replaces the one read before it")
                    if born := earlier[1]["metadata"].get("creationTimestamp"):
                        raw["metadata"]["creationTimestamp"] = born
                found[kind][key] = where, raw

    def records(kind: kinds.Kind[T]) -> list[T]:
        return [_record(kind, where, raw) for where, raw in found[kind.name].values()]

    def raws(kind: str) -> list[Json]:
        return [raw for _, raw in found[kind].values()]

    if not found["CoSchedule"]:
        raise InputError(f"{', '.join(map(source_name, paths))}: no CoSchedule was found")
    pods, nodes = records(kinds.POD), {node.name: node for node in records(kinds.NODE)}
    # One that has yet to be applied will be the youngest.
    schedules = [replace(s, created=s.created or math.inf) for s in records(kinds.SCHEDULE)]
    if workloads and not pods:
        note(
            f"only Pods are planned, not a {min(workloads)}; add the output of "
            "`kubectl get pods,nodes -o yaml` with another -f"
        )
    elif pods and not {pod.namespace for pod in pods} & {each.namespace for each in schedules}:
        note(
            f"the CoSchedule is in namespace {schedules[0].namespace} and the pods are in "
            f"{pods[0].namespace}; -n sets that of objects which name none"
        )
    if pods and not nodes:
        note("no Node was given, so nodes are taken to be ample and alike")
        pods, nodes = on_ample_nodes(pods)
    return Snapshot(
        now=None,
        schedules=schedules,
        pods=pods,
        nodes=nodes,
        capacities=records(kinds.CAPACITY),
        limit_ranges=records(kinds.LIMIT_RANGE),
        quotas=records(kinds.QUOTA),
        autoscalers=records(kinds.HORIZONTAL),
        usage=Usage(container_samples(raws("PodMetrics")), node_samples(raws("NodeMetrics"))),
    )


def _files(path: Path) -> list[Path]:
    if str(path) == "-" or not path.is_dir():
        return [path]
    files = sorted(
        file
        for file in path.rglob("*")
        if file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and not file.is_dir()
    )
    if not files:
        raise InputError(f"{path}: holds no .yaml, .yml or .json file")
    return files


def _objects(document: Any, source: str, implied: str = "") -> Iterator[tuple[str, Json]]:
    if isinstance(document, list):
        for item in document:
            yield from _objects(item, source, implied)
    elif isinstance(document, dict):
        # The items of a PodList, as the API server sends it, carry no kind.
        kind = str(document.get("kind") or implied)
        version = str(document.get("apiVersion") or "")
        group = version.rpartition("/")[0]
        native = kind in _KINDS and (not version or group == _KINDS[kind][0] != GROUP)
        if kind.endswith("List"):
            yield from _objects(document.get("items"), source, kind.removesuffix("List"))
        elif native or (kind in _WORKLOADS and group != GROUP):
            yield kind, document
        elif group == GROUP or kind == "CoSchedule":
            if version != API_VERSION:
                raise InputError(f"{source}: {kind}: apiVersion: must be {API_VERSION}")
            if kind not in ("CoSchedule", "NodeCapacity"):
                raise InputError(f"{source}: kind: {kind[:60]!r} is not CoSchedule or NodeCapacity")
            yield kind, _pruned(document)
    elif document is not None:
        raise InputError(f"{source}: expected a Kubernetes object, found {str(document)[:40]!r}")


def _pruned(value: Any) -> Any:
    """The API server takes a null field of a custom resource as left out."""
    if isinstance(value, dict):
        return {key: _pruned(each) for key, each in value.items() if each is not None}
    return list(map(_pruned, value)) if isinstance(value, list) else value


def _checked(kind: str, raw: Json, source: str, namespace: str) -> tuple[str, Json]:
    meta = raw.get("metadata")
    name = meta.get("name") if isinstance(meta, dict) else None
    where = f"{source}: {kind} {name[:253] if isinstance(name, str) else '(no name)'}"
    try:
        _KINDS[kind][1].model_validate(raw)
    except ValidationError as error:
        raise InputError(f"{where}: {faults(error)}") from error
    scope = "" if kind in _CLUSTER_SCOPED else raw["metadata"].get("namespace") or namespace
    # Copies of one manifest often share a UID, which must tell objects apart.
    return where, raw | {"metadata": raw["metadata"] | {"namespace": scope, "uid": None}}


def _record(kind: kinds.Kind[T], where: str, raw: Json) -> T:
    record = kind.parse(raw)
    if isinstance(record, Resource) and record.fault:
        raise InputError(f"{where}: {record.fault}")
    if isinstance(record, Node) and not record.allocatable:
        raise InputError(f"{where}: status.allocatable.cpu: required, and above zero")
    return record


def on_ample_nodes(pods: Sequence[Pod]) -> tuple[list[Pod], dict[str, Node]]:
    placed = [
        replace(pod, node="(any)", obstacle=None) if pod.obstacle is Skip.UNSCHEDULED else pod
        for pod in pods
    ]
    size = max(_AMPLE, 2 * sum(pod.request for pod in pods))
    names = {pod.node for pod in placed if pod.node}
    return placed, {name: Node(name=name, allocatable=size, capacity=size) for name in names}
