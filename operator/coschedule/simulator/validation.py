"""The API server's validation of pods and resizes. Every refusal here is a 422."""

from collections.abc import Iterator

from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator import pod_level, sizes

_MUTABLE = ("cpu", "memory")


def invalid(body: Json, fault: str) -> ApiError:
    return ApiError(422, f'{body["kind"]} "{body["metadata"]["name"]}" is invalid: {fault}')


def resized(pod: Json, patched: Json) -> Json:
    """What `/resize` keeps of a patched pod: its and its containers' resources, and policies."""
    lists = {}
    for listed in sizes.LISTS:
        old, new = pod["spec"].get(listed, []), patched["spec"].get(listed, [])
        if len(old) != len(new):
            fault = "containers may not be added or removed on resize"
            raise invalid(pod, f"spec.{listed}: Forbidden: {fault}")
        if [each["name"] for each in old] != [each["name"] for each in new]:
            fault = "containers may not be renamed or reordered on resize"
            raise invalid(pod, f"spec.{listed}: Forbidden: {fault}")
        if old:
            lists[listed] = [
                was | {field: now[field] for field in ("resources", "resizePolicy") if field in now}
                for was, now in zip(old, new, strict=True)
            ]
    own = {"resources": whole} if (whole := patched["spec"].get("resources")) else {}
    return pod_level.completed(sizes.defaulted(pod | {"spec": pod["spec"] | lists | own}))


def check_pod(pod: Json) -> None:
    for holder in *sizes.all_containers(pod), pod["spec"]:
        resources = holder.get("resources", {})
        limit, request = (sizes.cpu(resources, side) for side in sizes.SIDES)
        if "cpu" in resources.get("limits", ()) and request > limit:
            fault = f"must be less than or equal to cpu limit of {limit}m"
            raise invalid(pod, f'resources.requests: Invalid value: "{request}m": {fault}')
    if faults := list(pod_level.faults(pod)):
        raise invalid(pod, ", ".join(faults))


def check_resize(before: Json, after: Json) -> None:
    check_pod(after)
    if faults := list(_resize_faults(before, after)):
        raise invalid(before, ", ".join(f"spec: Forbidden: {fault}" for fault in faults))


def _resize_faults(before: Json, after: Json) -> Iterator[str]:
    if "kubernetes.io/config.mirror" in before["metadata"].get("annotations", ()):
        yield "static pods cannot be resized"
    if before["spec"].get("os", {}).get("name") == "windows":
        yield "windows pods cannot be resized"
    if sizes.qos_class(before) != sizes.qos_class(after):
        yield "Pod QOS Class may not change as a result of resizing"
    running = [s for s in before["status"].get("containerStatuses", ()) if "running" in s["state"]]
    if running and "resources" not in running[0]:
        yield "Pod running on node without support for resize"
    for was, now in zip(sizes.all_containers(before), sizes.all_containers(after), strict=True):
        others_changed = was.get("resizePolicy") != now.get("resizePolicy")
        for side in sizes.SIDES:
            old, new = was["resources"].get(side, {}), now["resources"].get(side, {})
            if old.keys() - new.keys():
                yield f"resource {side} cannot be removed"
            others_changed |= any(old.get(key) != new[key] for key in new if key not in _MUTABLE)
        if others_changed:
            yield "only cpu and memory resources are mutable"
