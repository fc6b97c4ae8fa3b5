"""The scheduler: the emptiest node whose CPU requests leave room, or preemption, or none."""

from coschedule.kube.protocol import Json
from coschedule.simulator import sizes
from coschedule.simulator.conditions import is_ready
from coschedule.simulator.controllers.plane import REACTION, Plane, terminating
from coschedule.simulator.store import Change, key_of

_NAME = "default-scheduler"
_NOMINATED = "nominatedNodeName"


class Scheduler:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._due = False

    def changed(self, change: Change) -> None:
        if change.kind in ("Pod", "Node") and not self._due and self._waiting():
            self._due = True
            self._plane.clock.loop.call_later(REACTION, self._schedule)

    def _waiting(self) -> list[Json]:
        return [
            pod
            for pod in self._plane.store.objects["Pod"].values()
            if "nodeName" not in pod["spec"] and pod["spec"].get("schedulerName", _NAME) == _NAME
        ]

    def _schedule(self) -> None:
        for pod in sorted(self._waiting(), key=_priority, reverse=True):
            self._place(pod)
        self._due = False

    def _place(self, pod: Json) -> None:
        nodes = self._plane.store.within("Node", "")
        suitable = {key_of(node)[1]: node for node in nodes if _suits(node, pod)}
        room = {name: self._room(node, pod) - _request(pod) for name, node in suitable.items()}
        if fitting := [name for name, left in room.items() if left >= 0]:
            best = max(fitting, key=lambda name: room[name] / _allocatable(suitable[name]))
            pod = _nominated(self._plane.set_condition(pod, "PodScheduled", True), None)
            self._plane.store.put(pod | {"spec": pod["spec"] | {"nodeName": best}})
            return
        why = f"{len(suitable)} Insufficient cpu" if suitable else "no node suits the pod"
        message = f"0/{len(nodes)} nodes are available: {why}."
        pod = self._plane.set_condition(
            pod, "PodScheduled", False, reason="Unschedulable", message=message
        )
        self._preempt(pod, room)

    def _preempt(self, pod: Json, room: dict[str, int]) -> None:
        """Nobody else is evicted for a pod until its victims have gone."""
        awaited = pod["status"].get(_NOMINATED)
        for each in self._plane.pods_on(awaited) if awaited in room else ():
            if terminating(each) and _priority(each) < _priority(pod):
                return
        choices = {node: self._victims(pod, node, -left) for node, left in room.items()}
        node = min(filter(choices.get, choices), key=lambda n: len(choices[n]), default=None)
        if node != awaited:
            self._plane.store.put(_nominated(pod, node))
        for victim in choices[node] if node else ():
            self._plane.evict(victim, "PreemptionByScheduler")

    def _room(self, node: Json, pod: Json) -> int:
        """What a preemptor waits for is kept from pods of no higher priority."""
        name = key_of(node)[1]
        promised = [
            each
            for each in self._waiting()
            if each["status"].get(_NOMINATED) == name
            and key_of(each) != key_of(pod)
            and _priority(each) >= _priority(pod)
        ]
        return _allocatable(node) - sum(map(_request, [*self._plane.pods_on(name), *promised]))

    def _victims(self, pod: Json, node: str, lack: int) -> list[Json]:
        """Empty if evicting pods of lower priority would not make room."""
        lower = [each for each in self._plane.pods_on(node) if _priority(each) < _priority(pod)]
        lower.reverse()
        victims = []
        for each in sorted(lower, key=lambda p: (not terminating(p), _priority(p))):
            if lack > 0 and _request(each):
                victims.append(each)
                lack -= _request(each)
        return victims if lack <= 0 else []


def _nominated(pod: Json, node: str | None) -> Json:
    status = {key: value for key, value in pod["status"].items() if key != _NOMINATED}
    return pod | {"status": status | ({_NOMINATED: node} if node else {})}


def _suits(node: Json, pod: Json) -> bool:
    selected = pod["spec"].get("nodeSelector", {}).items() <= node["metadata"]["labels"].items()
    return selected and is_ready(node) and not node.get("spec", {}).get("unschedulable")


def _allocatable(node: Json) -> int:
    return sizes.cpu(node["status"], "allocatable")


def _priority(pod: Json) -> int:
    return int(pod["spec"].get("priority", 0))


def _request(pod: Json) -> int:
    return sizes.held(pod, "requests")
