"""What is remembered of one container's resizes, and for how long each finding stands."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from coschedule.api.annotations import StoppedLending
from coschedule.api.status import Skip
from coschedule.members.member import Member
from coschedule.members.sizes import original_size
from coschedule.model.pods import Container, Pod
from coschedule.model.writes import Cause, Change, Refusal, Size, Step
from coschedule.resize.barriers import Barrier
from coschedule.resize.health import Health, next_stop
from coschedule.resize.policies import Policy, learned
from coschedule.resize.rivals import Rivalry
from coschedule.resize.stuck import Stuck, pause

_LONGEST_PAUSE = 900.0


class Pause(NamedTuple):
    """Editing the schedule ends it."""

    until: float
    schedule_generation: int

    def stands(self, now: float, schedule_generation: int) -> bool:
        return now < self.until and schedule_generation == self.schedule_generation


_OVER = Pause(0.0, 0)


@dataclass(slots=True)
class Ledger:
    timeout: float
    original: tuple[int | None, int]
    health: Health
    rivalry: Rivalry = field(default_factory=Rivalry)
    schedule_generation: int = 0
    waiting_since: float | None = None
    judged_generation: int | None = None
    barrier: Barrier | None = None
    barriers: int = 0
    policy: Policy | None = None
    policy_pause: Pause = _OVER
    records_refusal: Refusal | None = None
    """Why nothing but its size can be written, for as long as the policy stands."""
    stuck: Stuck | None = None
    stuck_pause: Pause = _OVER
    times_stuck: int = 0
    stop: StoppedLending | None = None
    """One that is not on the pod yet."""
    trusted_until: float = 0.0
    """Until then, its way back is not tried again."""
    node_is_full: bool = False
    """By the requests that we see, when its resize was last found deferred."""
    refusal: Refusal | None = None
    refused_since: float = 0.0
    refusals: int = 0
    retry_at: float = 0.0
    turn_at: float = 0.0
    """When its node may take the resize that had to wait."""
    outdated: int | None = None
    """The version that a conflict showed to be old. A newer one need not wait."""
    cleared: Pod | None = None
    """The record in which the last review found nothing amiss."""

    @classmethod
    def of(cls, pod: Pod, container: Container, timeout: float) -> Self:
        return cls(timeout, original_size(pod, container), Health(container))

    @property
    def needs_review(self) -> bool:
        """Even if the pod has not changed."""
        return bool(self.barrier or self.policy or self.waiting_since or self.stop)

    @property
    def is_forbidden(self) -> bool:
        """Its last write was refused, and not by a conflict or a busy API server."""
        passing = Cause.STALE, Cause.UNAVAILABLE
        return self.refusal is not None and self.refusal.cause not in passing

    def take_in(self, member: Member, home: Callable[[], int], now: float) -> None:
        """Notes what is new of the pod, and forgets what no longer stands."""
        pod, container = member.pod, member.container
        if (original := original_size(pod, container)) != self.original:
            # What we found was about sizes that its owner has since replaced.
            self.original, self.waiting_since, self.trusted_until = original, None, 0.0
            self.barrier = self.policy = self.stuck = None
        if self.barrier and not self.barrier.stands(now, self.schedule_generation):
            self.barrier = None
        if not (self.policy and self.policy_pause.stands(now, self.schedule_generation)):
            self.policy = self.records_refusal = None
        harm = self.health.harm(pod, container, now)
        if pod.has_stopped_lending(container, now) or (self.stop and now >= self.stop.until):
            self.stop = None
        elif harm and member.original and not self.stop:
            # At its own limit or above, the same would have happened without us.
            lent = self.health.lowest_limit < min(home(), member.facts.original)
            self.stop = next_stop(pod.stop(container), harm, now) if lent else None

    def landed(self, change: Change, size: Size, now: float) -> None:
        changed = size != Size(change.container.limit or 0, change.container.request)
        self.rivalry.ours = change.pod.generation + changed, size.limit
        if changed and (self.waiting_since is None or change.pod.verdict):
            self.waiting_since = now

    def learn(self, change: Change, refusal: Refusal, now: float) -> bool:
        """Whether that narrowed what the pod is allowed."""
        known = self.policy or Policy()
        if (policy := learned(known, change, refusal)) == known:
            return False
        seconds = self._next_pause() if refusal.cause is Cause.REFUSED else self.timeout
        self.policy, self.policy_pause = policy, Pause(now + seconds, self.schedule_generation)
        self.trusted_until = 0.0
        if refusal.step is Step.RECORDS:
            self.records_refusal = refusal
        return True

    def give_up(self, stuck: Stuck, container: Container, now: float) -> None:
        """A resize that is taken back is not tried again for a while."""
        self.stuck, self.stuck_pause = stuck, _OVER
        if stuck.back_to == container.limit:
            return
        self.times_stuck += 1
        rest = Pause(now + pause(self.timeout, self.times_stuck), self.schedule_generation)
        if stuck.shrink_failed and stuck.back_to > (container.limit or 0):
            self.policy = replace(self.policy or Policy(), lends=False, message=stuck.message)
            self.policy_pause = rest
        else:
            self.stuck_pause = rest

    def bar(
        self, reason: Skip, message: str, container: Container, refused: int | None, now: float
    ) -> None:
        last, grows = self.barrier, (refused or 0) > container.in_force
        turned = last is not None and now < last.until and (last.refused > last.kept) != grows
        # Only a lack of CPU depends on the size. The static CPU manager, say, refuses them all.
        lasting = reason is Skip.INFEASIBLE and bool(message) and "have enough" not in message
        seconds = self._next_pause()
        self.barrier = Barrier(
            reason,
            message,
            container.in_force,
            refused or 0,
            math.inf if lasting else now + seconds,
            self.schedule_generation,
            both_ways=lasting or turned,
            node_was_full=self.node_is_full,
        )

    def _next_pause(self) -> float:
        self.barriers += 1
        return min(self.timeout * 2.0 ** min(self.barriers, 10), _LONGEST_PAUSE)
