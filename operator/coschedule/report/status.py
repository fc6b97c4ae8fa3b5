"""A plan as the status of its objects."""

import heapq
from collections.abc import Mapping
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
from coschedule.model.records import Capacity, Resource, Schedule
from coschedule.model.snapshot import Snapshot, Usage
from coschedule.model.writes import Refusal
from coschedule.plan import GroupPlan, Share
from coschedule.report import conditions, training
from coschedule.report.conditions import Verdict
from coschedule.report.reasons import why


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def judge(
    plan: GroupPlan, snapshot: Snapshot, refused: Mapping[str, Refusal], patience: float
) -> dict[str, Verdict]:
    """Every condition of a valid schedule, by type."""
    schedule, now = plan.group.schedule, snapshot.now or 0.0
    pods = (member.pod for member in plan.group.managed) if refused else ()
    refusals = [(pod.name, refused[pod.uid]) for pod in pods if pod.uid in refused]
    before = present_conditions(schedule).get("Ready", {})
    was_ready = (before.get("status"), before.get("observedGeneration")) == (
        "True",
        schedule.generation,
    )
    starting = any(
        skipped.reason in (Skip.STARTING, Skip.UNSCHEDULED) and now - skipped.pod.created < patience
        for skipped in plan.group.skipped
    )
    trained = _trained(plan, snapshot)
    return {
        "Ready": conditions.ready(
            plan,
            refusals,
            was_ready=was_ready,
            starting=starting,
            training=trained,
            unenforced=snapshot.usage.unenforced,
        ),
        "Feasible": conditions.feasible(plan),
        "Converged": conditions.converged(plan, refusals),
        "DemandKnown": conditions.demand_known(plan, snapshot.usage),
        "Conflict": conditions.conflict(plan, snapshot.autoscalers),
    } | ({"Trained": trained} if trained else {})


def _trained(plan: GroupPlan, snapshot: Snapshot) -> Verdict | None:
    states, schedule = training.states(snapshot, plan.group), plan.group.schedule
    before = present_conditions(schedule).get("Trained", {})
    judged = before.get("observedGeneration") == schedule.generation
    # What an earlier run achieved must not pass for this generation's.
    if not training.is_current(snapshot, plan.group) and (
        not judged or before.get("reason") == "Starting"
    ):
        states = dict.fromkeys(states)
    return conditions.trained(states) if states else None


def schedule_status(
    plan: GroupPlan, snapshot: Snapshot, verdicts: Mapping[str, Verdict]
) -> CoScheduleStatus:
    """All but the `cost_fields`."""
    group, in_transit, now = plan.group, plan.in_transit, snapshot.now or 0.0
    return CoScheduleStatus(
        observed_generation=group.schedule.generation,
        conditions=_conditions(group.schedule, verdicts, now),
        total=format_cpu(plan.total),
        allocated=format_cpu(plan.planned - in_transit),
        in_transit=format_cpu(in_transit),
        unplaced=format_cpu(plan.unplaced),
        over_budget=format_cpu(max(plan.charged - plan.total, 0)),
        managed_pods=len(group.members),
        skipped_pods=len(group.skipped),
        jobs=_job_totals(plan, training.states(snapshot, group)),
        pods=[_pod_share(share, snapshot.usage) for share in _most_telling(plan)],
        skipped=[
            SkippedPod(
                name=skipped.pod.name,
                reason=skipped.reason,
                message=skipped.message[:MAX_MESSAGE],
                charged=format_cpu(skipped.charge),
            )
            for skipped in heapq.nlargest(MAX_PODS_IN_STATUS, group.skipped, lambda s: s.charge)
        ],
    )


def cost_fields(plan: GroupPlan) -> dict[str, Any]:
    costs = plan.costs
    figures = CoScheduleStatus(
        cost=_figure(costs.in_force),
        optimal_cost=_figure(costs.optimal),
        equal_split_cost=_figure(costs.equal_split),
        gap=_figure(costs.gap),
        relative_gap=None if costs.relative_gap is None else _figure(costs.relative_gap),
    )
    return figures.model_dump(by_alias=True, exclude_defaults=True)


def not_ready(resource: Resource, error: Exception | None = None) -> dict[str, Verdict]:
    if error is None:
        return {"Ready": Verdict(False, "InvalidSpec", resource.fault or "")}
    message = f"the operator failed on this CoSchedule, and goes on with the others: {error!r}"
    return {"Ready": Verdict(False, "InternalError", message)}


def bare_status(
    schedule: Schedule, verdicts: Mapping[str, Verdict], now: float
) -> CoScheduleStatus:
    return CoScheduleStatus(
        observed_generation=schedule.generation, conditions=_conditions(schedule, verdicts, now)
    )


def capacity_status(capacity: Capacity, snapshot: Snapshot, now: float) -> NodeCapacityStatus:
    verdicts, count = not_ready(capacity), None
    if capacity.spec:
        selector = capacity.spec.node_selector
        count = sum(selector.matches(node.labels) for node in snapshot.nodes.values())
        verdicts = {"Ready": Verdict(True, "InUse", "the ceiling applies to the matching nodes")}
    return NodeCapacityStatus(
        observed_generation=capacity.generation,
        conditions=_conditions(capacity, verdicts, now),
        nodes=count,
    )


def present_conditions(resource: Resource) -> dict[str, Mapping[str, Any]]:
    return {each["type"]: each for each in resource.status.get("conditions", ())}


def _conditions(resource: Resource, verdicts: Mapping[str, Verdict], now: float) -> list[Condition]:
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


def _job_totals(plan: GroupPlan, runs: Mapping[str, TrainingStatus | None]) -> list[JobTotals]:
    skipped: dict[str, list[int]] = {job.name: [] for job in plan.group.spec.jobs}
    for each in plan.group.skipped:
        skipped[each.job.name].append(each.charge)
    sums = plan.by_job(np.ones(plan.limits.size), np.rint(plan.demands.millicores), plan.arrived)
    return [
        JobTotals(
            name=name,
            pods=int(pods),
            skipped=len(skipped[name]),
            demand=format_cpu(int(demand)),
            allocated=format_cpu(int(allocated) + sum(skipped[name])),
            training=runs.get(name),
        )
        for name, (pods, demand, allocated) in sums.items()
    ]


def _most_telling(plan: GroupPlan) -> list[Share]:
    if len(plan.group.members) <= MAX_PODS_IN_STATUS:
        return plan.shares
    limit = plan.group.rows["limit"]
    order = np.lexsort((limit - plan.demands.millicores, -np.abs(plan.limits - limit)))
    return list(map(plan.share, order[:MAX_PODS_IN_STATUS].tolist()))


def _pod_share(share: Share, usage: Usage) -> PodShare:
    member, demand = share.member, share.demand
    source = "Sensor" if share.plan.group.names[share.index] in usage.sensed else "Metrics"
    return PodShare(
        name=member.pod.name,
        job=member.job.name,
        container=member.container.name,
        node=member.node.name,
        demand=format_cpu(round(demand.millicores)),
        demand_source=demand.source,
        usage_source=None if demand.usage is None else source,
        limit=format_cpu(member.container.in_force),
        target=format_cpu(share.limit),
        bound_by=share.bound_by,
        why=why(share),
    )
