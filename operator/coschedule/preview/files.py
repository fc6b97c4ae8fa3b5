"""A snapshot from manifests, or from the output of `kubectl get`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from coschedule.errors import InputError
from coschedule.inputs.text import source_name
from coschedule.kube.objects import kinds
from coschedule.kube.protocol import Json
from coschedule.model.records import Node, Object, Resource, Schedule
from coschedule.model.snapshot import Snapshot, Usage
from coschedule.preview.clock import as_of
from coschedule.preview.keda import with_scaled
from coschedule.preview.manifests import Manifest, Note, read_manifests
from coschedule.preview.namespaces import with_plain_namespaces
from coschedule.preview.placement import Placement, on_ample_nodes
from coschedule.preview.workloads import stand_ins
from coschedule.usage.metrics_api import container_samples, node_samples

T = TypeVar("T", bound=Object)


def read_snapshot(
    paths: Sequence[Path], namespace: str, note: Note, now: float | None = None
) -> Snapshot:
    found = read_manifests(paths, namespace, note)
    horizontal = kinds.HORIZONTAL.name
    found[horizontal] = with_scaled(found[horizontal], found["ScaledObject"])

    def records(kind: kinds.Kind[T]) -> list[T]:
        return [_record(kind, manifest) for manifest in found[kind.name]]

    def raws(kind: str) -> list[Json]:
        return [manifest.raw for manifest in found[kind]]

    if not (found["CoSchedule"] or found["ClusterCoSchedule"]):
        raise InputError(f"{', '.join(map(source_name, paths))}: no CoSchedule was found")
    # One that has yet to be applied will be the youngest.
    given = *records(kinds.SCHEDULE), *records(kinds.CLUSTER_SCHEDULE)
    schedules = [replace(each, created=each.created or math.inf) for each in given]
    pods = [_record(kinds.POD, each) for each in found["Pod"] if _is_sound(each, schedules, note)]
    pods = as_of(now, pods, (each.raw for alike in found.values() for each in alike), note)
    nodes = {node.name: node for node in records(kinds.NODE)}
    capacities = records(kinds.CAPACITY)
    placement = Placement(list(zip(nodes.values(), raws("Node"), strict=True)), pods)
    pods += stand_ins(found, pods, placement, note)
    used = {pod.namespace for pod in pods}
    if pods and not any(each.namespace in {"", *used} for each in schedules):
        note(
            f"the CoSchedule is in namespace {schedules[0].namespace} and the pods are in "
            f"{pods[0].namespace}; -n sets that of objects which name none"
        )
    if pods and not nodes:
        note("no Node was given, so nodes are taken to be ample and alike")
        pods, nodes = on_ample_nodes(pods, schedules, capacities)
    return Snapshot(
        now=None,
        schedules=schedules,
        pods=pods,
        nodes=nodes,
        namespaces=with_plain_namespaces(records(kinds.NAMESPACE), pods, schedules, note),
        capacities=capacities,
        limit_ranges=records(kinds.LIMIT_RANGE),
        quotas=records(kinds.QUOTA),
        autoscalers=records(kinds.HORIZONTAL),
        usage=Usage(container_samples(raws("PodMetrics")), node_samples(raws("NodeMetrics"))),
    )


def _is_sound(pod: Manifest, schedules: Sequence[Schedule], note: Note) -> bool:
    """A pod that cannot be read stops the plan only if it may be in it."""
    if not pod.fault:
        return True
    meta = pod.raw["metadata"]
    specs = (s.spec for s in schedules if s.spec and s.namespace in ("", meta["namespace"]))
    selectors = [job.selector for spec in specs for job in spec.jobs]
    if any(not each or each.matches(meta.get("labels") or {}) for each in selectors):
        raise InputError(f"{pod.where}: {pod.fault}")
    note(f"{pod.where} is left out, as no job selects it: {pod.fault}")
    return False


def _record(kind: kinds.Kind[T], manifest: Manifest) -> T:
    record = kind.parse(manifest.raw)
    if isinstance(record, Resource) and record.fault:
        raise InputError(f"{manifest.where}: {record.fault}")
    if isinstance(record, Node) and not record.allocatable:
        raise InputError(f"{manifest.where}: status.allocatable.cpu: required, and above zero")
    return record
