"""Burst on one node. It goes on when no operator is connected."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from coschedule.savings.group import Group
from coschedule.savings.node import NodeLoad, raises
from coschedule.savings.timing import GUARD_WAITS
from coschedule.sensor.journal import Journal
from coschedule.sensor.quota import PodLevels
from coschedule.sensor.spender import Meter, Opened, Spender
from coschedule.sensor.statements import Bookkeeper, Statements
from coschedule.sensor.terms import Statement, Terms, Trouble

_MOST_CONTAINERS = 500
_LOOKS_PER_CHECK = 5
"""Between writes, a quota is read only at so many looks."""
_GUARD_SILENT = 1.0
_FIRST_SEARCH_PAUSE, _LONGEST_SEARCH_PAUSE = 1.0, 60.0
_TROUBLE_LASTS = 3.0
"""Seconds for which a node's trouble is reported after it was last seen, so as not to flap."""


class Cgroups(Protocol):
    @property
    def node(self) -> Meter: ...

    def open_quotas(self, wanted: Mapping[str, str]) -> dict[str, Opened]: ...


@dataclass(slots=True)
class _Tenant:
    """One group."""

    terms: Terms
    savings: Group
    books: Bookkeeper = field(default_factory=Bookkeeper)
    spenders: dict[str, Spender] = field(default_factory=dict)

    def drop(self, name: str) -> None:
        spender = self.spenders.pop(name)
        self.savings.close(spender.account)
        spender.close()


class Saver:
    def __init__(self, cgroups: Cgroups, journal: Journal, clock: Callable[[], float]) -> None:
        self._cgroups, self._journal, self._clock = cgroups, journal, clock
        self._tenants: dict[str, _Tenant] = {}
        self._pods: PodLevels = {}
        self._load, self._node_seconds = NodeLoad(), cgroups.node.seconds()
        self._looked_at, self._looks = clock(), 0
        self._search_at, self._search_pause = math.inf, _FIRST_SEARCH_PAUSE
        self._trouble, self._trouble_until = Trouble.NO_GUARD, -math.inf
        self._to_give: list[tuple[str, float, int]] = []
        self._statements = Statements()

    @property
    def is_idle(self) -> bool:
        return not self._tenants

    def meet_operator(self) -> None:
        """A new one knows nothing, and waits for nothing that the last one asked for."""
        self._to_give.clear()
        self._statements = Statements()
        for tenant in self._tenants.values():
            tenant.books.start_afresh()

    def follow(self, uid: str, terms: Terms | None) -> None:
        now, tenant = self._clock(), self._tenants.get(uid)
        for name in list(tenant.spenders) if tenant else ():
            if tenant and not (terms and name in terms.containers):
                tenant.drop(name)
        if terms is None:
            self._tenants.pop(uid, None)
            return
        tenant = tenant or self._tenants.setdefault(uid, _Tenant(terms, Group(terms.burst, now)))
        tenant.terms, tenant.savings.burst = terms, terms.burst
        # An operator heeds nothing that is said of a group before it has planned that.
        tenant.books.start_afresh()
        for name, spender in list(tenant.spenders.items()):
            try:
                spender.follow(terms.containers[name], now)
            except (OSError, ValueError):
                tenant.drop(name)
        # A container that it has let go may be another group's now.
        self._search_at, self._search_pause = now, _FIRST_SEARCH_PAUSE

    def give(self, uid: str, amount: float, ticket: int) -> None:
        """At the next look, when the quotas that rest on those savings are lowered too."""
        self._to_give.append((uid, amount, ticket))

    def take(self, uid: str, amount: float, asked_at: float) -> None:
        if tenant := self._tenants.get(uid):
            tenant.savings.take(amount, asked_at, self._clock())
            tenant.books.is_awaited = True

    def look(self) -> None:
        now = self._clock()
        seconds, self._looked_at, self._looks = now - self._looked_at, now, self._looks + 1
        before, self._node_seconds = self._node_seconds, self._cgroups.node.seconds()
        self._load.settle((self._node_seconds - before) * 1000, seconds)
        for tenant in self._tenants.values():
            self._settle(tenant, seconds, now)
        if now >= self._search_at:
            self._search(now)
        for uid, amount, ticket in self._to_give:
            if giver := self._tenants.get(uid):
                self._statements.given.append((ticket, giver.savings.give(amount, now)))
                giver.books.is_awaited = True
        self._to_give.clear()
        for tenant in self._tenants.values():
            tenant.savings.deal(now)
        # Before the writes: a guard that sees no pulse would undo them.
        self._journal.beat("sensor", now)
        self._set_quotas(seconds, now)

    def statement(self) -> Statement | None:
        """The news since the last, if it is time to tell them. Call it just after a look."""
        now, statements = self._looked_at, self._statements
        if not statements.is_due(now):
            return None
        for uid, tenant in self._tenants.items():
            books, savings = tenant.books, tenant.savings
            standing = savings.standing
            if books.has_news(standing, savings.shared_cap, now):
                statements.standings[uid] = standing
                savings.reported()
            if figures := books.figures(savings, now):
                statements.figures[uid] = figures
            if books.is_time_for_troubles(now):
                troubles = self._troubles(tenant, now)
                if books.are_new(troubles):
                    statements.troubles[uid] = troubles
        return statements.take(now)

    def close(self) -> None:
        for uid in list(self._tenants):
            self.follow(uid, None)

    def _settle(self, tenant: _Tenant, seconds: float, now: float) -> None:
        own_seconds, gone = tenant.savings.own_seconds, []
        is_time_to_check = self._looks % _LOOKS_PER_CHECK == 0 or seconds >= GUARD_WAITS
        for name, spender in tenant.spenders.items():
            account = spender.account
            try:
                used = spender.used()
                if account.raised and used > account.limit * seconds:
                    tenant.books.spent += used - account.limit * seconds
                if is_time_to_check:
                    spender.check(now)
            except (OSError, ValueError):
                gone.append(name)
                continue
            tenant.savings.undealt += account.settle(used, seconds, own_seconds)
        for name in gone:
            tenant.drop(name)

    def _set_quotas(self, seconds: float, now: float) -> None:
        tenants, load = self._tenants.values(), self._load.millicores
        ceiling = min((tenant.terms.ceiling for tenant in tenants), default=math.inf)
        if now - self._journal.last_beat("guard") > _GUARD_SILENT:
            self._trouble, self._trouble_until, ceiling = Trouble.NO_GUARD, now + _TROUBLE_LASTS, -1
        elif load > ceiling:
            self._trouble, self._trouble_until = Trouble.PAST_CEILING, now + _TROUBLE_LASTS
        accounts = [account for tenant in tenants for account in tenant.savings.accounts]
        if not (changes := {each.account: each for each in raises(accounts, load, ceiling)}):
            return
        for tenant in tenants:
            for name, spender in list(tenant.spenders.items()):
                if change := changes.get(spender.account):
                    tenant.books.dry_seconds += seconds * change.dry
                    try:
                        if change.millicores != spender.account.raised:
                            spender.raise_by(change.millicores, now)
                    except (OSError, ValueError):
                        tenant.drop(name)

    def _search(self, now: float) -> None:
        tenants = self._tenants.values()
        taken = {name for tenant in tenants for name in tenant.spenders}
        missing = {n: t for t in tenants for n in t.terms.containers if n not in taken}
        wanted = {name: tenant.terms.containers[name].pod for name, tenant in missing.items()}
        wanted = dict(list(wanted.items())[: _MOST_CONTAINERS - len(taken)])
        for name, opened in self._cgroups.open_quotas(wanted).items() if wanted else ():
            tenant = missing.pop(name)
            try:
                tenant.spenders[name] = spender = Spender(name, opened, self._journal, self._pods)
                tenant.savings.accounts.append(spender.account)
                spender.follow(tenant.terms.containers[name], now)
            except (OSError, ValueError):
                if name in tenant.spenders:
                    tenant.drop(name)
                else:
                    opened.close()
        self._search_at = now + self._search_pause if missing else math.inf
        self._search_pause = min(2 * self._search_pause, _LONGEST_SEARCH_PAUSE)

    def _troubles(self, tenant: _Tenant, now: float) -> dict[str, Trouble]:
        of_node = self._trouble if now < self._trouble_until else None
        found = {}
        for name in tenant.terms.containers:
            spender = tenant.spenders.get(name)
            if trouble := (spender.trouble or of_node) if spender else Trouble.NOT_FOUND:
                found[name] = trouble
        return found
