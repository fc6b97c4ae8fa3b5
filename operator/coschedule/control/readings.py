"""Reads usage on the interval, and marks the pools whose turn that makes it."""

import asyncio
import math
from collections.abc import Callable, Iterator

from coschedule.control.ports import Cluster
from coschedule.control.waiting import until
from coschedule.members.member import Member
from coschedule.model import tuning
from coschedule.model.records import Schedule
from coschedule.model.snapshot import Usage
from coschedule.model.steps import Steps
from coschedule.state.load import latest_sample
from coschedule.state.pools import PoolEntry
from coschedule.state.work import Task, Urgency, Work

_FIRST_WAIT = 3.0
"""Seconds for which a namespace's first plans wait for its usage."""
_PODS_READ_PER_SECOND = 5000
"""On a large cluster they wait longer, by this."""
_FREED_IN_A_TURN = 50_000


class Readings:
    def __init__(self, cluster: Cluster, now: Callable[[], float]) -> None:
        self._cluster, self._state, self._now = cluster, cluster.state, now
        self._wanted = asyncio.Event()
        self._interval = tuning.LONGEST_INTERVAL
        self._asked_at = -math.inf
        self._asked: set[str] = set()
        self._read: set[str] = set()
        self._unread: dict[str, float] = {}
        """Until when plans wait. These three are by namespace."""
        self._first_wait = _FIRST_WAIT
        self._marked_at: dict[PoolEntry, float] = {}

    def consider(self, schedule: Schedule) -> None:
        """A new or edited schedule may need a reading sooner."""
        spec = schedule.spec
        is_new = not schedule.namespace or schedule.namespace not in self._asked
        if spec and (is_new or spec.interval < self._interval):
            self._wanted.set()

    def awaited(self, namespace: str) -> float:
        """Seconds. Planning blind first would move CPU by requests, and then move it back."""
        if namespace in self._read:
            return 0
        return max(
            self._unread.setdefault(namespace, self._now() + self._first_wait) - self._now(), 0
        )

    async def run(self) -> None:
        while True:
            self._wanted.clear()
            specs = [(where, each.spec) for where, each in self._schedules() if each.spec]
            namespaces = {namespace for namespace, _ in specs}
            self._interval = min([tuning.LONGEST_INTERVAL, *(spec.interval for _, spec in specs)])
            self._asked &= namespaces
            self._read &= namespaces
            remaining = self._asked_at + self._interval - self._now() if specs else math.inf
            if remaining > 1e-3 and namespaces <= self._asked:
                await until(self._wanted, remaining)
            else:
                await self._take(namespaces)

    def _schedules(self) -> Iterator[tuple[str, Schedule]]:
        """Each with a namespace that it needs read. No name stands for all of a cluster's."""
        yield from (("", each) for each in self._state.cluster_schedules.values())
        for space in self._state.namespaces.values():
            needed = (
                each for each in space.schedules.latest.values() if each.namespace or space.pods
            )
            yield from ((space.name, each) for each in needed)

    def triage(self) -> Steps[None]:
        """A pool is planned once in its own interval. Those that seem starved go first."""
        before, self._marked_at = self._marked_at, {}
        nodes, next_reading = self._state.nodes, self._asked_at + self._interval
        for pool in list(self._state.pools.values()):
            interval = min(pool.spec.interval, tuning.LONGEST_INTERVAL)
            self._marked_at[pool] = before.get(pool, -math.inf)
            if next_reading - self._marked_at[pool] > interval + 1e-3:
                self._marked_at[pool] = self._asked_at
                members = (role for role in pool.all_roles if isinstance(role, Member))
                starves = any(_seems_starved(member, nodes.usage) for member in members)
                self._state.dirty.mark(pool.work, Urgency.CHANGE if starves else Urgency.ROUTINE)
            yield

    async def _take(self, namespaces: set[str]) -> None:
        state = self._state
        self._asked, self._asked_at = set(namespaces), self._now()
        pods = sum(len(space.pods) for space in state.namespaces.values())
        self._first_wait = _FIRST_WAIT + pods // _PODS_READ_PER_SECOND
        usage = await self._cluster.usage(namespaces - {""})
        earlier = state.nodes.usage
        state.nodes.observe(usage.with_nodes_of(earlier, self._now()))
        self._read = namespaces
        self._unread = {n: at for n, at in self._unread.items() if n not in namespaces}
        state.dirty.mark(Work(Task.TRIAGE))
        # To free all the earlier samples at once would hold the loop. A list lets them go in parts.
        await asyncio.sleep(0)
        parts = [*earlier.containers, *earlier.containers.values()]
        await asyncio.sleep(0)
        del earlier
        while parts:
            await asyncio.sleep(0)
            del parts[-_FREED_IN_A_TURN:]


def _seems_starved(member: Member, usage: Usage) -> bool:
    sample = latest_sample(member.pod, member.container, usage, None)
    at_limit = member.facts.limit * (1 - tuning.READING_ERROR)
    return bool(sample and (sample.usage >= at_limit or sample.throttled >= tuning.THROTTLED))
