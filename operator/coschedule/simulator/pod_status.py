"""The parts of a pod's status that its kubelet writes. What a test put there is left as it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from coschedule.api.names import WHOLE_POD
from coschedule.kube.protocol import Json
from coschedule.simulator.clock import timestamp
from coschedule.simulator.conditions import with_condition
from coschedule.simulator.programs import Exit, Process
from coschedule.simulator.sizes import LISTS, Sizes


@dataclass(frozen=True, slots=True)
class Condition:
    generation: int
    reason: str = ""
    message: str = ""


def accepted(pod: Json, moment: str) -> Json:
    """Every container is listed as completed, until `with_processes` says otherwise."""
    done = {"terminated": {"exitCode": 0, "reason": "Completed"}}
    status: Json = pod["status"] | {"startTime": moment}
    for listed, reported in LISTS.items():
        if names := [each["name"] for each in pod["spec"].get(listed, ())]:
            status[reported] = [{"name": name, "restartCount": 0, "state": done} for name in names]
    return status


def with_processes(status: Json, uid: str, processes: Mapping[str, Process], moment: str) -> Json:
    def current(container: Json) -> Json:
        if not (process := processes.get(name := container["name"])):
            return container
        if process.has_run:
            container = container | {"containerID": f"embedded://{uid}-{name}-{process.restarts}"}
        return container | _container_status(process)

    status = _with_containers(status, current)
    status["phase"] = _phase([processes[each["name"]] for each in status["containerStatuses"]])
    ready = all(process.ready for process in processes.values())
    why = "PodCompleted" if status["phase"] == "Succeeded" else "ContainersNotReady"
    for name in ("Ready", "ContainersReady"):
        status = with_condition(status, name, ready, moment, **({} if ready else {"reason": why}))
    return status


def _phase(processes: list[Process]) -> str:
    if not all(process.has_run for process in processes):
        return "Pending"
    if not all(process.finished for process in processes):
        return "Running"
    return "Failed" if any(p.last_exit and p.last_exit.code for p in processes) else "Succeeded"


def _container_status(process: Process) -> Json:
    state, last = {}, _terminated(process.last_exit) if process.last_exit else {}
    if process.began is not None:
        state = {"running": {"startedAt": timestamp(process.began)}}
    elif process.waiting:
        state = {"waiting": {"reason": process.waiting}}
    return {
        "state": state or last,
        "lastState": last if state else {},
        "ready": process.ready,
        "started": process.started,
        "restartCount": process.restarts,
    }


def _terminated(end: Exit) -> Json:
    reason = "Error" if end.code else "Completed"
    times = {"startedAt": timestamp(end.began), "finishedAt": timestamp(end.ended)}
    return {"terminated": {"exitCode": end.code, "reason": reason, **times}}


def with_sizes(status: Json, allocated: Sizes, kernel: Sizes) -> Json:
    def sized(part: Json, name: str) -> Json:
        if name not in kernel:
            return part
        requests = allocated[name].get("requests", {})
        return part | {"allocatedResources": requests, "resources": kernel[name]}

    return _with_containers(sized(status, WHOLE_POD), lambda each: sized(each, each["name"]))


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
