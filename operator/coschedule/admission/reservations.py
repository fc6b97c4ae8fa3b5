"""The pods that wait for room or have just been given it, from their review until they are stored.

Plans keep that room free. A pod is answered only from CPU that a plan saw nobody charged for.
"""

import asyncio
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from coschedule.accounts.quotas import copies_admitted
from coschedule.admission.newcomer import Newcomer, needs_admission
from coschedule.admission.placing import cannot_be_resized, nodes_hold
from coschedule.admission.sizes import Offer, can_ever_fit, offers
from coschedule.api.annotations import Original
from coschedule.api.status import Skip
from coschedule.members.member import Skipped
from coschedule.model.pods import Pod
from coschedule.model.records import Schedule
from coschedule.model.snapshot import ROOM_KEPT, Reserved
from coschedule.plan import PoolPlan
from coschedule.state import State
from coschedule.state.releases import ENDED

_QUIET, _LONGEST_GATHERING = 0.12, 0.8
"""Seconds. A crowd of unknown size is sized once it has stopped growing: a donor's second shrink
can take its kubelet a second, and a pod that is admitted too large cannot give anything back."""
_ANSWER_LEAVES = 0.02
_MOST_EXPECTED = 1000


@dataclass(eq=False, slots=True)
class Reservation:
    ticket: str
    newcomer: Newcomer
    until: float
    """When, on the loop's clock, it waits no longer."""
    answered: asyncio.Event = field(default_factory=asyncio.Event)
    offer: Offer | None = None
    """Once it is answered, what it was admitted with. None if no room could ever be made."""
    fits: bool = False
    """The total had room for that."""
    stored: bool = False
    in_plan: bool = False
    """It was stored before the plan that is being made began."""

    def admit(self, room: int, home: int, *, fits: bool) -> None:
        self.offer, self.fits = Offer(room, room, min(home, room)), fits
        self.answered.set()


@dataclass(slots=True)
class _Siblings:
    """The pods that a controller is about to create. Those that it has created cannot shrink until
    they run, so the room for all must be planned at the first."""

    like: Newcomer
    replicas: int
    lapse: asyncio.TimerHandle


@dataclass(slots=True)
class _Queue:
    """One schedule's."""

    pods: list[Reservation] = field(default_factory=list)
    siblings: dict[str, _Siblings] = field(default_factory=dict)
    """By their controller's UID."""
    gathering: asyncio.TimerHandle | None = None
    gathering_since: float = 0.0
    expected: list[Offer] = field(default_factory=list)
    """For the siblings."""

    @property
    def reserved(self) -> Reserved:
        kept = [each.offer for each in self.pods if each.offer and not each.stored] + self.expected
        return Reserved(sum(offer.room for offer in kept), sum(offer.home for offer in kept))

    @property
    def waiting(self) -> list[Reservation]:
        return [each for each in self.pods if not each.answered.is_set()]

    @property
    def admitted(self) -> list[tuple[Newcomer, int]]:
        """With the room of each."""
        return [(p.newcomer, p.offer.room) for p in self.pods if p.offer and p.answered.is_set()]


class Reservations:
    def __init__(self, state: State) -> None:
        self.namespaces_changed = asyncio.Event()
        self._state = state
        self._loop = asyncio.get_running_loop()
        self._trusted = self._ever_trusted = False
        self._schedules: Counter[str] = Counter()
        """By namespace, those whose new pods may need room."""
        self._plans: dict[str, PoolPlan] = {}
        self._queues: dict[str, _Queue] = {}
        self._tickets: dict[str, Reservation] = {}
        self._fixed: set[str] = set()
        """By UID, the schedules whose Guaranteed pods may land where they can never grow."""

    @property
    def namespaces(self) -> frozenset[str] | None:
        """Those whose new pods may need room, once that is known."""
        return frozenset(self._schedules) if self._ever_trusted else None

    def edited(self, namespace: str, old: Schedule | None, new: Schedule | None) -> None:
        for schedule, sign in (new, 1), (old, -1):
            if schedule and needs_admission(schedule):
                self._schedules[namespace] += sign
                count = self._schedules[namespace]
                if count == 0:
                    del self._schedules[namespace]
                if count == (sign > 0):
                    self.namespaces_changed.set()

    def trust(self, trusted: bool) -> None:
        """While the state may be missing something, nobody is admitted with room."""
        self._trusted, self._plans = trusted, {}
        if trusted and not self._ever_trusted:
            self._ever_trusted = True
            self.namespaces_changed.set()

    def distrust(self, uid: str) -> None:
        self._plans.pop(uid, None)

    def forget_pool(self, uid: str) -> None:
        self.distrust(uid)
        self._fixed.discard(uid)
        self.begin(uid)
        self._forget_those_in_plan(uid)

    def begin(self, uid: str) -> None:
        """A plan of that pool is being made from the state as it is now."""
        for each in self._queues.get(uid, _Queue()).pods:
            each.in_plan = each.stored
        self._reserve(uid)

    def follow(self, plan: PoolPlan) -> None:
        """Take in that plan, before any of its writes is queued."""
        uid = plan.pool.uid
        if self._trusted:
            self._plans[uid] = plan
        if cannot_be_resized(plan):
            self._fixed.add(uid)
        self._forget_those_in_plan(uid)

    def newcomer(self, pod: Pod) -> Newcomer | None:
        space = self._state.namespaces.get(pod.namespace)
        new = Newcomer.of(pod, space) if space and self._trusted else None
        return (
            new.unchangeable()
            if new and pod.guaranteed and new.schedule.uid in self._fixed
            else new
        )

    def add(self, reservation: Reservation, replicas: int | None) -> None:
        """Its controller wants `replicas`, if that is known."""
        new = reservation.newcomer
        uid, owner = new.schedule.uid, new.pod.owner
        queue = self._queues.setdefault(uid, _Queue())
        if replicas is not None:
            if earlier := queue.siblings.get(owner):
                earlier.lapse.cancel()
            lapse = self._loop.call_later(ROOM_KEPT, self._expect_no_more, uid, owner)
            queue.siblings[owner] = _Siblings(new, replicas, lapse)
        elif not all(each.stored for each in queue.pods):
            self._gather(uid, queue)
        self._tickets[reservation.ticket] = reservation
        queue.pods.append(reservation)
        self._answer(uid)

    def would_be_let_in(self, new: Newcomer, replicas: int | None) -> bool:
        """Quotas and nodes would take all that its controller has yet to store, with no room made.

        Smaller pods take less of both, and so would get past what should hold them back.
        """
        uid, to_come, space = new.schedule.uid, 1, self._state.namespaces.get(new.pod.namespace)
        if not (space and self._trusted):
            return False
        if plan := self._plan(uid):
            if replicas is not None:
                stored = (each for each in self._queues.get(uid, _Queue()).pods if each.stored)
                to_come = max(replicas - _counts(plan, stored)[new.pod.owner], 1)
            if not nodes_hold(self._state, plan, new, to_come):
                return False
        return copies_admitted(space.quotas.tallies.values(), new.pod) >= to_come

    def get(self, ticket: str | None) -> Reservation | None:
        return self._tickets.get(ticket or "")

    def seen(self, pod: Pod) -> None:
        if reservation := self.get(pod.ticket):
            reservation.stored = True
            self._reserve(reservation.newcomer.schedule.uid)

    def superseded_by(self, new: Newcomer, replicas: int | None) -> list[Reservation]:
        """Admitted pods that this one may be another attempt at, after a later refusal."""
        uid, pod = new.schedule.uid, new.pod
        queue, plan = self._queues.get(uid), self._plan(uid)
        if not (queue and plan):
            return []
        unseen = [each for each in queue.pods if each.answered.is_set() and not each.stored]
        if replicas is None:
            here = (each for each in unseen if each.newcomer.pod.namespace == pod.namespace)
            return [each for each in here if pod.name and each.newcomer.pod.name == pod.name]
        excess = _counts(plan, queue.pods)[pod.owner] + 1 - replicas
        return [each for each in unseen if each.newcomer.pod.owner == pod.owner][: max(excess, 0)]

    def hurry(self, reservation: Reservation) -> None:
        """Its time is up: it gets the least that it may, or else stays as it is."""
        uid, new = reservation.newcomer.schedule.uid, reservation.newcomer
        if not reservation.answered.is_set() and (gathering := self._queues[uid].gathering):
            gathering.cancel()
            self._stop_gathering(uid)
        if reservation.answered.is_set():
            return
        offer, plan = reservation.offer, self._plan(uid)
        if offer and plan and offer.least <= _free(self._state, plan, self._queues[uid]):
            reservation.admit(offer.least, offer.home, fits=True)
        else:
            reservation.admit(new.template, offer.home if offer else new.low, fits=False)
        self._answer(uid)

    def cancel(self, reservation: Reservation) -> None:
        if self.get(reservation.ticket):
            self._forget(reservation)
            self._answer(reservation.newcomer.schedule.uid)

    def wrote(self, pod: Pod, records: Sequence[Original]) -> bool:
        """Whether these are the records that the pod was just admitted with."""
        reservation = self.get(pod.ticket)
        if not (reservation and reservation.offer):
            return False
        new, room = reservation.newcomer, reservation.offer.room
        written = new.records(reservation.ticket, room)
        return new.pod.namespace == pod.namespace and list(records) == written

    def _plan(self, uid: str) -> PoolPlan | None:
        """The last, unless its schedule has been edited since."""
        plan = self._plans.get(uid)
        return plan if plan and self._state.is_current(plan.pool.schedule) else None

    def _reserve(self, uid: str) -> None:
        self._state.reserve(uid, self._queues.get(uid, _Queue()).reserved)

    def _forget_those_in_plan(self, uid: str) -> None:
        if queue := self._queues.get(uid):
            for each in [each for each in queue.pods if each.in_plan]:
                self._forget(each)
            self._answer(uid)

    def _forget(self, reservation: Reservation) -> None:
        del self._tickets[reservation.ticket]
        self._queues[reservation.newcomer.schedule.uid].pods.remove(reservation)

    def _expect_no_more(self, uid: str, owner: str) -> None:
        del self._queues[uid].siblings[owner]
        self._answer(uid)

    def _gather(self, uid: str, queue: _Queue) -> None:
        now = self._loop.time()
        if queue.gathering:
            queue.gathering.cancel()
        else:
            queue.gathering_since = now
        end = min(now + _QUIET, queue.gathering_since + _LONGEST_GATHERING)
        queue.gathering = self._loop.call_at(end, self._stop_gathering, uid)

    def _stop_gathering(self, uid: str) -> None:
        self._queues[uid].gathering = None
        self._answer(uid)

    def _answer(self, uid: str) -> None:
        """Size those who wait anew, and admit them if their room is free.

        They go together, since kubelets that are starting the first would be slow to shrink.
        """
        queue, plan = self._queues[uid], self._plan(uid)
        if queue.gathering:
            self._reserve(uid)
            return
        waiting = queue.waiting
        coming, made = [each.newcomer for each in waiting], []
        if plan:
            made = offers(plan, queue.admitted, coming + _expected(plan, queue))
        made, queue.expected = made[: len(waiting)], made[len(waiting) :]
        all_fit = plan is not None and sum(offer.room for offer in made) <= _free(
            self._state, plan, queue
        )
        for index, each in enumerate(waiting):
            each.offer = offer = made[index] if index < len(made) else None
            if offer and all_fit:
                each.admit(offer.room, offer.home, fits=True)
            elif plan and not offer and not can_ever_fit(plan, coming[: index + 1]):
                self._forget(each)
                each.answered.set()
        if plan and made and all_fit and queue.expected:
            # As the next plan would size them. Or each retry of a refused pod would resize donors.
            queue.expected = offers(plan, queue.admitted, _expected(plan, queue))
        if not (queue.pods or queue.siblings):
            del self._queues[uid]
        self._reserve(uid)
        if plan and queue.reserved != plan.pool.reserved:
            # Unless somebody waits for it, a plan would only hold up the answer on its way out.
            self._loop.call_later(
                0 if queue.waiting else _ANSWER_LEAVES, self._state.mark_pool, uid
            )


def _free(state: State, plan: PoolPlan, queue: _Queue) -> int:
    """By the plan, and by what has been heard since."""
    if (pool := state.pools.get(plan.pool.uid)) is None:
        return 0
    settled = state.is_settled(pool.schedule.namespace)
    admitted = [
        (each, each.offer.room) for each in queue.pods if each.offer and each.answered.is_set()
    ]
    uncharged = sum(room for each, room in admitted if not (each.stored and settled))
    by_plan = plan.total - plan.charged - sum(room for _, room in admitted)
    return min(by_plan, pool.total - pool.charged - uncharged)


def _counts(plan: PoolPlan, arriving: Iterable[Reservation]) -> Counter[str]:
    """By controller, the pods that it has or is creating."""
    stored = (pod for pod in plan.members.pods if pod.obstacle not in ENDED)
    pods = itertools.chain(stored, (each.newcomer.pod for each in arriving))
    return Counter(pod.owner for pod in pods)


def _expected(plan: PoolPlan, queue: _Queue) -> list[Newcomer]:
    if not queue.siblings:
        return []
    counts = _counts(plan, queue.pods)
    nowhere = {each.pod.owner for each in plan.members.skipped if _finds_no_node(each)}
    found: list[Newcomer] = []
    for owner, each in queue.siblings.items():
        if owner not in nowhere:
            found += [each.like] * min(each.replicas - counts[owner], _MOST_EXPECTED)
    return found


def _finds_no_node(skipped: Skipped) -> bool:
    return skipped.reason is Skip.UNSCHEDULED and skipped.pod.unschedulable
