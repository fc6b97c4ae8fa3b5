"""Resizes that went wrong: when to retry, when to give up, and what to stop asking for.

This is kept in memory. A restart forgets it, which costs a repeated attempt and never a promise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from coschedule.api.annotations import StoppedLending
from coschedule.api.status import Skip
from coschedule.members.member import Member
from coschedule.model.pods import Container, Pod
from coschedule.model.snapshot import Hold
from coschedule.model.writes import Cause, Change, Refusal, Step, Write
from coschedule.plan import PoolPlan
from coschedule.resize import stuck
from coschedule.resize.barriers import Barrier, has_lent, hold_behind
from coschedule.resize.homes import Homes
from coschedule.resize.ledger import Ledger
from coschedule.resize.node_rates import RATE, NodeRates
from coschedule.state import State
from coschedule.state.pools import PoolEntry

DEFAULT_TIMEOUT = 60.0
LOOK_AGAIN = 1.0
"""Seconds between looks at a pool while something is under way."""
_LONGEST_RETRY = 30.0
_LONGEST_RECOUNT = 2.0
_PERSISTENT = 5
_WAY_BACK_TRUSTED = 600.0


@dataclass(slots=True)
class Setbacks:
    timeout: float = DEFAULT_TIMEOUT
    confirmations: list[float] = field(default_factory=list)
    """Seconds that each lately confirmed resize took; the reader empties it."""
    _ledgers: dict[str, dict[str, Ledger]] = field(default_factory=dict)
    """By pod UID and container."""
    _recounts: dict[str, float] = field(default_factory=dict)
    """By schedule UID, until when its increases wait for a quota's recount."""
    _homes: Homes = field(default_factory=Homes)
    _rates: NodeRates = field(default_factory=NodeRates)

    def review(self, state: State, pool: PoolEntry, now: float) -> None:
        """Puts a hold on each container that cannot be moved now, or not in one direction."""
        barred = []
        for member in pool.members.managed:
            pod, container = member.pod, member.container
            space, ledger = state.namespaces[pod.namespace], self._ledger(pod, container)
            ledger.schedule_generation = pool.schedule.generation
            if member.facts.stopped_lending and not pod.has_stopped_lending(container, now):
                space.place_again([pod.name])
            if ledger.cleared is pod and not ledger.needs_review:
                continue
            if pod.verdict is Skip.DEFERRED:
                node = member.node
                ledger.node_is_full = state.nodes[node.name].requested > node.allocatable
                if has_lent(pod, container):
                    state.nodes.owe_lender(node.name, now + self.timeout)
            ledger.take_in(member, partial(self._homes.of, pool, member), now)
            hold = self._review(pool, member, ledger, now)
            ledger.cleared = None if hold else pod
            if hold:
                space.hold(member, hold)
            elif ledger.barrier:
                barred.append((member, ledger.barrier))
            else:
                policy = ledger.policy
                space.hold(member, policy.hold(self._homes.of(pool, member)) if policy else None)
        for member, barrier in barred:
            hold = hold_behind(state, member, barrier, self._barrier, now)
            state.namespaces[member.pod.namespace].hold(member, hold)

    def follow(self, plan: PoolPlan) -> None:
        self._homes.follow(plan)

    def forget(self, pod_uid: str) -> None:
        self._ledgers.pop(pod_uid, None)

    def forget_pool(self, uid: str) -> None:
        self._recounts.pop(uid, None)
        self._homes.forget(uid)

    def _barrier(self, member: Member) -> Barrier | None:
        ledger = self._known(member.pod, member.container)
        return ledger.barrier if ledger and ledger.cleared else None

    def waited(self, pod: Pod, container: Container, now: float) -> float | None:
        """Seconds for which the kubelet has not confirmed, or None if it has."""
        ledger = self._ledger(pod, container)
        if pod.confirmed(container):
            if ledger.waiting_since is not None:
                self.confirmations.append(now - ledger.waiting_since)
                ledger.waiting_since = None
            return None
        if ledger.waiting_since is None:
            ledger.waiting_since = now
        return now - ledger.waiting_since

    def waits_for(self, schedule: str, recount: bool, now: float) -> bool:
        """A quota that keeps counting more than we do is waited for only once."""
        if not recount:
            self._recounts.pop(schedule, None)
        return recount and now < self._recounts.setdefault(schedule, now + _LONGEST_RECOUNT)

    def next_look(self, pods: Iterable[Pod], now: float) -> float:
        """Seconds until these pods need one for a retry or a timeout, or 0 if they need none."""
        waits = []
        for ledger in (each for pod in pods for each in self._ledgers.get(pod.uid, {}).values()):
            if (due := max(ledger.retry_at, ledger.turn_at)) > now:
                waits.append(min(due - now + 1e-3, LOOK_AGAIN))
            if (
                ledger.waiting_since is not None
                and now - ledger.waiting_since < self.timeout + LOOK_AGAIN
            ):
                waits.append(LOOK_AGAIN)
        return min(waits, default=0)

    def may_write(self, pod: Pod, container: Container, now: float) -> bool:
        ledger = self._known(pod, container)
        if ledger is None or ledger.retry_at <= now:
            return True
        return ledger.outdated is not None and pod.version > ledger.outdated

    def admit(
        self, writes: Sequence[Write], unfinished: Iterable[Write], now: float
    ) -> list[Write]:
        """Those that their nodes' rates allow now. The others' pools are looked at again soon."""
        admitted = self._rates.admit(writes, unfinished, now)
        going = {write.pod.uid for write in admitted}
        for write in writes:
            if write.pod.uid not in going:
                self._ledger(write.pod, write.changes[0].container).turn_at = now + 1 / RATE
        return admitted

    def refusal(self, pod: Pod, container: Container) -> Refusal | None:
        ledger = self._known(pod, container)
        return (ledger.refusal or ledger.records_refusal) if ledger else None

    def refusals(self, change: Change) -> int:
        """In a row, if the last was more than a conflict or a busy API server."""
        ledger = self._known(change.pod, change.container)
        return ledger.refusals if ledger and ledger.is_forbidden else 0

    def is_troubled(self, member: Member) -> bool:
        ledger = self._known(member.pod, member.container)
        return bool(ledger and (ledger.refusal or ledger.stop))

    def unrecorded_stop(self, member: Member) -> StoppedLending | None:
        ledger = self._known(member.pod, member.container)
        return ledger.stop if ledger else None

    def takes_records(self, pod: Pod, container: Container) -> bool:
        ledger = self._known(pod, container)
        return not (ledger and ledger.records_refusal)

    def doubts_way_back(self, member: Member, now: float) -> bool:
        if (ledger := self._known(member.pod, member.container)) is None:
            return True
        # One that is known to have none shrinks only if it must, for a total or a ceiling.
        return now >= ledger.trusted_until and not (ledger.policy and not ledger.policy.lends)

    def sending(self, write: Write, now: float) -> None:
        for change in write.changes:
            ledger = self._ledger(write.pod, change.container)
            if change.size:
                ledger.rivalry.ours = None
        if write.resizes:
            self._rates.spend(write.pod.node, now)

    def accepted(self, change: Change, now: float) -> None:
        if change.size and (ledger := self._known(change.pod, change.container)):
            self.forget_refusal(change.pod, change.container)
            ledger.landed(change, change.size, now)
            if change.way_back:
                ledger.trusted_until = now + _WAY_BACK_TRUSTED

    def forget_refusal(self, pod: Pod, container: Container) -> None:
        if (ledger := self._known(pod, container)) and ledger.refusal:
            ledger.refusal, ledger.refusals, ledger.retry_at = None, 0, 0.0

    def refused(self, change: Change, refusal: Refusal, now: float, *, is_own: bool) -> None:
        """Unless it `is_own`, it may have been for a sibling's sake, and teaches nothing."""
        if (ledger := self._known(change.pod, change.container)) is None:
            return  # The pod has gone meanwhile.
        if ledger.refusal is None:
            ledger.refused_since = now
        ledger.refusal = refusal
        ledger.refusals += 1
        early = refusal.cause is Cause.STALE and ledger.refusals < _PERSISTENT
        ledger.outdated = change.pod.version if early else None
        delay = min(0.125 * 2 ** min(ledger.refusals, 10), _LONGEST_RETRY)
        ledger.retry_at = now + max(delay, refusal.retry_after or 0)
        if not is_own:
            return
        persistent = ledger.refusals >= _PERSISTENT and now - ledger.refused_since >= self.timeout
        wanted = change.size.limit if change.size else change.reserves
        if landed := refusal.landed.get(change.container.name):
            ledger.landed(change, landed, now)
        if refusal.cause is Cause.INFEASIBLE:
            ledger.bar(Skip.INFEASIBLE, refusal.message, change.container, wanted, now)
        elif _shows_policy(refusal, ledger.refusals) and ledger.learn(change, refusal, now):
            return
        elif persistent and wanted and refusal.cause not in (Cause.FORBIDDEN, Cause.STALE):
            reason = Skip.QUOTA if refusal.cause is Cause.QUOTA else Skip.REFUSED
            ledger.bar(reason, refusal.message, change.container, wanted, now)

    def _known(self, pod: Pod, container: Container) -> Ledger | None:
        ledgers = self._ledgers.get(pod.uid)
        return ledgers.get(container.name) if ledgers else None

    def _ledger(self, pod: Pod, container: Container) -> Ledger:
        if (ledger := self._known(pod, container)) is None:
            ledger = Ledger.of(pod, container, self.timeout)
            self._ledgers.setdefault(pod.uid, {})[container.name] = ledger
        return ledger

    def _review(self, pool: PoolEntry, member: Member, ledger: Ledger, now: float) -> Hold | None:
        pod, container = member.pod, member.container
        waited = self.waited(pod, container, now)
        if ledger.rivalry.is_conceded(pod, container, now):
            message = "something else keeps resizing it, so it is left alone for now"
            return Hold(Skip.CONTESTED, message)
        overdue = waited is not None and waited >= self.timeout
        if pod.verdict and (overdue or pod.verdict is Skip.INFEASIBLE or _holds_up_lender(member)):
            is_own = container.is_changing or not any(each.is_changing for each in pod.units)
            if is_own and ledger.judged_generation != pod.generation:
                ledger.judged_generation, ledger.stuck = pod.generation, None
                ledger.bar(pod.verdict, pod.resize_message, container, container.limit, now)
            return Hold(pod.verdict, f"the kubelet refused its resize: {pod.resize_message}")
        since = ledger.waiting_since
        known = (
            ledger.stuck and ledger.stuck.since == since and not ledger.stuck.is_outgrown(member)
        )
        if overdue and since is not None and not known:
            home, pooled = self._homes.of(pool, member), pool.spec.total_cpu is None
            ledger.give_up(stuck.judge(member, since, home, pooled=pooled), container, now)
        if ledger.stuck and (overdue or ledger.stuck_pause.stands(now, ledger.schedule_generation)):
            return ledger.stuck.hold(member, overdue=overdue, refused=ledger.is_forbidden)
        ledger.stuck = None
        return None


def _holds_up_lender(member: Member) -> bool:
    """No container can grow while a sibling's resize is deferred, not even to its own size."""
    pod, own = member.pod, member.container
    if member.alone or not own.is_changing or has_lent(pod, own):
        return False
    return any(has_lent(pod, each) for each in pod.units if each is not own and each.in_force)


def _shows_policy(refusal: Refusal, refusals: int) -> bool:
    """A webhook that is down, or a permission that is missing, may be back in a moment."""
    if refusal.step is Step.RECORDS:
        return refusal.cause is Cause.REFUSED or refusals >= _PERSISTENT
    return bool(refusal.step or refusal.landed)
