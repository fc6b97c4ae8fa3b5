"""The truth about the selected pods, read from the simulator and never from the operator."""

from dataclasses import dataclass

from coschedule.api.quantity import parse_cpu
from coschedule.simulator import sizes
from coschedule.simulator.clock import epoch
from coschedule.simulator.conditions import condition, is_ready
from coschedule.simulator.store import key_of
from tests.differential.stage import POOL

BOX = 0.75
START_PATIENCE = 60


@dataclass(eq=False)
class Member:
    first: dict
    """The pod as it was created, but with its template's sizes."""
    body: dict
    limit: int
    request: int
    """Both are the original."""
    created: float
    unanswered: int = 0
    """The largest limit sent since its kubelet last answered. For all anyone knows, it has it."""
    running: object = None
    deleted: float | None = None
    ended: float | None = None

    @property
    def name(self):
        return self.first["metadata"]["name"]

    @property
    def node(self):
        return self.body["spec"].get("nodeName")

    @property
    def process(self):
        return self.running.processes.get("main") if self.running else None

    def held(self, side="limits"):
        """The largest of its desired, allocated and enforced sizes."""
        stages = [sizes.desired(self.body)]
        if self.running and self.running.kernel:
            stages += self.running.allocated, self.running.kernel
        return max(sizes.cpu(stage["main"], side) for stage in stages)

    def borrowed(self, side="limits"):
        if side == "limits":
            return max(self.held() - self.limit, self.unanswered - self.limit, 0)
        return max(self.held(side) - self.request, 0)


class Pool:
    def __init__(self, stage, wake_at):
        """`wake_at` is told each time at which a pod may stop being charged."""
        self.members = {}
        """By UID, until they finish or go."""
        self.ended = []
        self._stage = stage
        self._cluster = cluster = stage.cluster
        self._history = stage.history
        self._wake_at = wake_at
        cluster.on_change(self._changed)

    def charged(self):
        return [member for member in self.members.values() if self._is_charged(member)]

    def total(self, charged):
        return self._history.total or sum(member.limit for member in charged)

    def box(self, node):
        return BOX * self._history.nodes[node]

    def reachable(self, member):
        return member.node not in self._cluster.metrics.unreachable

    def resizable(self, member):
        return member.deleted is None and self.reachable(member)

    def is_managed(self, member):
        """A pod that the operator must leave as it is counts as its node's other load."""
        status, limits = member.body["status"], sizes.desired(member.body)["main"]["limits"]
        if member.deleted is not None or status["phase"] != "Running":
            return False
        if self.is_autoscaled(member) and status["qosClass"] == "Guaranteed":
            return False
        return "memory" in limits or not self._cluster.objects("LimitRange")

    def is_autoscaled(self, member):
        return bool(self._history.utilization) and member.body["metadata"]["labels"]["app"] == "web"

    def in_quota(self, member, lag=0):
        """A pod that is stuck terminating counts for a second grace period."""
        return self._cluster.now() < _deadline(member.body, graces=2) + lag

    def quota(self):
        """Millicores by side, `limits` or `requests`. Empty with no quota."""
        hard = [each["spec"]["hard"] for each in self._cluster.objects("ResourceQuota")]
        return {name.partition(".")[0]: parse_cpu(cpu) for h in hard for name, cpu in h.items()}

    def beyond_quota(self):
        """The newest pods, if the quota admitted them only because others had shrunk."""
        beyond = set()
        for side, left in self.quota().items():
            for member in filter(self.in_quota, self.members.values()):
                left -= sizes.held(member.first, side)
                if left < 0:
                    beyond.add(member)
        return beyond

    def _is_charged(self, member):
        body, now = member.body, self._cluster.now()
        if not member.node:
            return False
        if now >= _deadline(body):
            node = self._cluster.store.objects["Node"].get(("", member.node))
            if not (node and is_ready(node)):
                return False
        if body["status"]["phase"] == "Pending":
            states = [each["state"] for each in body["status"].get("containerStatuses", ())]
            failing = any(s.get("waiting", {}).get("reason") == "ImagePullBackOff" for s in states)
            return not failing and now < _placed(body) + START_PATIENCE
        return True

    def _changed(self, change):
        body = change.after or change.before
        if change.kind != "Pod" or not POOL.items() <= body["metadata"].get("labels", {}).items():
            return
        uid, now = body["metadata"]["uid"], self._cluster.now()
        if not change.before:
            first = self._stage.service.template_of(body) if self._stage.service else body
            size = (sizes.cpu(sizes.desired(first)["main"], side) for side in sizes.SIDES)
            self.members[uid] = Member(first, body, *size, now)
        if not (member := self.members.get(uid)):
            return
        if not member.node and "nodeName" in body["spec"]:
            member.running = self._cluster.kubelets.pods[key_of(body)]
            self._wake_at(_placed(body) + START_PATIENCE)
        if member.deleted is None and "deletionTimestamp" in body["metadata"]:
            member.deleted = now
            self._wake_at(_deadline(body))
            self._wake_at(_deadline(body, graces=2))
        member.body = body
        answered = body["status"].get("observedGeneration") == body["metadata"]["generation"]
        asked = sizes.cpu(sizes.desired(body)["main"], "limits")
        member.unanswered = 0 if answered else max(member.unanswered, asked)
        if not change.after or sizes.finished(body):
            member.ended = now
            self.ended.append(self.members.pop(uid))


def _placed(pod):
    return epoch(condition(pod, "PodScheduled")["lastTransitionTime"])


def _deadline(pod, graces=1):
    metadata = pod["metadata"]
    if "deletionTimestamp" not in metadata:
        return float("inf")
    more = (graces - 1) * metadata["deletionGracePeriodSeconds"]
    return epoch(metadata["deletionTimestamp"]) + more
