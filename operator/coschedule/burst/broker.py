"""Keeps each sensor's terms current, and runs the exchange. It holds no savings, and writes nothing
to the API server."""

import asyncio
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from coschedule.burst.terms import terms_by_node
from coschedule.model.records import Schedule
from coschedule.model.savings import Hindered, Savings, Spending
from coschedule.plan import PoolPlan
from coschedule.savings.exchange import Exchange, Transfer
from coschedule.savings.timing import LOAN, ROUND
from coschedule.sensor.terms import Statement, Terms, Trouble
from coschedule.state import State
from coschedule.state.work import Task, Work

Send = Callable[[object], None]

_FIRST_CONNECTIONS = 10.0
"""Seconds for which a new leader does not yet call a sensor missing."""
_GROUPS_AT_ONCE = 100
"""So many have their round before the event loop has its turn."""


@dataclass(slots=True)
class _Group:
    """The mappings are by node."""

    schedule: Schedule
    terms: Mapping[str, Terms] = field(default_factory=dict)
    exchange: Exchange = field(default_factory=Exchange)
    saved: dict[str, float] = field(default_factory=dict)
    troubles: dict[str, Mapping[str, Trouble]] = field(default_factory=dict)
    """A node has an entry once its sensor has spoken of the group."""
    spending: Spending = field(default_factory=Spending)

    def forget(self, node: str) -> None:
        self.exchange.forget(node)
        self.saved.pop(node, None)
        self.troubles.pop(node, None)


class _Ticket(NamedTuple):
    group: str
    transfer: Transfer
    to_taker: Send
    """Over the connection on which the taker asked. Another may lead to another clock."""
    issued: float


class Broker:
    def __init__(
        self,
        state: State,
        now: Callable[[], float],
        is_informed: Callable[[], bool],
        spent: Callable[[Schedule, Spending], None],
    ) -> None:
        """`is_informed` says that the state has every schedule. `spent` is told of what is new."""
        self._state, self._now, self._is_informed, self._spent = state, now, is_informed, spent
        self._groups: dict[str, _Group] = {}
        self._on_node: dict[str, dict[str, _Group]] = {}
        self._sensors: dict[str, Send | None] = {}
        """By node, those that are connected. One that cannot write quotas is told nothing."""
        self._stirred: dict[str, _Group] = {}
        self._has_news = asyncio.Event()
        self._tickets: dict[int, _Ticket] = {}
        self._numbers = itertools.count()
        self._is_new = True

    async def run(self) -> None:
        timer = asyncio.get_running_loop().call_later(_FIRST_CONNECTIONS, self._end_first_wait)
        try:
            while True:
                await self._has_news.wait()
                self._has_news.clear()
                await self._round()
                await asyncio.sleep(ROUND)
        finally:
            timer.cancel()

    def follow(self, plan: PoolPlan) -> None:
        schedule = plan.pool.schedule
        if plan.pool.spec.burst is None or not plan.pool.applies:
            self.forget(schedule.uid)
            return
        group = self._groups.setdefault(schedule.uid, _Group(schedule))
        self._set_terms(group, terms_by_node(self._state, plan))

    def suspend(self, schedule: Schedule) -> None:
        """With no plan, nobody would notice that a pod has opted out."""
        self._set_terms(self._groups.setdefault(schedule.uid, _Group(schedule)), {})

    def forget(self, uid: str) -> None:
        if group := self._groups.pop(uid, None):
            self._set_terms(group, {})

    def savings(self, uid: str) -> Savings:
        if (group := self._groups.get(uid)) is None:
            return Savings()
        hindered, awaited = [], False
        for node, terms in group.terms.items():
            said = group.troubles.get(node, {})
            found = (
                said.get(n) if c.limit else Trouble.RESIZING for n, c in terms.containers.items()
            )
            causes = Counter(map(str, filter(None, found)))
            if self._sensors.get(node) or (self._is_new and node not in self._sensors):
                awaited |= node not in group.troubles
            else:
                cause = Trouble.READ_ONLY if node in self._sensors else Trouble.NO_SENSOR
                causes = Counter({str(cause): len(terms.containers)})
            hindered += [Hindered(cause, node, count) for cause, count in causes.items()]
        return Savings(
            containers=sum(len(terms.containers) for terms in group.terms.values()),
            saved=sum(group.saved.values()) / 1000,
            spending=group.spending,
            hindered=sorted(hindered),
            awaited=awaited,
        )

    def connected(self, node: str, send: Send | None) -> None:
        self._sensors[node] = send
        groups = self._on_node.get(node, {})
        for uid, group in groups.items():
            if send:
                send({"terms": {uid: group.terms[node]}})
            self._report(group)

    def disconnected(self, node: str) -> None:
        self._sensors.pop(node, None)
        for group in self._on_node.get(node, {}).values():
            group.forget(node)
            self._report(group)

    def hear(self, node: str, statement: Statement) -> None:
        groups, now = self._on_node.get(node, {}), self._now()
        self._pass_on(node, statement)
        for uid, standing in statement.standings.items():
            if group := groups.get(uid):
                group.exchange.hear(node, standing, statement.time, now)
                self._stirred[uid] = group
                self._has_news.set()
        for uid, figures in statement.figures.items():
            if group := groups.get(uid):
                new = Spending(figures.spent / 1000, figures.dry_seconds)
                group.saved[node], group.spending = figures.saved, group.spending.plus(new)
                self._spent(group.schedule, new)
            elif self._has_ended(uid):
                self._tell(node, {"terms": {uid: None}})
        for uid, troubles in statement.troubles.items():
            if group := groups.get(uid):
                group.troubles[node] = troubles
                self._report(group)

    def _has_ended(self, uid: str) -> bool:
        """On that node. A sensor keeps a group's savings while a new leader has yet to plan it."""
        schedule = self._state.schedule(uid)
        spec = schedule.spec if schedule else None
        if uid in self._groups or (spec and spec.burst and spec.mode == "Apply"):
            return uid in self._groups
        # The pools of a ClusterCoSchedule are made as its pods are placed.
        return self._is_informed() and (schedule is not None or self._state.is_settled(""))

    def _set_terms(self, group: _Group, terms: Mapping[str, Terms]) -> None:
        uid, before, group.terms = group.schedule.uid, group.terms, terms
        for node, own in terms.items():
            self._on_node.setdefault(node, {})[uid] = group
            if own != before.get(node):
                self._tell(node, {"terms": {uid: own}})
        for node in (node for node in before if node not in terms):
            del self._on_node[node][uid]
            if not self._on_node[node]:
                del self._on_node[node]
            group.forget(node)
            self._tell(node, {"terms": {uid: None}})

    async def _round(self) -> None:
        stirred, self._stirred = self._stirred, {}
        orders: dict[str, list[tuple[str, float, int]]] = defaultdict(list)
        for count, (uid, group) in enumerate(stirred.items(), 1):
            now = self._now()
            for transfer in group.exchange.round(now) if group.exchange.has_lack else ():
                if to_taker := self._sensors.get(transfer.taker):
                    number = next(self._numbers)
                    self._tickets[number] = _Ticket(uid, transfer, to_taker, now)
                    orders[transfer.giver].append((uid, transfer.amount, number))
            if count % _GROUPS_AT_ONCE == 0:
                await asyncio.sleep(0)
        for count, (node, own) in enumerate(orders.items(), 1):
            self._tell(node, {"give": own})
            if count % _GROUPS_AT_ONCE == 0:
                await asyncio.sleep(0)
        void = self._now() - LOAN
        old = itertools.takewhile(lambda number: self._tickets[number].issued < void, self._tickets)
        for number in list(old):
            del self._tickets[number]

    def _pass_on(self, giver: str, statement: Statement) -> None:
        for number, amount in statement.given:
            ticket = self._tickets.get(number)
            if ticket and ticket.transfer.giver == giver:
                transfer = self._tickets.pop(number).transfer
                if amount and self._sensors.get(transfer.taker) is ticket.to_taker:
                    order = ticket.group, min(amount, transfer.amount), transfer.asked_at
                    ticket.to_taker({"take": [order]})

    def _tell(self, node: str, message: object) -> None:
        if send := self._sensors.get(node):
            send(message)

    def _report(self, group: _Group) -> None:
        self._state.dirty.mark(Work(Task.REPORT, group.schedule.namespace, group.schedule.uid))

    def _end_first_wait(self) -> None:
        self._is_new = False
        for group in self._groups.values():
            self._report(group)
