"""A plan as the JSON of `plan -o json`."""

from typing import Any

from coschedule.model.records import DerivedSchedule, Schedule
from coschedule.plan import PoolPlan
from coschedule.report import conditions
from coschedule.report.reasons import why


def as_json(plan: PoolPlan, *, trace: bool) -> dict[str, Any]:
    pool, feasible = plan.pool, conditions.feasible(plan)
    document = {
        "namespace": pool.schedule.namespace,
        "name": pool.schedule.name,
        **_of_cluster(pool.schedule),
        "mode": pool.spec.mode,
        "objective": pool.spec.objective,
        "totalMillicores": plan.total,
        "allocatedMillicores": plan.planned,
        "unplacedMillicores": plan.unplaced,
        "feasible": feasible.holds,
        "reason": feasible.reason,
        "message": feasible.message,
        "cost": plan.costs.planned,
        "currentCost": plan.costs.in_force,
        "optimalCost": plan.costs.optimal,
        "equalSplitCost": plan.costs.equal_split,
        "rounds": plan.division.result.rounds,
        "pods": [
            {
                "name": share.member.pod.name,
                "namespace": share.member.pod.namespace,
                "job": share.member.job.name,
                "container": share.member.container.name,
                "node": share.member.node.name,
                "demandMillicores": round(share.demand.millicores),
                "demandSource": share.demand.source,
                "currentMillicores": share.member.container.in_force,
                "limitMillicores": share.limit,
                "requestMillicores": share.request,
                "boundBy": share.bound_by,
                "usageMillicores": None if (usage := share.demand.usage) is None else round(usage),
                "homeMillicores": share.home,
                "why": why(share),
            }
            for share in plan.shares
        ],
        "skipped": [
            {
                "name": skipped.pod.name,
                "namespace": skipped.pod.namespace,
                "container": skipped.container.name if skipped.container else None,
                "reason": skipped.reason,
                "message": skipped.message,
                "chargedMillicores": skipped.charge,
            }
            for skipped in plan.members.skipped
        ],
    }
    iterates = [iterate.tolist() for iterate in plan.division.result.trace]
    document |= {"burstSeconds": pool.spec.burst} if pool.spec.burst else {}
    return document | ({"trace": iterates} if trace else {})


def _of_cluster(schedule: Schedule) -> dict[str, Any]:
    if not isinstance(schedule, DerivedSchedule):
        return {}
    return {"kind": "ClusterCoSchedule", "workload": schedule.workload or None}
