"""Judges new pods: while the webhook is up, none may take its group past the total."""

from dataclasses import dataclass

from coschedule.simulator import sizes
from tests.admission.serving import record_of
from tests.differential.audit import untouchable
from tests.differential.verdict import LATE, NO_ROOM

MINIMUM = 50
ROOM_KEPT = 5
"""Seconds for which the room of a pod waits for it."""
GIVEN_BACK = ROOM_KEPT + 2
"""A second for timestamps, which are rounded down, and one for the resizes."""


@dataclass
class Review:
    time: float
    template: dict
    hopeless: bool = False
    """The minimums did not fit beside what could not be resized."""
    member: object = None


class Arrivals:
    def __init__(self, stage, pool, verdict):
        self._stage = stage
        self._cluster = stage.cluster
        self._pool = pool
        self._verdict = verdict
        self._reviews = {}
        """By the record on the pod."""
        self._passed = set()
        """The times at which the webhook, though it had a plan, let a pod by with no record."""
        self._charged = set()
        self._excused_at = float("-inf")
        stage.cluster.on_change(self._changed)

    def reviewed(self, sent, answer):
        now, record = self._cluster.now(), record_of(answer)
        self._verdict.counts["reviews"] += 1
        self._verdict.counts["admitted smaller"] += sent["spec"] != answer["spec"]
        if _untouchable(sent) != _untouchable(answer):
            self._verdict.harm("more than CPU changed", f"admitted as {answer['spec']}")
        if record:
            self._reviews[record] = review = Review(now, sent)
            review.hopeless = self._is_hopeless()
            self._verdict.tell(f"a pod is admitted with {_limit(answer)}m")
        elif self._stage.service.webhook.reservations.plan:
            self._passed.add(now)

    def keep_room(self):
        """Some pod is being reviewed, or was just admitted and cannot use CPU."""
        service, now = self._stage.service, self._cluster.now()
        recent = (each for each in self._reviews.values() if now < each.time + GIVEN_BACK)
        return bool(service and service.open) or any(e.member not in self._charged for e in recent)

    def look(self, charged):
        new, self._charged = [each for each in charged if each not in self._charged], set(charged)
        excess = sum(each.held() for each in charged) - self._pool.total(charged)
        if not (self._stage.service and new):
            return
        now, verdict = self._cluster.now(), self._verdict
        own = {each.member: each for each in self._reviews.values() if each.member}
        reviews = [own.get(member) for member in new]
        verdict.counts["arrivals checked"] += sum(map(bool, reviews))
        if excess <= 0:
            return
        what = f"{new[-1].name} takes the group {excess}m past its total"
        if any(not own.get(m) and m.created not in self._passed for m in new):
            verdict.counts["overspent without the webhook"] += 1
        elif any(review and now > review.time + ROOM_KEPT for review in reviews):
            verdict.excuse(LATE, what)
        elif any(review and review.hopeless for review in reviews):
            verdict.excuse(NO_ROOM, what)
        elif all(reviews) and self._excused_at >= min(each.time for each in reviews) - 2:
            # Such a pod took the room that was being made for these.
            verdict.tell(what)
            return
        else:
            verdict.harm("admitted past the total", what)
        self._excused_at = now

    def _is_hopeless(self):
        pool, now = self._pool, self._cluster.now()
        waiting = [
            m for m in pool.members.values() if not m.node and now < m.created + ROOM_KEPT + 1
        ]
        least = sum(self._least(member) for member in (*pool.charged(), *waiting))
        unstored = (r.template for r in self._reviews.values() if r.time == now and not r.member)
        least += sum(map(self._minimum, unstored))
        return least > self._stage.history.total

    def _least(self, member):
        movable = self._pool.resizable(member) and member.body["status"]["phase"] == "Running"
        if movable and self._pool.is_managed(member) and not self._is_pinned(member):
            return self._minimum(member.first)
        held = max(member.held(), member.unanswered)
        return held + -held % 10

    def _is_pinned(self, member):
        behaviour = self._cluster.kubelets.behaviours.get(member.node)
        return behaviour and behaviour.static_cpu_manager and self._stage.history.guaranteed

    def _minimum(self, pod):
        history, main = self._stage.history, sizes.desired(pod)["main"]
        autoscaled = history.utilization and pod["metadata"]["labels"]["app"] == "web"
        limit, request = (sizes.cpu(main, side) for side in sizes.SIDES)
        fixed = autoscaled or (history.requests == "Floor" and request < limit)
        return max(MINIMUM, (request + -request % 10) * bool(fixed))

    def _changed(self, change):
        if change.kind == "Pod" and not change.before:
            member = self._pool.members.get(change.after["metadata"]["uid"])
            if member and (review := self._reviews.get(record_of(change.after))):
                review.member = member


def _limit(pod):
    return sizes.cpu(sizes.desired(pod)["main"], "limits")


def _untouchable(pod):
    return untouchable(pod | {"status": {"qosClass": sizes.qos_class(pod)}})
