"""A Deployment or StatefulSet of 250m pods, and what its owner does to it."""

import contextlib
import itertools
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from tests.e2e.client import eventually
from tests.e2e.injector import CONFIGURATIONS
from tests.e2e.objects import container, pod, probe, replicated, schedule, starting, template
from tests.e2e.release import NAME, send_signal
from tests.e2e.workload import Workload

TOTAL, LIMIT = 1000, 250
ONE_AT_A_TIME = {"maxSurge": 1, "maxUnavailable": 0}
DEFAULT_SURGE = {"maxSurge": "25%", "maxUnavailable": "25%"}


def slow_starter(work):
    """It is ready after `work` millicore-seconds, and then idle."""
    return container(LIMIT, script=starting(work), readinessProbe=probe())


def covered(kube):
    """The namespaces for which the API server is told to call the webhook."""
    hooks = kube.get(f"{CONFIGURATIONS}/{NAME}-admission").get("webhooks", ())
    return hooks[0]["namespaceSelector"]["matchExpressions"][0]["values"] if hooks else []


def serving(release):
    """The names of the ready pods behind the webhook's Service."""
    path = f"/apis/discovery.k8s.io/v1/namespaces/{release.namespace}/endpointslices"
    slices = release.kube.get(path, labelSelector=f"kubernetes.io/service-name={NAME}-admission")
    found = (each for part in slices["items"] for each in part.get("endpoints") or ())
    return [each["targetRef"]["name"] for each in found if each["conditions"].get("ready")]


def await_leader(release, other_than=None):
    """Until the leader alone is behind the Service. It registers its certificate before that."""

    def leads():
        holder = release.holder()
        assert holder not in ("", other_than)
        assert serving(release) == [holder]
        return holder

    return eventually(leads)


@contextlib.contextmanager
def outage(release, how):
    """The operator is `stopped`, or its leader is `frozen`, `killed` or `deleted`."""
    name = await_leader(release)
    leader, replicas = release.pods()[name], len(release.replicas())
    if how == "stopped":
        release.kubectl("scale", f"deployment/{NAME}", "--replicas=0")
        eventually(lambda: not release.replicas())
    elif how == "deleted":
        release.kube.delete(f"/api/v1/namespaces/{release.namespace}/pods/{name}")
    else:
        send_signal(leader, signal.SIGSTOP if how == "frozen" else signal.SIGKILL)
    try:
        yield name
    finally:
        if how == "stopped":
            release.kubectl("scale", f"deployment/{NAME}", f"--replicas={replicas}")
        elif how == "frozen":
            send_signal(leader, signal.SIGCONT)


class Replicas(Workload):
    def create(self, kind, count, *containers, **spec):
        self.kind, self._revisions = kind, itertools.count()
        self.path = f"/apis/apps/v1/namespaces/{self.namespace}/{kind.lower()}s/work"
        pods = template(*containers or [container(LIMIT)])
        self.apply(replicated(kind, count, pods, **spec))
        self.await_rollout()

    def manage(self, total=TOTAL, *jobs, admission=True):
        self.apply(schedule(total, *jobs, interval="5s"))
        self.condition("Converged", "True")
        if admission:
            eventually(lambda: self.namespace in covered(self.kube))
            time.sleep(0.2)  # For the API server to hear of its own configuration.

    def scale(self, count):
        return self._change({"replicas": count})

    def roll(self, surge=None):
        annotations = {"revision": str(next(self._revisions))}
        strategy = {"strategy": {"rollingUpdate": surge}} if surge else {}
        return self._change({"template": {"metadata": {"annotations": annotations}}, **strategy})

    def roll_back(self):
        self.kubectl("rollout", "undo", f"{self.kind}/work")
        self.await_rollout()

    def drain(self):
        """The node that has the most of its pods."""
        nodes = [pod["spec"]["nodeName"] for pod in self.pods().values()]
        node = max(nodes, key=nodes.count)
        try:
            self.kubectl("drain", node, "--pod-selector=app=work")
            self.await_rollout()
        finally:
            self.kubectl("uncordon", node)

    def create_at_once(self, count):
        """Pods with no controller, each from a thread of its own."""
        pods = [pod(f"bare-{number}", container(LIMIT)) for number in range(count)]
        with ThreadPoolExecutor(count) as threads:
            list(threads.map(lambda each: self.kube.create(f"{self.core}/pods", each), pods))
        self.start()

    def restarts(self):
        statuses = (pod["status"]["containerStatuses"][0] for pod in self.pods().values())
        return sum(each["restartCount"] for each in statuses)

    def await_rollout(self):
        """Returns when it was complete, once the old pods are gone too."""

        def complete():
            found = self.kube.get(self.path)
            status, wanted = found["status"], found["spec"]["replicas"]
            assert status.get("observedGeneration") == found["metadata"]["generation"]
            counts = {
                status.get(key, 0) for key in ("replicas", "updatedReplicas", "readyReplicas")
            }
            assert counts == {wanted}, status
            return wanted

        wanted, done = eventually(complete, timeout=300), time.monotonic()
        eventually(lambda: len(self.pods()) == wanted)
        return done

    def _change(self, spec):
        """Returns the seconds that it took."""
        started = time.monotonic()
        self.kube.patch(self.path, {"spec": spec})
        return self.await_rollout() - started
