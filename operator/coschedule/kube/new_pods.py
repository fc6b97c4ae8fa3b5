"""The JSON of a pod that is being admitted: reading it, sizing it, and undoing that."""

import copy

from coschedule.api.annotations import Original
from coschedule.api.names import GRANT_ANNOTATION, ORIGINAL_ANNOTATION
from coschedule.api.quantity import format_cpu
from coschedule.kube.pods import parse_pod
from coschedule.kube.protocol import Json
from coschedule.model.records import Pod
from coschedule.model.writes import Size


def parse_new(raw: Json) -> Pod:
    """As it will be once it runs. Its UID matches no record that was copied from another pod."""
    meta = raw["metadata"] | {"name": raw["metadata"].get("name") or "", "uid": "new"}
    return parse_pod({"metadata": meta, "spec": raw["spec"] | {"nodeName": "some"}})


def admitted(raw: Json, record: Original, size: Size | None) -> Json:
    """A copy with the record, and with the size if there is one."""
    pod = copy.deepcopy(raw)
    annotations = pod["metadata"]["annotations"] = pod["metadata"].get("annotations") or {}
    annotations.pop(GRANT_ANNOTATION, None)
    annotations[ORIGINAL_ANNOTATION] = record.dump()
    if size:
        _set_cpu(pod, record.container, size.limit, size.request)
    return pod


def undone(raw: Json, record: Original) -> Json:
    """A copy as it was before `admitted`."""
    pod = copy.deepcopy(raw)
    del pod["metadata"]["annotations"][ORIGINAL_ANNOTATION]
    if record.admission and record.admission.limit_millicores != record.limit_millicores:
        _set_cpu(pod, record.container, record.limit_millicores, record.request_millicores)
    return pod


def has_ticket(raw: Json, ticket: str) -> bool:
    return ticket in (raw["metadata"].get("annotations") or {}).get(ORIGINAL_ANNOTATION, "")


def _set_cpu(pod: Json, name: str, limit: int | None, request: int) -> None:
    listed = *pod["spec"]["containers"], *(pod["spec"].get("initContainers") or ())
    own = next(each for each in listed if each["name"] == name)
    resources = own["resources"] = own.get("resources") or {}
    for side, millicores in ("limits", limit), ("requests", request):
        amounts = resources[side] = resources.get(side) or {}
        if millicores is None:
            amounts.pop("cpu", None)
        else:
            amounts["cpu"] = format_cpu(millicores)
