"""A plan as the status of its objects."""

import heapq
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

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
from coschedule.model.snapshot import Snapshot
from coschedule.plan import GroupPlan, Share
from coschedule.report import conditions, training
from coschedule.report.conditions import Verdict
from coschedule.resize.setbacks import Setbacks


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def judge(
    plan: GroupPlan, snapshot: Snapshot, setbacks: Setbacks, now: float
) -> dict[str, Verdict]:
    """Every condition of a valid schedule, by type."""
    schedule = plan.group.schedule
    refusals = [
        (pod.name, refusal)
        for pod, _ in plan.group.managed()
        if (refusal := setbacks.refusal(pod)) is not None
    ]
    before = present_conditions(schedule).get("Ready", {})
    was_ready = (before.get("status"), before.get("observedGeneration")) == (
        "True",
        schedule.generation,
    )
    starting = any(
        skipped.reason in (Skip.STARTING, Skip.UNSCHEDULED)
        and now - skipped.pod.created < setbacks.timeout
        for skipped in plan.group.skipped
    )
    trained = _trained(plan, snapshot)
    return {
        "Ready": conditions.ready(
            plan, refusals, was_ready=was_ready, starting=starting, training=trained
        ),
        "Feasible": conditions.feasible(plan),
        "Converged": conditions.converged(plan, refusals),
        "DemandKnown": conditions.demand_known(plan, snapshot.usage.fault),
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
    plan: GroupPlan, snapshot: Snapshot, verdicts: Mapping[str, Verdict], now: float
) -> CoScheduleStatus:
    group, costs = plan.group, plan.costs
    in_transit = plan.in_transit
    return CoScheduleStatus(
        observed_generation=group.schedule.generation,
        conditions=_conditions(group.schedule, verdicts, now),
        total=format_cpu(plan.total),
        allocated=format_cpu(plan.planned - in_transit),
        in_transit=format_cpu(in_transit),
        unplaced=format_cpu(plan.unplaced),
        over_budget=format_cpu(max(plan.charged - plan.total, 0)),
        cost=_figure(costs.in_force),
        optimal_cost=_figure(costs.optimal),
        equal_split_cost=_figure(costs.equal_split),
        gap=_figure(costs.gap),
        relative_gap=None if costs.relative_gap is None else _figure(costs.relative_gap),
        managed_pods=len(plan.shares),
        skipped_pods=len(group.skipped),
        jobs=_job_totals(plan, training.states(snapshot, group)),
        pods=[_pod_share(share) for share in _most_telling(plan)],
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


def invalid(resource: Resource) -> dict[str, Verdict]:
    return {"Ready": Verdict(False, "InvalidSpec", resource.fault or "")}


def invalid_status(schedule: Schedule, now: float) -> CoScheduleStatus:
    return CoScheduleStatus(
        observed_generation=schedule.generation,
        conditions=_conditions(schedule, invalid(schedule), now),
    )


def capacity_status(capacity: Capacity, snapshot: Snapshot, now: float) -> NodeCapacityStatus:
    verdicts, count = invalid(capacity), None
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
    pods, skips, demand, allocated = (Counter[str]() for _ in range(4))
    for share in plan.shares:
        name = share.member.job.name
        pods[name] += 1
        demand[name] += round(share.demand.millicores)
        allocated[name] += plan.arrived(share)
    for skipped in plan.group.skipped:
        skips[skipped.job.name] += 1
        allocated[skipped.job.name] += skipped.charge
    return [
        JobTotals(
            name=job.name,
            pods=pods[job.name],
            skipped=skips[job.name],
            demand=format_cpu(demand[job.name]),
            allocated=format_cpu(allocated[job.name]),
            training=runs.get(job.name),
        )
        for job in plan.group.spec.jobs
    ]


def _most_telling(plan: GroupPlan) -> list[Share]:
    def distance(share: Share) -> tuple[float, float]:
        limit = share.member.container.in_force
        return abs(share.limit - limit), share.demand.millicores - limit

    if len(plan.shares) <= MAX_PODS_IN_STATUS:
        return list(plan.shares)
    return heapq.nlargest(MAX_PODS_IN_STATUS, plan.shares, distance)


def _pod_share(share: Share) -> PodShare:
    member = share.member
    return PodShare(
        name=member.pod.name,
        job=member.job.name,
        container=member.container.name,
        node=member.node.name,
        demand=format_cpu(round(share.demand.millicores)),
        demand_source=share.demand.source,
        limit=format_cpu(member.container.in_force),
        target=format_cpu(share.limit),
        bound_by=share.bound_by,
    )
