"""ReplicaSets: so many pods of one template."""

from collections import Counter

from coschedule.kube.protocol import ApiError, Json
from coschedule.simulator.conditions import is_ready
from coschedule.simulator.controllers.plane import Controller, active, replicas_of


class ReplicaSets(Controller):
    kind = "ReplicaSet"

    def sync(self, body: Json) -> None:
        pods = [pod for pod in self.plane.owned("Pod", body) if active(pod)]
        ready, missing = sum(map(is_ready, pods)), replicas_of(body) - len(pods)
        status = {
            "observedGeneration": body["metadata"]["generation"],
            "replicas": len(pods),
            "readyReplicas": ready,
            "availableReplicas": ready,
        }
        try:
            self.create_pods(body, [self.plane.new_pod(body)] * missing)
        except ApiError as error:
            failure = {"type": "ReplicaFailure", "status": "True", "reason": "FailedCreate"}
            status["conditions"] = [failure | {"message": error.message}]
            raise
        finally:
            self.plane.set_status(body, status)
        if missing < 0:
            for pod in _least_useful_first(pods)[:-missing]:
                self.plane.delete(pod)


def _least_useful_first(pods: list[Json]) -> list[Json]:
    """Among equals, the one on the most crowded node, and then the newest."""
    crowd = Counter(pod["spec"].get("nodeName") for pod in pods)

    def use(pod: Json) -> tuple[bool, bool, bool, int]:
        node = pod["spec"].get("nodeName")
        return bool(node), pod["status"]["phase"] == "Running", is_ready(pod), -crowd[node]

    newest_first = pods[::-1]
    return sorted(newest_first, key=use)
