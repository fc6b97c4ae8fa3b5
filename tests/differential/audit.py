"""The operator's connection to the cluster, which checks each of its writes as it lands."""

import asyncio
from collections import defaultdict, deque

from coschedule.kube.protocol import JSON, ApiError
from coschedule.simulator import sizes
from tests.differential.verdict import UNHEARD

# The loop gathers changes for 30 ms, and an increase is two calls.
REACTION = 0.05
STORM, STORM_SECONDS = 30, 10


class Audit:
    def __init__(self, stage, pool, verdict):
        self.watch = stage.cluster.api.watch
        self._cluster = stage.cluster
        self._pool = pool
        self._verdict = verdict
        self._recent = deque()
        """Who was charged, and from when."""
        self._resized = defaultdict(lambda: deque(maxlen=STORM))

    def note(self, charged):
        now = self._cluster.now()
        self._recent.append((now, charged))
        while len(self._recent) > 1 and self._recent[1][0] < now - REACTION:
            self._recent.popleft()

    async def request(self, method, path, *, params=None, body=None, content_type=JSON):
        api = self._cluster.api
        await asyncio.sleep(api.latency)
        name = path.partition("/pods/")[2].partition("/")[0] if method != "GET" else ""
        key = path.partition("/namespaces/")[2].partition("/")[0], name
        before = self._cluster.store.objects["Pod"].get(key)
        try:
            answer = api.handle(method, path, params or {}, body, content_type)
        except ApiError as error:
            if before:
                self._verdict.tell(f"a write to {name} is refused: {error.message[:160]}")
            raise
        if before:
            self._check(before, answer)
        return answer

    def _check(self, before, after):
        verdict, name = self._verdict, before["metadata"]["name"]
        member = self._pool.members.get(before["metadata"]["uid"])
        if not member or untouchable(before) != untouchable(after):
            verdict.harm("more than CPU changed", f"{name} became {after['spec']['containers']}")
        old, new = _size(before), _size(after)
        if not member or old == new:
            return
        verdict.counts["resizes"] += 1
        verdict.tell(f"{name} is resized from {old[0]}m to {new[0]}m, request {new[1]}m")
        (times := self._resized[member]).append(self._cluster.now())
        if len(times) == STORM and times[-1] - times[0] < STORM_SECONDS:
            verdict.harm("storm", f"{name} was resized {STORM} times in {STORM_SECONDS} s")
        if self._pool.is_autoscaled(member) and new[1] != member.request:
            verdict.harm("HPA misled", f"{name} requests {new[1]}m, not {member.request}m")
        if new[0] > old[0] and not _withdrawn(member, new[0]):
            verdict.counts["increases"] += 1
            self.note(self._pool.charged())
            self._within("overspent", member, self._over_total)
            self._within("box passed", member, self._over_box)

    def _within(self, kind, member, excess):
        *earlier, present = (excess(member, charged) for _, charged in self._recent)
        if present > 0:
            what = f"{member.name} grew to {member.held()}m, {present:.0f}m too far"
            if any(each <= 0 for each in earlier):
                self._verdict.excuse(UNHEARD, what)
            else:
                self._verdict.harm(kind, what)

    def _over_total(self, _, charged):
        return sum(each.held() for each in charged) - self._pool.total(charged)

    def _over_box(self, member, charged):
        managed = [
            each for each in charged if each.node == member.node and self._pool.is_managed(each)
        ]
        return sum(each.held() for each in managed) - self._pool.box(member.node)


def _size(pod):
    return tuple(sizes.cpu(sizes.desired(pod)["main"], side) for side in sizes.SIDES)


def _withdrawn(member, limit):
    """Taking back a shrink that the kubelet never accepted gives it nothing."""
    allocated = member.running.allocated if member.running else {}
    return bool(allocated) and limit <= sizes.cpu(allocated["main"], "limits")


def untouchable(pod):
    def without_cpu(container):
        if container["name"] != "main":
            return container
        resources = container["resources"]
        return container | {"resources": {s: resources[s] | {"cpu": None} for s in resources}}

    metadata = pod["metadata"]
    annotations = metadata.get("annotations", {})
    return (
        pod["spec"] | {"containers": list(map(without_cpu, pod["spec"]["containers"]))},
        {key: text for key, text in annotations.items() if not key.startswith("coschedule.dev/")},
        metadata.get("labels"),
        metadata.get("deletionTimestamp"),
        _without_grant(pod["status"]),
    )


def _without_grant(status):
    conditions = status.get("conditions", ())
    return status | {"conditions": [c for c in conditions if c["type"] != "coschedule.dev/grant"]}
