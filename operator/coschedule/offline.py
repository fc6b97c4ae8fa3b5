"""Planning whole snapshots, for `plan` and `replay`, with the operator's own state and planner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from coschedule.accounts.nodes import counted
from coschedule.model.faults import Faults
from coschedule.model.records import Autoscaler, Object, Schedule
from coschedule.model.snapshot import Snapshot
from coschedule.model.steps import finish
from coschedule.plan import PoolPlan
from coschedule.planner import draft
from coschedule.state import State, scopes
from coschedule.state.pools import PoolEntry


@dataclass(frozen=True, slots=True)
class ClusterPlan:
    pools: Sequence[PoolPlan]
    """Oldest schedule first."""
    faults: Faults
    failed: Sequence[Schedule]
    """The schedules that could not be planned, and whose UIDs are in `faults`."""

    def managed_after(self, plan: PoolPlan) -> Mapping[str, int]:
        """By node, what managed containers count for once it and the applied plans are reached."""
        loads = {node.name: node.load for node in plan.pool.nodes}
        managed = {name: load.used + load.charged for name, load in loads.items()}
        own = dict.fromkeys(loads, 0)
        for each in (each for each in self.pools if each is plan or each.pool.applies):
            for share in (share for share in each.shares if share.member.node.name in loads):
                uncounted = int(each.pool.uncounted[share.index])
                name, after = share.member.node.name, counted(share.limit, uncounted)
                managed[name] += after - counted(int(share.member.facts.charge), uncounted)
                own[name] += after * (each is plan)
        if plan.pool.applies:
            return managed
        # Were it applied, the others would make the room that it is planned with.
        return {
            n: min(m, max(loads[n].room + loads[n].used, m - own[n], own[n]))
            for n, m in managed.items()
        }


class Planner:
    """Each plan goes on from the one before, as the operator's do."""

    def __init__(self, *, remembers: bool = True, trace: bool = False) -> None:
        self._now: float | None = None
        self._trace = trace
        self._state = State(lambda: self._now, remembers=remembers)
        self._records: dict[tuple[object, ...], Object] = {}
        self._plans: dict[str, PoolPlan] = {}

    def plan(self, snapshot: Snapshot) -> ClusterPlan:
        self._take_in(snapshot)
        faults, plans = Faults(), dict[str, PoolPlan]()
        pools = sorted(
            self._state.pools.values(),
            key=lambda each: (each.schedule.created, each.schedule.label, each.schedule.namespace),
        )
        for pool in pools:
            for error in pool.errors:
                faults.setdefault(pool.uid, error)
        left = dict.fromkeys(sorted(pools, key=lambda each: not each.applies))
        while left:
            first = next(iter(left))
            del left[first]
            if first.uid not in faults:
                self._plan_with_companions(first, left, plans, faults)
        self._plans = {
            uid: each for uid, each in (self._plans | plans).items() if uid in self._state.pools
        }
        failed = [each.schedule for each in pools if each.uid in faults]
        return ClusterPlan([plans[e.uid] for e in pools if e.uid not in faults], faults, failed)

    def _plan_with_companions(
        self,
        first: PoolEntry,
        left: dict[PoolEntry, None],
        plans: dict[str, PoolPlan],
        faults: Faults,
    ) -> None:
        state = self._state
        together, _ = scopes.companions(state, first, lambda pool: pool.uid not in faults)
        pools = [scopes.pool_of(state, each, first) for each in together]
        scope = finish(scopes.scope_of(state, pools, trace=self._trace))
        drafts = finish(draft(scope, self._plans, faults))
        for entry in together if first.applies else [first]:
            if entry.uid in drafts:
                with faults.of(entry.uid):
                    plan = finish(drafts[entry.uid].finish())
                    if scopes.needs_companions(state, entry, plan, together):
                        left[entry] = None
                    else:
                        scopes.adopt(state, entry, drafts[entry.uid], plan)
                        plans[entry.uid] = plan
                        left.pop(entry, None)

    def _take_in(self, snapshot: Snapshot) -> None:
        state, self._now = self._state, snapshot.now
        objects: tuple[Object, ...] = (
            *snapshot.nodes.values(),
            *snapshot.namespaces,
            *snapshot.capacities,
            *snapshot.schedules,
            *snapshot.limit_ranges,
            *snapshot.quotas,
            *snapshot.autoscalers,
            *snapshot.pods,
        )
        before, self._records = self._records, {_key(each): each for each in objects}
        for key, record in before.items():
            if key not in self._records:
                state.apply(record, deleted=True)
        for key, record in self._records.items():
            if before.get(key) is not record:
                state.apply(record)
        state.nodes.observe(snapshot.usage)
        state.advance()
        finish(state.settle(""))
        state.dirty.take()


def plan_once(snapshot: Snapshot, *, trace: bool = False) -> ClusterPlan:
    """The optimum for one look at a cluster, as if resizes were free."""
    return Planner(remembers=False, trace=trace).plan(snapshot)


def _key(record: Object) -> tuple[object, ...]:
    kind = record.kind if isinstance(record, Autoscaler) else type(record)
    return kind, record.namespace, record.name
