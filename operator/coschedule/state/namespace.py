"""One namespace: its records, and the roles that each of its pods has under them.

A record is taken in at once. What would take long, such as matching pods against selectors, waits
for the namespace's turn.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from coschedule.api.spec import Job
from coschedule.api.status import Skip
from coschedule.members.member import Member, Role, Skipped
from coschedule.members.roles import Surroundings, roles_of
from coschedule.members.selection import Match
from coschedule.members.sizes import highest_limit
from coschedule.model.grid import round_down
from coschedule.model.pods import Pod
from coschedule.model.records import (
    Autoscaler,
    CpuRule,
    LimitRange,
    Node,
    Quota,
    Schedule,
)
from coschedule.model.snapshot import Hold
from coschedule.model.steps import Steps
from coschedule.state.autoscaling import Autoscaling, acts_on
from coschedule.state.belief import believed, is_proven
from coschedule.state.derived import has_known_pool
from coschedule.state.placements import Placement
from coschedule.state.pools import PoolEntry
from coschedule.state.quotas import Quotas
from coschedule.state.releases import Release, releases_of, switched_off
from coschedule.state.schedules import Schedules
from coschedule.state.shared import Shared
from coschedule.state.work import Task, Urgency, Work

_SOME_NODE = Node(name="", allocatable=0, capacity=0)
_NO_HOLDS: Mapping[str, Hold] = {}


class Namespace:
    def __init__(self, name: str, shared: Shared) -> None:
        self.name = name
        self.labels: Mapping[str, str] | None = None
        """If they are known."""
        self.pods: dict[str, Pod] = {}
        self.placements: dict[str, Placement] = {}
        """Both are by name."""
        self.schedules = Schedules(name, shared, self._outdate)
        self.quotas = Quotas()
        self.cpu_rules: Sequence[CpuRule] = ()
        self._shared = shared
        self._ranges: dict[str, LimitRange] = {}
        self._holds: dict[str, dict[str, Hold]] = {}
        """By pod UID and container."""
        self._autoscaling = Autoscaling()
        self._pending: dict[str, bool] = {}
        """Pods to match again, and whether to place them even if they match as before."""

    @property
    def autoscalers(self) -> Mapping[tuple[str, str], Autoscaler]:
        return self._autoscaling.records

    @property
    def is_settled(self) -> bool:
        return self.schedules.are_adopted and not self._pending

    @property
    def is_empty(self) -> bool:
        if self.pods or self.labels or self.quotas or self._ranges or self.autoscalers:
            return False
        has_pools = self.schedules.has_own or self._shared.derived.any_in(self.name)
        return self.is_settled and not has_pools

    def put_pod(self, name: str, pod: Pod | None) -> None:
        was, old = self.placements.get(name), self.pods.get(name)
        self._place_under(self._autoscaling.count(old, pod))
        if pod is None:
            self.pods.pop(name, None)
            self._pending.pop(name, None)
            self._replace(name, None)
            return
        self.pods[name] = pod
        if was and was.pod.labels == pod.labels and self._has_current_matches(name):
            self._place(pod, was.matches, news=old != pod)
        else:
            self.place_again([name])

    def put_range(self, name: str, record: LimitRange | None) -> None:
        self._ranges.pop(name, None)
        if record:
            self._ranges[name] = record
        rules = [rule for _, each in sorted(self._ranges.items()) for rule in each.rules]
        if rules != list(self.cpu_rules):
            self.cpu_rules = rules
            self.place_again(list(self.pods))

    def put_quota(self, name: str, quota: Quota | None) -> None:
        if self.quotas.put(name, quota):
            self.place_again(list(self.pods))
        elif self.quotas.changed:
            self._mark(Task.PLACE)

    def put_autoscaler(self, key: tuple[str, str], record: Autoscaler | None) -> None:
        self._place_under(self._autoscaling.put(key, record))

    def hold(self, member: Member, hold: Hold | None) -> None:
        pod, name = member.pod, member.container.name
        if (holds := self._holds.get(pod.uid, _NO_HOLDS)).get(name) != hold:
            others = {each: own for each, own in holds.items() if each != name}
            self._holds[pod.uid] = others | ({name: hold} if hold else {})
            self._place(self.pods[pod.name], self.placements[pod.name].matches)

    def place_again(self, names: Sequence[str]) -> None:
        self._pending |= dict.fromkeys(names, True)
        self._mark(Task.PLACE)

    def settle(self) -> Steps[None]:
        """Several may be under way at once, and any may be given up."""
        while not self.is_settled:
            if not self.schedules.are_adopted:
                yield from self.schedules.adopt_next()
                continue
            name, anyway = self._pending.popitem()
            pod, was = self.pods[name], self.placements.get(name)
            matches = self.schedules.matches(pod.labels)
            # What becomes of a resized container also depends on the schedule in its record.
            may_be_released = pod.originals and not (was and _all_are_applied(was))
            if anyway or not was or matches != was.matches or may_be_released:
                self._place(pod, matches)
            yield
        for pool in self.quotas.affected():
            self._shared.dirty.mark(pool.work, Urgency.CHANGE)
        self._shared.releases.tidy(self.name, self.schedules.latest)

    def foresee(self, pod: Pod) -> tuple[Schedule, Sequence[Role]] | None:
        """What a running pod would be, on whichever node.

        None if its pool is not known, or if a LimitRange will refuse one of its limits.
        """
        if self.schedules.await_cluster_edit or not (matches := self.schedules.matches(pod.labels)):
            return None
        if not has_known_pool(self.schedules.adopted(matches[0].schedule), pod):
            return None
        pool = self.schedules.pool(matches[0], pod)
        pod = believed(pod, None, admitted_by_us=False) if pool.spans_namespaces else pod
        around = self._surroundings(pod, pool, _SOME_NODE, overbooked=False)
        roles = roles_of(pod, _jobs(pool, matches[0]), around)
        for own in filter(None, (role.container for role in roles)):
            if round_down(own.limit or 0) > highest_limit(pod, own, self.cpu_rules):
                return None
        return pool.schedule, roles

    def _outdate(self, names: Iterable[str] | None, anyway: bool) -> None:
        again = dict.fromkeys(self.pods if names is None else names, anyway)
        if anyway:
            self._pending |= again
        else:
            self._pending = again | self._pending

    def _has_current_matches(self, name: str) -> bool:
        return name not in self._pending and not self.schedules.await_cluster_edit

    def _place_under(self, autoscalers: Sequence[Autoscaler]) -> None:
        for each in autoscalers:
            self.place_again([n for n, pod in self.pods.items() if acts_on(each, pod.workload)])

    def _place(self, pod: Pod, matches: tuple[Match, ...], *, news: bool = True) -> None:
        now, pools = (
            self._shared.now() or 0.0,
            tuple(self.schedules.pool(each, pod) for each in matches),
        )
        was = self.placements.get(pod.name)
        before = was.pod if was and was.pod.uid == pod.uid and was.proven else None
        is_ours = bool(pod.ticket) and self._shared.admitted(pod)
        if pools and pools[0].spans_namespaces:
            pod = believed(pod, before, admitted_by_us=is_ours)
        # A mistake in a spec must not hand its pods to another schedule.
        owners = (self.schedules.adopted(each.schedule) for each in pod.originals)
        holder = next((each for each in owners if each and each.spec is None), None)
        found: list[tuple[Role, ...]] = []
        fault = None
        for pool, match in zip(pools, matches, strict=True):
            jobs = _jobs(pool, match)
            if holder:
                message = f"it belongs to {holder.title}"
                found.append((Skipped(pod, None, jobs[0], Skip.CLAIMED, message, 0),))
                continue
            try:
                found.append(self._roles(pod, pool, jobs))
            except Exception as error:
                fault = error
                break
            holder = pool.schedule
        times = (time for time in (pod.given_up_at, pod.leaves_quota_at) if time > now)
        placement = Placement(
            pod=pod,
            matches=matches,
            pools=pools,
            roles=found[0] if found else (),
            proven=is_ours or is_proven(pod, before),
            until=min(times, default=math.inf),
        )
        released = releases_of(
            placement, self.schedules.adopted, paused=self._shared.paused, faulty=bool(fault)
        )
        self._replace(pod.name, placement, released=released, news=news)
        for pool, roles in zip(pools, found, strict=False):
            pool.add(roles)
        if fault:
            pools[0].faults[pod.uid] = pod, fault

    def _roles(self, pod: Pod, pool: PoolEntry, jobs: Sequence[Job]) -> tuple[Role, ...]:
        node = self._shared.nodes.entries.get(pod.node or "")
        overbooked = bool(node and node.unrequested < 0)
        around = self._surroundings(pod, pool, node.record if node else None, overbooked=overbooked)
        roles = roles_of(pod, jobs, around)
        if pool.spec.mode == "Off":
            return tuple(switched_off(each, paused=self._shared.paused) for each in roles)
        return roles

    def _replace(
        self,
        name: str,
        new: Placement | None,
        *,
        released: Sequence[Release] = (),
        news: bool = True,
    ) -> None:
        shared, old = self._shared, self.placements.pop(name, None)
        for pool in old.pools if old else ():
            assert old
            pool.remove(old.pod, shared.now() or 0.0)
            if self.name not in pool.namespaces and not (new and pool in new.pools):
                self.quotas.forget(pool)
        shared.nodes.house(old.occupants if old else (), new.occupants if new else ())
        self._count(name, new)
        for pool in (*(old.pools if old else ()), *(new.pools if new else ())):
            if news or pool.waits:
                shared.dirty.mark(pool.work)
        shared.releases.put((self.name, name), released)
        if new:
            self.placements[name] = new
            if new.until < math.inf and not (old and old.until == new.until):
                shared.remind(new.until, new.pod)
        stays = bool(old and new and new.pod.uid == old.pod.uid)
        if old and not (stays and new and new.is_applied):
            self._holds.pop(old.pod.uid, None)
            if not (stays and released):
                shared.departed(old.pod.uid)

    def _count(self, name: str, placement: Placement | None) -> None:
        if not self.quotas:
            return
        pod, now = placement.pod if placement else None, self._shared.now() or 0.0
        counts = pod and pod.obstacle is not Skip.FINISHED and now < pod.leaves_quota_at
        draws = placement and any(isinstance(role, Member) for role in placement.roles)
        pool = placement.pools[0] if placement and draws else None
        self.quotas.count(
            name, pod if counts else None, pool.uid if pool and pool.applies else None
        )
        if self.quotas.changed:
            self._mark(Task.PLACE)

    def _surroundings(
        self, pod: Pod, pool: PoolEntry, node: Node | None, *, overbooked: bool
    ) -> Surroundings:
        return Surroundings(
            node=node,
            rules=self.cpu_rules,
            autoscaled=self._autoscaling.reads_requests(pod),
            overbooked=overbooked,
            quota_on_requests=self.quotas.cap_requests,
            pooled=pool.spec.total_cpu is None,
            spans_namespaces=pool.spans_namespaces,
            holds=self._holds.get(pod.uid, _NO_HOLDS) if pool.applies else _NO_HOLDS,
            now=self._shared.now() or 0.0,
        )

    def _mark(self, task: Task, key: str = "") -> None:
        self._shared.dirty.mark(Work(task, self.name, key))


def _jobs(pool: PoolEntry, match: Match) -> list[Job]:
    return [pool.spec.jobs[position] for position in match.jobs]


def _all_are_applied(placement: Placement) -> bool:
    managed = {each.member.container.name for each in placement.occupants if each.pool.applies}
    return all(record.container in managed for record in placement.pod.originals)
