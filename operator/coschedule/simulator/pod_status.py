"""The parts of a pod's status that its kubelet writes. What a test put there is left as it is."""

from collections.abc import Callable
from dataclasses import dataclass

from coschedule.kube.protocol import Json
from coschedule.simulator.sizes import LISTS, Sizes, desired


@dataclass(frozen=True, slots=True)
class Condition:
    generation: int
    reason: str = ""
    message: str = ""


def started(pod: Json, moment: str) -> Json:
    lasting = desired(pod)
    running: Json = {"running": {"startedAt": moment}}
    done: Json = {"terminated": {"exitCode": 0, "reason": "Completed"}}
    status: Json = pod["status"] | {"phase": "Running", "startTime": moment}
    status["conditions"] = [{"type": "Ready", "status": "True"}]
    for listed, reported in LISTS.items():
        if names := [each["name"] for each in pod["spec"].get(listed, ())]:
            status[reported] = [
                {"name": name, "restartCount": 0, "state": running if name in lasting else done}
                for name in names
            ]
    return status


def with_sizes(status: Json, allocated: Sizes, kernel: Sizes) -> Json:
    def sized(container: Json) -> Json:
        if (name := container["name"]) not in kernel:
            return container
        requests = allocated[name].get("requests", {})
        return container | {"allocatedResources": requests, "resources": kernel[name]}

    return _with_containers(status, sized)


def with_restart(status: Json, name: str, moment: str) -> Json:
    def restarted(container: Json) -> Json:
        if container["name"] != name:
            return container
        count = container["restartCount"] + 1
        return container | {"restartCount": count, "state": {"running": {"startedAt": moment}}}

    return _with_containers(status, restarted)


def with_conditions(
    status: Json, pending: Condition | None, progress: Condition | None, observed: int | None
) -> Json:
    resizing = {"PodResizePending": pending, "PodResizeInProgress": progress}
    conditions = [each for each in status.get("conditions", ()) if each["type"] not in resizing]
    for name, condition in resizing.items():
        if condition:
            fields = {
                "type": name,
                "status": "True",
                "reason": condition.reason,
                "message": condition.message,
                "observedGeneration": observed and condition.generation,
            }
            conditions.append({field: value for field, value in fields.items() if value})
    status = status | {"conditions": conditions, "observedGeneration": observed}
    return {field: value for field, value in status.items() if value is not None}


def _with_containers(status: Json, change: Callable[[Json], Json]) -> Json:
    return status | {key: list(map(change, status[key])) for key in LISTS.values() if key in status}
