"""The JSON of a pod that is being admitted: reading it, sizing it, and undoing that."""

import copy
from collections.abc import Iterable, Mapping, Sequence

from coschedule.api.annotations import Original, dump_records, read_records
from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.api.quantity import format_cpu
from coschedule.kube.objects.amounts import holder_of, size_in
from coschedule.kube.objects.pods import parse_pod
from coschedule.kube.objects.windows import may_be_windows
from coschedule.kube.protocol import Json
from coschedule.kube.resizes import resized_spec
from coschedule.model.pods import Pod
from coschedule.model.records import Node
from coschedule.model.writes import Size


def parse_new(raw: Json, nodes: Iterable[Node] = ()) -> Pod:
    """As it will be once it runs. Its UID matches no record that was copied from another pod."""
    meta = raw["metadata"] | {"name": raw["metadata"].get("name") or "", "uid": "new"}
    spec = raw["spec"] | {"nodeName": "some"}
    if may_be_windows(raw["spec"], nodes):
        spec["os"] = {"name": "windows"}
    return parse_pod({"metadata": meta, "spec": spec})


def admitted(
    raw: Json, parsed: Pod, records: Sequence[Original], sizes: Mapping[str, Size]
) -> Json:
    """A copy with the records, and with these sizes of its containers."""
    pod = copy.deepcopy(raw)
    annotations = pod["metadata"]["annotations"] = pod["metadata"].get("annotations") or {}
    annotations.pop(GRANT_ANNOTATION, None)
    annotations[ORIGINAL_ANNOTATION] = dump_records(records)
    for name, size in sizes.items():
        _set_cpu(pod, name, size.limit, size.request)
    _keep_sums(pod, parsed)
    return pod


def undone(raw: Json, parsed: Pod) -> Json:
    """A copy without what `admitted` did, but with what other webhooks have done since."""
    pod = copy.deepcopy(raw)
    del pod["metadata"]["annotations"][ORIGINAL_ANNOTATION]
    for record in records_on(raw):
        if (given := record.admission) and (own := parsed.container(record.container)):
            limit = record.limit_millicores if own.limit == given.limit_millicores else own.limit
            kept = own.request == given.request_millicores
            request = record.request_millicores if kept else own.request
            if (limit, request) != (own.limit, own.request):
                _set_cpu(pod, own.name, limit, min(request, limit or request))
    _keep_sums(pod, parsed)
    return pod


def records_on(raw: Json) -> Sequence[Original]:
    """Of a pod that has a ticket, as they are written."""
    return read_records(Original, raw["metadata"]["annotations"][ORIGINAL_ANNOTATION])


def has_ticket(raw: Json, ticket: str) -> bool:
    return ticket in (raw["metadata"].get("annotations") or {}).get(ORIGINAL_ANNOTATION, "")


def _keep_sums(pod: Json, parsed: Pod) -> None:
    """The amounts of the pod that were its containers' sums stay so."""
    if parsed.pod_level and parsed.pod_level.sums:
        sizes = {each.name: size_in(pod, each.name) for each in parsed.containers}
        for side, amounts in resized_spec(parsed, sizes)["resources"].items():
            if "cpu" in (stated := pod["spec"]["resources"].get(side) or {}):
                stated.update(amounts)


def _set_cpu(pod: Json, name: str, limit: int | None, request: int) -> None:
    own = holder_of(pod, name)
    resources = own["resources"] = own.get("resources") or {}
    for side, millicores in ("limits", limit), ("requests", request):
        amounts = resources[side] = resources.get(side) or {}
        if millicores is None:
            amounts.pop("cpu", None)
        else:
            amounts["cpu"] = format_cpu(millicores)
