"""StatefulSets: numbered pods, each replaced only once it is gone, and rolled from the last."""

from coschedule.kube.protocol import Json
from coschedule.simulator import sizes
from coschedule.simulator.conditions import is_ready
from coschedule.simulator.controllers.plane import (
    Controller,
    replicas_of,
    template_hash,
    terminating,
)
from coschedule.simulator.store import key_of

_REVISION = "controller-revision-hash"


class StatefulSets(Controller):
    kind = "StatefulSet"

    def sync(self, body: Json) -> None:
        owned = self.plane.owned("Pod", body)
        pods = {int(key_of(pod)[1].rpartition("-")[2]): pod for pod in owned}
        revision = f"{key_of(body)[1]}-{template_hash(body)}"
        outdated = [
            n for n, pod in pods.items() if pod["metadata"]["labels"][_REVISION] != revision
        ]
        ready = sum(map(is_ready, owned))
        status = {
            "observedGeneration": body["metadata"]["generation"],
            "replicas": len(pods),
            "readyReplicas": ready,
            "availableReplicas": ready,
            "updatedReplicas": sum(not terminating(pods[n]) for n in pods if n not in outdated),
            "updateRevision": revision,
        }
        self.plane.set_status(body, status)
        rolls = body["spec"].get("updateStrategy", {}).get("type") != "OnDelete"
        if self._scale(body, pods, revision) and outdated and rolls:
            last = max(outdated)
            if all(_healthy(pods.get(n)) for n in range(last + 1, replicas_of(body))):
                self.plane.delete(pods[last])

    def _scale(self, body: Json, pods: dict[int, Json], revision: str) -> bool:
        """False if it has to wait for a pod."""
        ordered = body["spec"].get("podManagementPolicy") != "Parallel"
        new, waits = [], False
        for number in range(replicas_of(body)):
            if number not in pods:
                name = f"{key_of(body)[1]}-{number}"
                labels = {
                    _REVISION: revision,
                    "statefulset.kubernetes.io/pod-name": name,
                    "apps.kubernetes.io/pod-index": str(number),
                }
                new.append(self.plane.new_pod(body, name, labels))
            elif sizes.finished(pods[number]):
                self.plane.delete(pods[number])
            if waits := ordered and not _healthy(pods.get(number)):
                break
        self.create_pods(body, new)
        if waits:
            return False
        extra = sorted((number for number in pods if number >= replicas_of(body)), reverse=True)
        for number in extra[:1] if ordered else extra:
            self.plane.delete(pods[number])
        return not extra


def _healthy(pod: Json | None) -> bool:
    return pod is not None and is_ready(pod) and not terminating(pod)
