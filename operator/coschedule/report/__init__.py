"""From a plan to status, events and metrics."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from coschedule.api.status import Report
from coschedule.model.faults import Faults
from coschedule.model.records import Resource
from coschedule.model.snapshot import Snapshot
from coschedule.model.writes import Refusal
from coschedule.plan import GroupPlan, Plan
from coschedule.report import status
from coschedule.report.conditions import Verdict


@dataclass(frozen=True, slots=True)
class Statement:
    """What is to be said of one resource."""

    resource: Resource
    verdicts: Mapping[str, Verdict]
    status: Report
    costs: Callable[[], Mapping[str, Any]] = dict
    """More fields of the status. They take a solver, so they wait until it is to be written."""
    spacing: float = 0
    """Seconds between writes that change only figures which move all the time."""


def statements(
    snapshot: Snapshot,
    plan: Plan,
    refusals: Mapping[str, Refusal],
    patience: float,
    unwritten: Collection[str] = (),
) -> list[Statement]:
    """`refusals` are by pod UID. New pods are waited for for `patience` seconds.

    Nothing is said of a schedule that kept a settled plan, unless its status is `unwritten`.
    """
    now, made = snapshot.now or 0.0, []
    for each in plan.groups:
        schedule = each.group.schedule
        if schedule.uid in plan.kept and not (schedule.uid in unwritten or each.is_moving):
            continue
        with plan.faults.of(schedule.uid):
            verdicts = status.judge(each, snapshot, refusals, patience)
            report = status.schedule_status(each, snapshot, verdicts)
            if schedule.uid not in plan.faults:
                costs = partial(_costs, each, plan.faults, now)
                made.append(Statement(schedule, verdicts, report, costs, _spacing(each)))
    for schedule in snapshot.schedules:
        if schedule.fault or schedule.uid in plan.faults:
            verdicts = status.not_ready(schedule, plan.faults.get(schedule.uid))
            made.append(Statement(schedule, verdicts, status.bare_status(schedule, verdicts, now)))
    for capacity in snapshot.capacities:
        made.append(Statement(capacity, {}, status.capacity_status(capacity, snapshot, now)))
    return made


def _costs(plan: GroupPlan, faults: Faults, now: float) -> Mapping[str, Any]:
    schedule = plan.group.schedule
    with faults.of(schedule.uid):
        return status.cost_fields(plan)
    failed = status.bare_status(schedule, status.not_ready(schedule, faults[schedule.uid]), now)
    return failed.model_dump(mode="json", by_alias=True, exclude_none=True)


def _spacing(plan: GroupPlan) -> float:
    if any(job.training for job in plan.group.spec.jobs) and any(
        share.demand.source == "Training" for share in plan.shares
    ):
        return 10
    return 0 if np.isnan(plan.demands.usage).all() else 60
