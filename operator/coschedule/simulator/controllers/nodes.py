"""The pods of a node that is not Ready are marked unready and later evicted. Those of a node
that was deleted are removed."""

from coschedule.kube.protocol import Json
from coschedule.simulator.conditions import is_ready
from coschedule.simulator.controllers.plane import REACTION, Plane
from coschedule.simulator.store import Change, key_of

_TAINTS = (None, "node.kubernetes.io/unreachable", "node.kubernetes.io/not-ready")
_DEFAULT_TOLERATION = 300
_ORPHANS_KEPT = 40


class Nodes:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._outages: dict[str, object] = {}

    def changed(self, change: Change) -> None:
        if change.kind != "Node":
            return
        name, later = (
            key_of(change.after or change.before or {})[1],
            self._plane.clock.loop.call_later,
        )
        if not change.after:
            later(_ORPHANS_KEPT, self._remove_orphans, name)
        elif is_ready(change.after):
            self._outages.pop(name, None)
        elif name not in self._outages:
            self._outages[name] = outage = object()
            later(REACTION, self._mark, name, outage)

    def _mark(self, node: str, outage: object) -> None:
        if self._outages.get(node) is not outage:
            return
        for pod in self._plane.pods_on(node):
            self._plane.set_condition(pod, "Ready", False)
            if (seconds := _toleration(pod)) is not None:
                uid = pod["metadata"]["uid"]
                self._plane.clock.loop.call_later(seconds, self._evict, node, outage, uid)

    def _evict(self, node: str, outage: object, uid: str) -> None:
        for pod in self._plane.pods_on(node):
            if pod["metadata"]["uid"] == uid and self._outages.get(node) is outage:
                self._plane.evict(pod, "DeletionByTaintManager")

    def _remove_orphans(self, node: str) -> None:
        if ("", node) not in self._plane.store.objects["Node"]:
            for pod in self._plane.pods_on(node):
                self._plane.store.remove("Pod", key_of(pod))


def _toleration(pod: Json) -> float | None:
    """Seconds for which it stays on a lost node. None is for ever."""
    for each in pod["spec"].get("tolerations", ()):
        if each.get("key") in _TAINTS and each.get("effect", "NoExecute") == "NoExecute":
            seconds: float | None = each.get("tolerationSeconds")
            return seconds
    return _DEFAULT_TOLERATION
