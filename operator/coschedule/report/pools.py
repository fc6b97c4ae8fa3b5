"""What is said of a ClusterCoSchedule: the sums of its pools, and each namespace's part of them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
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
from coschedule.model.tables import Integers
from coschedule.plan import PoolPlan, Share
from coschedule.report import Statement, burst, status
from coschedule.report.conditions import Verdict
from coschedule.report.overview import Overview
from coschedule.report.totals import PoolFacts, Sums, Totals

_CLUSTER_SPACING, _TENANT_SPACING = 10.0, 60.0
_FOLLOW_MEASUREMENT = {"burst", "pods"}
_OF_ALL_TENANTS = "this is said of the whole pool, which spans namespaces"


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
    overview: Overview, source: ClusterSchedule, totals: Totals
) -> Statement | None:
    """None until each of its pools has been planned under its present spec, and is in `totals`."""
    state, now = overview.state, overview.state.now() or 0.0
    if source.fault:
        verdicts = status.not_ready(source)
        conditions = status.conditions_of(source, verdicts, now)
        bare = PoolsStatus(observed_generation=source.generation, conditions=conditions)
        return Statement(source, verdicts, lambda: bare)
    pools = state.derived.counts[source.reference]
    is_new = source.status.get("observedGeneration") != source.generation
    # Later, pods that come and go must not hold the status up. After a restart, none is known.
    waits = is_new or 2 * totals.pools <= pools
    if waits and (totals.pools < pools or not state.is_settled("")):
        return None
    whole = ClusterCoScheduleStatus(
        namespaces=len(totals.namespaces),
        **_fields(source, source, totals.verdicts, totals, now),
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
    parts = [(plan, *plan.members.in_namespace(report.namespace)) for plan in plans]
    totals = Totals(facts)
    verdicts = totals.verdicts
    if source.spec.pool_by == "Cluster":
        # A message may name another tenant's pods.
        verdicts = {
            kind: Verdict(v.holds, v.reason, _OF_ALL_TENANTS) for kind, v in verdicts.items()
        }
        totals = Totals(replace(facts[0], sums=_part_of(*each)) for each in parts)
    substance = CoScheduleReportStatus(
        mode=source.spec.mode,
        pool_by=source.spec.pool_by,
        skipped=status.most_charged(each for _, _, skipped in parts for each in skipped),
        **_fields(source, report, verdicts, totals, overview.state.now() or 0.0),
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
    totals: Totals,
    now: float,
) -> dict[str, Any]:
    """Those of a PoolsStatus."""
    figures, reasons = totals.figures, sorted(totals.skip_reasons.items())
    amounts = {
        name: format_cpu(figures[name]) for name in ("total", "allocated", "lent", "over_budget")
    }
    judged = replace(written, generation=source.generation)
    return amounts | {
        "observed_generation": source.generation,
        "conditions": status.conditions_of(judged, verdicts, now),
        "pools": totals.pools,
        "burst": burst.figures(*totals.savings.values()) if totals.savings else None,
        "managed_pods": figures["managed_pods"],
        "skipped_pods": figures["skipped_pods"],
        "skip_reasons": [SkipCount(reason=r, containers=n) for r, n in reasons],
    }


def _is_news(said: PoolsStatus, resource: Resource) -> bool:
    fields = said.model_dump(mode="json", by_alias=True, exclude_none=True)
    return any(
        resource.status.get(key) != fields[key] for key in fields.keys() - _FOLLOW_MEASUREMENT
    )
