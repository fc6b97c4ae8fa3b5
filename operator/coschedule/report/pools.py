"""What is said of a ClusterCoSchedule: the sums of its pools, and each namespace's part of them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from coschedule.api.quantity import format_cpu
from coschedule.api.status import (
    MAX_PODS_IN_STATUS,
    ClusterCoScheduleStatus,
    CoScheduleReportStatus,
    PoolsStatus,
    SkipCount,
)
from coschedule.members import count_pods
from coschedule.members.member import Skipped
from coschedule.model.records import ClusterSchedule, DerivedSchedule, Resource, ScheduleReport
from coschedule.model.savings import Savings
from coschedule.model.tables import Integers
from coschedule.plan import PoolPlan, Share
from coschedule.report import Statement, burst, status
from coschedule.report.conditions import IDLE, Verdict
from coschedule.report.events import PASSING_REASONS
from coschedule.report.overview import Overview

_CLUSTER_SPACING, _TENANT_SPACING = 10.0, 60.0
_FOLLOW_MEASUREMENT = {"burst", "pods"}
_OF_ALL_TENANTS = "this is said of the whole pool, which spans namespaces"


@dataclass(frozen=True, slots=True, kw_only=True)
class Sums:
    total: int = 0
    allocated: int = 0
    lent: int = 0
    over_budget: int = 0
    managed_pods: int = 0
    skipped_pods: int = 0
    skip_reasons: Mapping[str, int] = field(default_factory=dict)
    savings: Savings | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolFacts:
    """Of one pool, as of its last plan. They are small, so that thousands are quickly summed."""

    schedule: DerivedSchedule
    namespaces: Collection[str]
    verdicts: Mapping[str, Verdict]
    sums: Sums

    @property
    def source(self) -> ClusterSchedule:
        return self.schedule.source


def facts_of(
    overview: Overview, schedule: DerivedSchedule, verdicts: Mapping[str, Verdict]
) -> PoolFacts:
    plan, sums = overview.plans.get(schedule.uid), Sums()
    if plan and schedule.uid not in overview.faults:
        members = plan.members
        sums = Sums(
            total=plan.total,
            allocated=plan.books.allocated,
            lent=plan.lent,
            over_budget=max(plan.charged - plan.total, 0),
            managed_pods=count_pods(members.each),
            savings=overview.savings_of(plan) if plan.pool.applies else None,
            **_of_skipped(members.skipped),
        )
    spanned = overview.state.pools[schedule.uid].namespaces
    namespaces = [schedule.namespace] if schedule.namespace else list(spanned)
    return PoolFacts(schedule=schedule, namespaces=namespaces, verdicts=verdicts, sums=sums)


def cluster_statement(
    overview: Overview, source: ClusterSchedule, known: Mapping[str, PoolFacts]
) -> Statement | None:
    """None until each of its pools has been planned under its present spec."""
    state, now = overview.state, overview.state.now() or 0.0
    if source.fault:
        verdicts = status.not_ready(source)
        conditions = status.conditions_of(source, verdicts, now)
        bare = PoolsStatus(observed_generation=source.generation, conditions=conditions)
        return Statement(source, verdicts, lambda: bare)
    found = [known.get(pool.uid) for pool in state.derived.all_of(source.reference)]
    facts = [each for each in found if each and each.source.generation == source.generation]
    is_new = source.status.get("observedGeneration") != source.generation
    lacks = len(facts) < len(found) or not state.is_settled("")
    # Later, pods that come and go must not hold the status up. After a restart, none is known.
    if lacks and (is_new or 2 * len(facts) <= len(found)):
        return None
    whole = ClusterCoScheduleStatus(
        namespaces=len({name for each in facts for name in each.namespaces}),
        **_fields(source, source, _merged(facts), [each.sums for each in facts], now),
    )
    return Statement(source, {}, lambda: whole, _CLUSTER_SPACING, partial(_is_news, whole, source))


def tenant_statement(
    overview: Overview,
    source: ClusterSchedule,
    report: ScheduleReport,
    found: Sequence[PoolFacts | None],
) -> Statement | None:
    """`found` has an entry for each pool with pods in that namespace."""
    facts = [each for each in found if each and each.source.generation == source.generation]
    if len(facts) < len(found) or source.spec is None:
        return None
    plans = filter(None, (overview.plans.get(each.schedule.uid) for each in facts))
    parts = [(plan, *plan.in_namespace(report.namespace)) for plan in plans]
    verdicts, sums = _merged(facts), [each.sums for each in facts]
    if source.spec.pool_by == "Cluster":
        # A message may name another tenant's pods.
        verdicts = {
            kind: Verdict(v.holds, v.reason, _OF_ALL_TENANTS) for kind, v in verdicts.items()
        }
        sums = [_part_of(*each) for each in parts]
    substance = CoScheduleReportStatus(
        mode=source.spec.mode,
        pool_by=source.spec.pool_by,
        skipped=status.most_charged(each for _, _, skipped in parts for each in skipped),
        **_fields(source, report, verdicts, sums, overview.state.now() or 0.0),
    )

    def whole() -> CoScheduleReportStatus:
        shares = [share for plan, own, _ in parts for share in status.most_telling(plan, own)]
        if len(shares) > MAX_PODS_IN_STATUS:
            shares = sorted(shares, key=_distance)[:MAX_PODS_IN_STATUS]
        return substance.model_copy(update={"pods": list(map(status.pod_share, shares))})

    return Statement(report, {}, whole, _TENANT_SPACING, partial(_is_news, substance, report))


def _distance(share: Share) -> tuple[float, float]:
    limit = share.member.facts.limit
    return -abs(share.limit - limit), limit - share.demand.millicores


def _part_of(plan: PoolPlan, own: Integers, skipped: Sequence[Skipped]) -> Sums:
    charged = sum(each.charge for each in skipped)
    return Sums(
        total=int(plan.home[own].sum()) + charged,
        allocated=int(plan.arrived[own].sum()) + charged,
        lent=int(plan.loans[own].sum()),
        managed_pods=count_pods(map(plan.members.each.__getitem__, own.tolist())),
        **_of_skipped(skipped),
    )


def _of_skipped(skipped: Sequence[Skipped]) -> dict[str, Any]:
    reasons = Counter(each.reason for each in skipped)
    return {"skipped_pods": count_pods(skipped), "skip_reasons": reasons}


def _fields(
    source: ClusterSchedule,
    written: Resource,
    verdicts: Mapping[str, Verdict],
    sums: Sequence[Sums],
    now: float,
) -> dict[str, Any]:
    """Those of a PoolsStatus."""
    reasons = Counter[str]()
    for each in sums:
        reasons.update(each.skip_reasons)
    amounts = {
        name: format_cpu(sum(getattr(each, name) for each in sums))
        for name in ("total", "allocated", "lent", "over_budget")
    }
    judged = replace(written, generation=source.generation)
    return amounts | {
        "observed_generation": source.generation,
        "conditions": status.conditions_of(judged, verdicts, now),
        "pools": len(sums),
        "burst": burst.figures(*savings)
        if (savings := [s.savings for s in sums if s.savings])
        else None,
        "managed_pods": sum(each.managed_pods for each in sums),
        "skipped_pods": sum(each.skipped_pods for each in sums),
        "skip_reasons": [SkipCount(reason=r, containers=n) for r, n in sorted(reasons.items())],
    }


def _merged(facts: Iterable[PoolFacts]) -> dict[str, Verdict]:
    by_type: dict[str, list[tuple[str, Verdict]]] = defaultdict(list)
    for each in facts:
        place = "/".join(filter(None, (each.schedule.namespace, each.schedule.workload)))
        for kind, verdict in each.verdicts.items():
            by_type[kind].append((place, verdict))
    merged = {kind: _one_for_all(kind, found) for kind, found in by_type.items()}
    return merged or {"Ready": Verdict(False, "NoPods", "no pod matches")}


def _one_for_all(kind: str, found: Sequence[tuple[str, Verdict]]) -> Verdict:
    """Pools that have nothing to do count only if all are so."""
    found = [each for each in found if each[1].reason not in (IDLE, "NoPods")] or found
    amiss = [each for each in found if each[1].holds == (kind == "Conflict")]
    if not amiss:
        reason = max(sorted(counts := Counter(v.reason for _, v in found)), key=counts.__getitem__)
        first = next(verdict for _, verdict in found if verdict.reason == reason)
        return first if len(found) == 1 else replace(first, message=_in(counts[reason], found))
    # A transfer is always under way somewhere, and must not hide a lasting trouble.
    place, first = min(amiss, key=lambda each: (each[1].reason in PASSING_REASONS, each[0]))
    if len(found) == 1:
        return first
    return replace(first, message=f"{_in(len(amiss), found)}; in {place}: {first.message}")


def _in(count: int, pools: Sized) -> str:
    return f"in {count} of {len(pools)} pools"


def _is_news(said: PoolsStatus, resource: Resource) -> bool:
    fields = said.model_dump(mode="json", by_alias=True, exclude_none=True)
    return any(
        resource.status.get(key) != fields[key] for key in fields.keys() - _FOLLOW_MEASUREMENT
    )
