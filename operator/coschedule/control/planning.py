"""Plans a pool, with those that share a full node with it, and queues the writes that follow."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from coschedule import planner
from coschedule.admission.reservations import Reservations
from coschedule.burst.broker import Broker
from coschedule.control.agenda import Agenda
from coschedule.control.dispatch import Priority
from coschedule.control.ports import Watcher
from coschedule.control.readings import Readings
from coschedule.control.writer import Grounds, Writer
from coschedule.model.faults import Faults
from coschedule.model.steps import Steps, as_long_as
from coschedule.plan import PoolPlan
from coschedule.report.changes import reason_for_resize
from coschedule.report.overview import Overview
from coschedule.report.reactions import Reactions
from coschedule.resize.funds import is_affordable
from coschedule.resize.setbacks import LOOK_AGAIN, Setbacks
from coschedule.resize.transfers import plan_transfers
from coschedule.state import State, scopes
from coschedule.state.pools import PoolEntry
from coschedule.state.work import Task, Urgency, Work

log = logging.getLogger(__name__)

_WAIT_FOR_COMPANIONS = 0.03
_QUIET_AFTER_FAULT = 3600.0
"""Both are seconds."""


@dataclass(slots=True)
class _Attempt:
    """At a plan of one pool. Until it ends, no other is made."""

    began: float
    outdated: bool = False


@dataclass(kw_only=True, eq=False)
class Planning:
    state: State
    agenda: Agenda
    readings: Readings
    writer: Writer
    setbacks: Setbacks
    reservations: Reservations | None
    broker: Broker | None
    overview: Overview
    watcher: Watcher
    report: Callable[[str], None]
    """Brings the status of the schedule of this UID up to date."""
    now: Callable[[], float]

    def __post_init__(self) -> None:
        self._clock = asyncio.get_running_loop().time
        self._attempts: dict[PoolEntry, _Attempt] = {}
        self._followers: dict[str, set[str]] = defaultdict(set)
        """By pool, those that had to be planned without it."""
        self._have_waited: set[str] = set()
        self._logged: dict[str, tuple[str, float]] = {}
        """By pool, its last fault, and until when that is not logged again."""
        self._reactions = Reactions()

    def plan(self, work: Work) -> Steps[None]:
        state = self.state
        if (first := state.pools.get(work.key)) is None:
            self._forget(work)
            return
        for pod, _ in first.faults.values():
            state.namespaces[pod.namespace].place_again([pod.name])
        yield from state.settle(work.namespace)
        # A pod in the webhook cannot wait, and the first of a pool has no usage to wait for.
        may_wait = bool(first.roles) and not first.reserved.limits
        if may_wait and (wait := self.readings.awaited(work.namespace)):
            self.agenda.later(work, wait)
            return
        yield from scopes.survey_nodes(state, first)
        if attempt := self._attempts.get(first):
            attempt.outdated = True
            return
        if state.retire_if_unused(first) or state.pools.get(work.key) is not first:
            state.dirty.mark(work)
            return
        together, missed = scopes.companions(state, first, self._is_available)
        if self._waits_for(first, missed):
            return
        # A recommendation shows what applying would do, and changes no other plan.
        unsolved = together.copy() if first.applies else [first]
        self._attempts |= {pool: _Attempt(self._clock()) for pool in unsolved}
        spec = first.spec
        try:
            drafts = yield from as_long_as(lambda: first.spec is spec, self._draft(together))
            for pool in unsolved.copy():
                if drafts is None:
                    self._attempts[pool].outdated = True
                if not (drafts and pool.uid in drafts):
                    continue
                steps = self._solve(pool, drafts[pool.uid], together)
                self.agenda.spawn(pool.work._replace(task=Task.SOLVE), steps)
                unsolved.remove(pool)
        finally:
            for pool in unsolved:
                self._end(pool)

    def fail(self, uid: str, error: Exception) -> None:
        """Its pods stay as they are, and it is tried again at the next reading."""
        if (pool := self.state.pools.get(uid)) is None:
            return
        said, quiet_until = self._logged.get(uid, ("", 0.0))
        if said != repr(error) or self.now() >= quiet_until:
            self._logged[uid] = repr(error), self.now() + _QUIET_AFTER_FAULT
            names = pool.schedule.namespace, pool.schedule.label
            log.error("%s/%s: its part of a pass failed", *names, exc_info=error)
        self.overview.faults[uid] = error
        self.state.nodes.claim(pool, {})
        self.agenda.drop(pool.work)
        self.writer.cancel(pool.work)
        if self.reservations:
            self.reservations.distrust(uid)
        if self.broker:
            self.broker.suspend(pool.schedule)
        self.report(uid)

    def _waits_for(self, first: PoolEntry, missed: Sequence[PoolEntry]) -> bool:
        """It waits once, briefly, for companions that are being planned. Then it goes without."""
        for pool in missed:
            self._followers[pool.uid].add(first.uid)
            if not (pool in self._attempts or pool.faults or pool.uid in self.overview.faults):
                self.state.dirty.mark(pool.work, Urgency.ROUTINE)
        if first.uid in self._have_waited or not any(pool in self._attempts for pool in missed):
            return False
        self._have_waited.add(first.uid)
        self.agenda.later(first.work, _WAIT_FOR_COMPANIONS)
        return True

    def _is_available(self, pool: PoolEntry) -> bool:
        busy = pool in self._attempts or self.readings.awaited(pool.schedule.namespace)
        return not busy and pool.uid not in self.overview.faults

    def _draft(self, together: Sequence[PoolEntry]) -> Steps[dict[str, planner.Draft]]:
        state, first, faults, pools = self.state, together[0], Faults(), []
        for entry in together:
            yield from scopes.survey_nodes(state, entry) if entry is not first else ()
            yield from state.settle(entry.schedule.namespace)
            with faults.of(entry.uid):
                for error in entry.errors:
                    raise error
                if scopes.is_ready(state, entry) and (entry is first or entry.applies):
                    if first.applies or entry is first:
                        self._prepare(entry)
                    pools.append(scopes.pool_of(state, entry, first))
            yield
        scope = yield from scopes.scope_of(state, pools)
        drafts = yield from planner.draft(scope, self.overview.plans, faults)
        for entry in together if first.applies else [first]:
            if entry.uid in faults:
                self.fail(entry.uid, faults[entry.uid])
            elif len(together) > 1 and (draft := drafts.get(entry.uid)):
                scopes.claim_room(state, entry, draft, draft.part.optimum)
                yield
        return drafts

    def _prepare(self, pool: PoolEntry) -> None:
        """Just before it is read. Whatever happens from now on needs another plan."""
        if pool.applies:
            self.setbacks.review(self.state, pool, self.now())
        if self.reservations:
            self.reservations.begin(pool.uid)
        self.agenda.drop(pool.work)
        self._have_waited.discard(pool.uid)
        self._attempts[pool].outdated = False

    def _solve(
        self, pool: PoolEntry, draft: planner.Draft, together: Sequence[PoolEntry]
    ) -> Steps[None]:
        state, schedule = self.state, draft.outlook.pool.schedule
        try:
            # An edit must not wait for a slow solver to finish with the spec before it.
            plan = yield from as_long_as(lambda: state.is_current(schedule), draft.finish())
            yield from state.settle(schedule.namespace)
            if plan is None or not state.is_current(schedule):
                return
            if scopes.needs_companions(state, pool, plan, together):
                state.dirty.mark(pool.work, Urgency.HURRY)
            else:
                scopes.adopt(state, pool, draft, plan)
                yield from self._carry_out(pool, plan)
        finally:
            self._end(pool)

    def _carry_out(self, pool: PoolEntry, plan: PoolPlan) -> Steps[None]:
        state, setbacks, now = self.state, self.setbacks, self.now()
        self.overview.plans[pool.uid] = plan
        if self.reservations:
            self.reservations.follow(plan)
        if self.broker:
            self.broker.follow(plan)
        self.writer.withdraw(pool.work)
        transfers = plan_transfers(state, plan, setbacks, self.writer.unfinished, now)
        priority = Priority.PROMISE if transfers.keep_a_promise else Priority.RESIZE
        grounds = Grounds(partial(is_affordable, state, plan), partial(reason_for_resize, plan))
        self.writer.queue(pool.work, transfers.writes, priority, grounds)
        took = self._clock() - self._attempts[pool].began
        self.agenda.rest(pool.work, took)
        pods = [member.pod for member in plan.members.managed]
        if wait := setbacks.next_look(pods, now) or LOOK_AGAIN * transfers.look_again:
            self.agenda.later(pool.work, wait)
        for uid in self._followers.pop(pool.uid, ()):
            state.mark_pool(uid)
        if state.releases.in_lane(pool.schedule.namespace):
            state.dirty.mark(Work(Task.RELEASE, pool.schedule.namespace))
        yield
        if state.pools.get(pool.uid) is not pool:
            return
        while setbacks.confirmations:
            self.watcher.confirmed(setbacks.confirmations.pop())
        for seconds in self._reactions.finished(plan, now):
            self.watcher.reacted(seconds)
        self.watcher.planned(plan)
        self.watcher.passed(self.overview, took)
        self.overview.faults.pop(pool.uid, None)
        self.report(pool.uid)

    def _end(self, pool: PoolEntry) -> None:
        if self._attempts.pop(pool).outdated or self.state.pools.get(pool.uid) is not pool:
            self.state.dirty.mark(pool.work)

    def _forget(self, work: Work) -> None:
        uid = work.key
        self.agenda.drop(work)
        self.writer.cancel(work)
        self.setbacks.forget_pool(uid)
        self._reactions.forget(uid)
        self.overview.faults.pop(uid, None)
        self._logged.pop(uid, None)
        self._have_waited.discard(uid)
        for follower in self._followers.pop(uid, ()):
            self.state.mark_pool(follower)
        if self.reservations:
            self.reservations.forget_pool(uid)
        if self.broker:
            self.broker.forget(uid)
        if plan := self.overview.plans.pop(uid, None):
            self.watcher.dissolved(plan.pool.schedule)
        self.report(uid)
