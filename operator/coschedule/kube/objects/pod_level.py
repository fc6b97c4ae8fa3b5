"""A pod's own `spec.resources`.

From 1.37 the API server fills in their CPU with the containers' sums, also for a pod that gives
only memory there. Such sums say nothing new, so the containers stay the members.
"""

import hashlib
from collections.abc import Sequence

from coschedule.api.names import WHOLE_POD
from coschedule.kube.objects.amounts import Amounts, cpu_in
from coschedule.kube.objects.originals import resizers
from coschedule.kube.objects.pod_records import has_record_as_whole
from coschedule.kube.protocol import Json
from coschedule.model.pods import Container, PodLevel
from coschedule.sensor.cgroups import POD_PREFIX, SHORT_ID


def pod_level_of(
    raw: Json, own: Amounts, containers: Sequence[Container], resizing: bool
) -> PodLevel:
    requests = sum(each.request for each in containers)
    stated = cpu_in(raw["spec"]["resources"].get("requests"))
    # As the server defaults it, for a manifest that was never applied.
    request = (requests or own.request) if stated is None else stated
    is_sum = request == requests
    if own.limit is None:
        moves = ["requests"] if stated and is_sum else []
        return PodLevel(sums=frozenset(moves), fixes_requests=not is_sum)
    limits = [each.limit or 0 for each in containers]
    # Our own resize of a whole pod can bring its limit to that sum.
    if is_sum and all(limits) and own.limit == sum(limits) and not has_record_as_whole(raw):
        return PodLevel(sums=frozenset(("limits", "requests")))
    return PodLevel(whole=_whole(raw, own.limit, request, containers, resizing))


def is_guaranteed(own: Amounts, containers: Sequence[Container]) -> bool:
    """A webhook sees the pod before the sums are filled in."""
    if own.limit is None:
        return own.memory_even and all(each.limit == each.request for each in containers)
    return own.even


def _whole(
    raw: Json, limit: int, request: int, containers: Sequence[Container], resizing: bool
) -> Container:
    meta, status = raw["metadata"], raw.get("status") or {}
    generation = meta.get("generation") or 0
    is_applied = not resizing and (status.get("observedGeneration") or generation) >= generation
    # The status has what the kubelet last read in the pod's cgroup, which burst may have raised.
    reported = None if is_applied else cpu_in((status.get("resources") or {}).get("limits"))
    return Container(
        name=WHOLE_POD,
        limit=limit,
        request=request,
        allocated=cpu_in(status.get("allocatedResources")),
        actual=reported or None,
        id=_identity(containers),
        running=any(each.running for each in containers),
        started=max(each.started for each in containers),
        restarts=sum(each.restarts for each in containers),
        probation=max(each.probation for each in containers),
        exec_probe_pace=max(each.exec_probe_pace for each in containers),
        has_deadly_probe=any(each.has_deadly_probe for each in containers),
        looping=any(each.looping for each in containers),
        owner_set=resizers(meta, WHOLE_POD).owner,
        has_gpu=any(each.has_gpu for each in containers),
        restarts_on_resize=any(each.restarts_on_resize and not each.limit for each in containers),
    )


def _identity(containers: Sequence[Container]) -> str:
    """It changes with each container's, so that a sensor looks for their cgroups again."""
    ids = "".join(each.id for each in containers)
    inheriting = [each.id[:SHORT_ID] for each in containers if each.id and not each.limit]
    return ids and ".".join(
        (POD_PREFIX + hashlib.sha256(ids.encode()).hexdigest()[:32], *inheriting)
    )
