"""A pod's own `spec.resources`: how the API server completes them, and what it refuses."""

from collections.abc import Iterator

from coschedule.api.quantity import format_cpu
from coschedule.kube.protocol import Json
from coschedule.simulator import sizes


def completed(pod: Json) -> Json:
    """A missing request is the containers' sum, or else the pod's limit. A missing limit is their
    sum, if all have one."""
    if not (whole := pod["spec"].get("resources")):
        return pod
    limits, requests = (dict(whole.get(side, {})) for side in sizes.SIDES)
    containers = [each["resources"] for each in sizes.all_containers(pod)]
    for name in "cpu", "memory":
        if any(name in each.get("requests", ()) for each in containers):
            requests.setdefault(name, _sum(pod, "requests", name))
        elif name in limits:
            requests.setdefault(name, limits[name])
        if all(name in each.get("limits", ()) for each in containers):
            limits.setdefault(name, _sum(pod, "limits", name))
    filled = {side: own for side, own in zip(sizes.SIDES, (limits, requests), strict=True) if own}
    return pod | {"spec": pod["spec"] | {"resources": filled}}


def faults(pod: Json) -> Iterator[str]:
    if not (whole := pod["spec"].get("resources")):
        return
    limit, request = (sizes.cpu(whole, side) for side in sizes.SIDES)
    if request < (needed := sizes.of_containers(pod, sizes.desired(pod), "requests")):
        fault = f"must be greater than or equal to aggregate container requests of {needed}m"
        yield f'spec.resources.requests[cpu]: Invalid value: "{request}m": {fault}'
    for each in sizes.lasting_containers(pod):
        if 0 < limit < (own := sizes.cpu(each["resources"], "limits")):
            fault = f"must be less than or equal to pod limits of {limit}m"
            yield f'resources.limits[cpu]: Invalid value: "{own}m": {fault}'


def _sum(pod: Json, side: str, name: str) -> str:
    if name == "cpu":
        return format_cpu(sizes.of_containers(pod, sizes.desired(pod), side))
    own = (each["resources"].get(side, {}) for each in sizes.lasting_containers(pod))
    return str(sum(sizes.amount(each.get(name, "0")) for each in own))
