"""A pod's resources as Kubernetes reads them: defaults, QoS class and effective totals."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from coschedule.api.names import WHOLE_POD
from coschedule.api.quantity import format_cpu, parse_cpu, parse_quantity
from coschedule.kube.protocol import ApiError, Json

LISTS = {"containers": "containerStatuses", "initContainers": "initContainerStatuses"}
SIDES = ("limits", "requests")

Sizes = Mapping[str, Json]
"""Each container's `resources`, by its name, and last the pod's own, if any, as WHOLE_POD."""


def cpu(resources: Json, side: str) -> int:
    """Millicores under `limits` or `requests`; 0 if there are none."""
    return parse_cpu(resources.get(side, {}).get("cpu", "0"))


def all_containers(pod: Json) -> list[Json]:
    return [*pod["spec"]["containers"], *pod["spec"].get("initContainers", ())]


def lasting_containers(pod: Json) -> list[Json]:
    """Application containers and sidecars."""
    inits = pod["spec"].get("initContainers", ())
    return [*pod["spec"]["containers"], *(c for c in inits if c.get("restartPolicy") == "Always")]


def desired(pod: Json) -> Sizes:
    own = {each["name"]: each["resources"] for each in lasting_containers(pod)}
    return own | {WHOLE_POD: whole} if (whole := pod["spec"].get("resources")) else own


def container_statuses(pod: Json) -> list[Json]:
    return [each for listed in LISTS.values() for each in pod["status"].get(listed, ())]


def finished(pod: Json) -> bool:
    return pod["status"].get("phase") in ("Succeeded", "Failed")


def of_containers(pod: Json, sizes: Sizes, side: str) -> int:
    """The sum of its lasting containers at `sizes`, or its start-up peak if larger."""
    peak = sidecars = 0
    for init in pod["spec"].get("initContainers", ()):
        if init["name"] in sizes:
            sidecars += cpu(sizes[init["name"]], side)
        else:
            peak = max(peak, sidecars + cpu(init["resources"], side))
    return max(peak, sum(cpu(each, side) for name, each in sizes.items() if name != WHOLE_POD))


def effective(pod: Json, sizes: Sizes, side: str) -> int:
    """The pod's own amount at `sizes`, or else that of its containers, with its overhead."""
    total = cpu(sizes.get(WHOLE_POD, {}), side) or of_containers(pod, sizes, side)
    return total + cpu(pod["spec"], "overhead") if total or side == "requests" else 0


def held(pod: Json, side: str) -> int:
    """What quotas and the scheduler count: in mid-resize, the largest of its stages."""
    if finished(pod):
        return 0
    wanted = desired(pod)
    statuses = [each for each in container_statuses(pod) if each["name"] in wanted]
    if WHOLE_POD in wanted:
        statuses.append(pod["status"] | {"name": WHOLE_POD})
    stages = [
        {each["name"]: each.get("resources", {}) for each in statuses},
        {each["name"]: {"requests": each.get("allocatedResources", {})} for each in statuses},
    ]
    if not any(each.get("reason") == "Infeasible" for each in pod["status"].get("conditions", ())):
        stages.append(dict(wanted))
    return max(effective(pod, stage, side) for stage in stages)


def qos_class(pod: Json) -> str:
    whole = pod["spec"].get("resources")
    pairs = [
        [amount(resources.get(side, {}).get(name, "0")) for side in SIDES]
        for resources in ([whole] if whole else [c["resources"] for c in all_containers(pod)])
        for name in ("cpu", "memory")
    ]
    if not any(limit or request for limit, request in pairs):
        return "BestEffort"
    return "Guaranteed" if all(limit == request != 0 for limit, request in pairs) else "Burstable"


@lru_cache(maxsize=4096)
def amount(quantity: str) -> Fraction:
    return parse_quantity(quantity)


def defaulted(pod: Json) -> Json:
    """CPU in its canonical form, and a missing request copied from its limit."""
    lists = {
        listed: [each | {"resources": _defaulted(each.get("resources") or {})} for each in items]
        for listed in LISTS
        if (items := pod["spec"].get(listed))
    }
    whole = pod["spec"].get("resources")
    own = {"resources": {side: _canonical(whole[side]) for side in whole}} if whole else {}
    return pod | {"spec": pod["spec"] | lists | own}


def _defaulted(resources: Json) -> Json:
    limits = _canonical(resources.get("limits") or {})
    requests = limits | _canonical(resources.get("requests") or {})
    return {side: found for side, found in zip(SIDES, (limits, requests), strict=True) if found}


def _canonical(amounts: Json) -> Json:
    try:
        return {
            name: format_cpu(parse_cpu(value)) if name == "cpu" else str(value)
            for name, value in amounts.items()
        }
    except ValueError as error:
        raise ApiError(422, f"quantities must match the regular expression: {error}") from None
