"""A plan as the status of its objects."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from coschedule.api.quantity import format_cpu
from coschedule.api.status import (
    MAX_MESSAGE,
    MAX_PODS_IN_STATUS,
    Condition,
    CoScheduleStatus,
    JobTotals,
    NodeCapacityStatus,
    PodShare,
    Skip,
    SkippedPod,
    TrainingStatus,
)
from coschedule.members import count_pods
from coschedule.members.member import Skipped
from coschedule.model.records import Capacity, Node, Resource, Schedule
from coschedule.model.savings import Savings
from coschedule.model.tables import Integers
from coschedule.plan import PoolPlan, Share
from coschedule.report import burst, conditions, off, training
from coschedule.report.conditions import RefusalOf, Verdict
from coschedule.report.reasons import why


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def judge(
    plan: PoolPlan,
    schedule: Schedule,
    refusal_of: RefusalOf,
    now: float,
    patience: float,
    savings: Savings | None = None,
    *,
    paused: bool = False,
) -> dict[str, Verdict]:
    """Every condition of a valid schedule, by type. `schedule` is its latest record."""
    trained = _trained(plan, schedule)
    of_training = {"Trained": trained} if trained else {}
    if plan.pool.spec.mode == "Off":
        return off.judge(plan, refusal_of, paused=paused) | of_training
    managed = plan.members.managed
    refusals = [(m.name, refusal) for m in managed if (refusal := refusal_of(m.pod, m.container))]
    before = present_conditions(schedule).get("Ready", {})
    was_ready = (before.get("status"), before.get("observedGeneration")) == (
        "True",
        schedule.generation,
    )
    starting = any(
        skipped.reason in (Skip.STARTING, Skip.UNSCHEDULED) and now - skipped.pod.created < patience
        for skipped in plan.members.skipped
    )
    of_burst = {"Bursting": burst.bursting(plan, savings)} if plan.pool.spec.burst else {}
    return {
        "Ready": conditions.ready(
            plan,
            refusals,
            was_ready=was_ready,
            starting=starting,
            training=trained,
        ),
        "Feasible": conditions.feasible(plan),
        "Converged": conditions.converged(plan, refusals),
        "DemandKnown": conditions.demand_known(plan),
        "Conflict": conditions.conflict(plan),
        **of_burst,
    } | of_training


def _trained(plan: PoolPlan, schedule: Schedule) -> Verdict | None:
    states = training.states(plan.pool, schedule)
    before = present_conditions(schedule).get("Trained", {})
    judged = before.get("observedGeneration") == schedule.generation
    # What an earlier run achieved must not pass for this generation's.
    if not training.is_current(plan.pool) and (not judged or before.get("reason") == "Starting"):
        states = dict.fromkeys(states)
    return conditions.trained(states) if states else None


def schedule_status(
    plan: PoolPlan,
    schedule: Schedule,
    verdicts: Mapping[str, Verdict],
    now: float,
    savings: Savings | None = None,
) -> CoScheduleStatus:
    costs = plan.costs
    figures = {
        "burst": burst.figures(savings) if savings and plan.pool.applies else None,
        "skipped_pods": count_pods(plan.members.skipped),
        "total": format_cpu(plan.total),
        "lent": format_cpu(plan.lent),
        "jobs": _job_totals(plan, training.states(plan.pool, schedule)),
        "pods": [pod_share(share) for share in most_telling(plan, np.arange(len(plan.members)))],
        "cost": _figure(costs.in_force),
        "optimal_cost": _figure(costs.optimal),
        "equal_split_cost": _figure(costs.equal_split),
        "gap": _figure(costs.gap),
        "relative_gap": None if costs.relative_gap is None else _figure(costs.relative_gap),
    }
    return _substance(plan, schedule, verdicts, now).model_copy(update=figures)


def has_news(
    plan: PoolPlan, schedule: Schedule, verdicts: Mapping[str, Verdict], now: float
) -> bool:
    """Beyond the figures that follow measurement."""
    written, substance = schedule.status, _substance(plan, schedule, verdicts, now)
    fields = substance.model_dump(mode="json", by_alias=True, exclude_none=True)
    if any(written.get(key) != value for key, value in fields.items()):
        return True
    listed = listed_shares(written)
    for index, member in enumerate(plan.members.each):
        if was := listed.get((member.pod.name, member.container.name)):
            present = format_cpu(member.container.in_force), _usage_source(plan, index)
            if (was.get("limit"), was.get("usageSource")) != present:
                return True
    return False


def listed_shares(status: Mapping[str, Any]) -> dict[tuple[str, str], Mapping[str, Any]]:
    """Those in a status that is written, by pod and container."""
    return {(each.get("name"), each.get("container")): each for each in status.get("pods") or ()}


def _substance(
    plan: PoolPlan, schedule: Schedule, verdicts: Mapping[str, Verdict], now: float
) -> CoScheduleStatus:
    members, books = plan.members, plan.books
    return CoScheduleStatus(
        observed_generation=schedule.generation,
        conditions=conditions_of(schedule, verdicts, now),
        allocated=format_cpu(books.allocated),
        in_transit=format_cpu(books.in_transit),
        unplaced=format_cpu(books.unplaced),
        over_budget=format_cpu(max(plan.charged - plan.total, 0)),
        managed_pods=count_pods(members.each),
        skipped=most_charged(members.skipped),
    )


def most_charged(skipped: Iterable[Skipped]) -> list[SkippedPod]:
    return [
        SkippedPod(
            name=each.pod.name,
            container=each.container.name if each.container and not each.alone else None,
            reason=each.reason,
            message=each.message[:MAX_MESSAGE],
            charged=format_cpu(each.charge),
        )
        for each in heapq.nlargest(MAX_PODS_IN_STATUS, skipped, lambda each: each.charge)
    ]


def not_ready(resource: Resource, error: Exception | None = None) -> dict[str, Verdict]:
    if error is None:
        return {"Ready": Verdict(False, "InvalidSpec", resource.fault or "")}
    message = f"the operator failed on this CoSchedule, and goes on with the others: {error!r}"
    return {"Ready": Verdict(False, "InternalError", message)}


def bare_status(
    schedule: Schedule, verdicts: Mapping[str, Verdict], now: float
) -> CoScheduleStatus:
    return CoScheduleStatus(
        observed_generation=schedule.generation, conditions=conditions_of(schedule, verdicts, now)
    )


def capacity_status(capacity: Capacity, nodes: Sequence[Node], now: float) -> NodeCapacityStatus:
    verdicts, count = not_ready(capacity), None
    if capacity.spec:
        selector = capacity.spec.node_selector
        count = sum(selector.matches(node.labels) for node in nodes)
        verdicts = {"Ready": Verdict(True, "InUse", "the ceiling applies to the matching nodes")}
    return NodeCapacityStatus(
        observed_generation=capacity.generation,
        conditions=conditions_of(capacity, verdicts, now),
        nodes=count,
    )


def present_conditions(resource: Resource) -> dict[str, Mapping[str, Any]]:
    return {each["type"]: each for each in resource.status.get("conditions", ())}


def conditions_of(
    resource: Resource, verdicts: Mapping[str, Verdict], now: float
) -> list[Condition]:
    present, result = present_conditions(resource), []
    for kind, verdict in verdicts.items():
        before = present.get(kind, {})
        unchanged = before.get("status") == str(verdict.holds)
        result.append(
            Condition(
                type=kind,
                status="True" if verdict.holds else "False",
                reason=verdict.reason,
                message=verdict.message[:MAX_MESSAGE],
                observed_generation=resource.generation,
                last_transition_time=(unchanged and before.get("lastTransitionTime"))
                or timestamp(now),
            )
        )
    return result


def _figure(value: float) -> float:
    return float(f"{value:.4g}")


def _job_totals(plan: PoolPlan, runs: Mapping[str, TrainingStatus | None]) -> list[JobTotals]:
    skipped, managed = defaultdict(list), defaultdict(list)
    for each in plan.members.skipped:
        skipped[each.job.name].append(each)
    for member in plan.members.each:
        managed[member.job.name].append(member)
    demand = plan.by_job(np.rint(plan.needs))
    return [
        JobTotals(
            name=name,
            pods=count_pods(managed[name]),
            skipped=count_pods(skipped[name]),
            demand=format_cpu(int(demand[name])),
            allocated=format_cpu(int(allocated) + sum(each.charge for each in skipped[name])),
            training=runs.get(name),
        )
        for name, allocated in plan.by_job(plan.arrived).items()
    ]


def most_telling(plan: PoolPlan, among: Integers) -> list[Share]:
    """Of the members at those positions."""
    if among.size > MAX_PODS_IN_STATUS:
        limit = plan.members.limit[among]
        order = np.lexsort((limit - plan.needs[among], -np.abs(plan.limits[among] - limit)))
        among = among[order[:MAX_PODS_IN_STATUS]]
    return list(map(plan.share, among.tolist()))


def _usage_source(plan: PoolPlan, index: int) -> str | None:
    if math.isnan(plan.demand.usage[index]):
        return None
    return "Sensor" if plan.pool.sensed[index] else "Metrics"


def pod_share(share: Share) -> PodShare:
    member, demand = share.member, share.demand
    return PodShare(
        name=member.pod.name,
        job=member.job.name,
        container=member.container.name,
        node=member.node.name,
        demand=format_cpu(round(demand.millicores)),
        demand_source=demand.source,
        usage_source=_usage_source(share.plan, share.index),
        limit=format_cpu(member.container.in_force),
        target=format_cpu(share.limit),
        bound_by=share.bound_by,
        why=why(share),
    )
