"""Jobs: pods that run to their end, so many at a time."""

from collections import defaultdict

from coschedule.kube.protocol import Json
from coschedule.simulator.controllers.plane import Controller, Plane, active
from coschedule.simulator.store import key_of

_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 10, 600


class Jobs(Controller):
    kind = "Job"

    def __init__(self, plane: Plane) -> None:
        super().__init__(plane)
        self._ends: defaultdict[str, dict[str, tuple[bool, float]]] = defaultdict(dict)
        """By the UIDs of Job and pod: whether it succeeded, and when it ended."""

    def sync(self, body: Json) -> None:
        if body["status"].get("conditions"):
            return
        spec, now = body["spec"], self.plane.clock.now()
        pods, ends = self.plane.owned("Pod", body), self._ends[body["metadata"]["uid"]]
        for pod in pods:
            if not active(pod):
                ends.setdefault(
                    pod["metadata"]["uid"], (pod["status"]["phase"] == "Succeeded", now)
                )
        running = [pod for pod in pods if active(pod)]
        failures = [moment for succeeded, moment in ends.values() if not succeeded]
        succeeded, parallelism = len(ends) - len(failures), spec.get("parallelism", 1)
        left = spec.get("completions", succeeded or parallelism) - succeeded
        counts = {"active": len(running), "succeeded": succeeded, "failed": len(failures)}
        self.plane.set_status(body, counts)
        if len(failures) > spec.get("backoffLimit", 6):
            self.plane.set_condition(body, "Failed", True, reason="BackoffLimitExceeded")
            for pod in running:
                self.plane.delete(pod)
        elif left <= 0 and not running:
            self.plane.set_condition(body, "Complete", True, reason="CompletionsReached")
        elif (wait := _retry_time(failures) - now) > 1e-3:
            self.enqueue(key_of(body), wait)
        else:
            pod = self.plane.new_pod(body, labels={"batch.kubernetes.io/job-name": key_of(body)[1]})
            self.create_pods(body, [pod] * (min(parallelism, left) - len(running)))


def _retry_time(failures: list[float]) -> float:
    if not failures:
        return 0.0
    return max(failures) + min(_FIRST_BACK_OFF << len(failures) - 1, _LONGEST_BACK_OFF)
