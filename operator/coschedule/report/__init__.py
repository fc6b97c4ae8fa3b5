"""From a plan to status, events and metrics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from coschedule.api.status import Report
from coschedule.model.records import Capacity, DerivedSchedule, Resource, Schedule
from coschedule.plan import PoolPlan
from coschedule.report import status
from coschedule.report.conditions import RefusalOf, Verdict
from coschedule.report.overview import Overview


@dataclass(frozen=True, slots=True)
class Statement:
    """What is to be said of one resource."""

    resource: Resource
    verdicts: Mapping[str, Verdict]
    status: Callable[[], Report]
    """It takes a solver, so it is made only when it may have to be written."""
    spacing: float = 0
    """Seconds between writes that change only figures which move all the time."""
    has_news: Callable[[], bool] = lambda: True
    """Whether it differs in more than those from the status that is written."""


def statement(
    overview: Overview, resource: Resource, refusal: RefusalOf, patience: float
) -> Statement | None:
    """None while there is no plan of its present spec. New pods are waited for for `patience` s."""
    state, uid = overview.state, resource.uid
    now = state.now() or 0.0
    if isinstance(resource, Capacity):
        return Statement(
            resource, {}, lambda: status.capacity_status(resource, state.nodes.records, now)
        )
    assert isinstance(resource, Schedule)
    if not (verdicts := verdicts_of(overview, resource, refusal, patience)):
        return None
    if resource.fault or uid in overview.faults:
        return Statement(resource, verdicts, partial(status.bare_status, resource, verdicts, now))
    plan = overview.plans[uid]
    return Statement(
        resource,
        verdicts,
        partial(status.schedule_status, plan, resource, verdicts, now, overview.savings_of(plan)),
        _spacing(plan),
        partial(status.has_news, plan, resource, verdicts, now),
    )


def verdicts_of(
    overview: Overview, schedule: Schedule, refusal: RefusalOf, patience: float
) -> Mapping[str, Verdict] | None:
    state, uid = overview.state, schedule.uid
    if schedule.fault or uid in overview.faults:
        return status.not_ready(schedule, None if schedule.fault else overview.faults[uid])
    plan = overview.plans.get(uid)
    if plan is None or plan.pool.schedule != schedule or not state.is_current(schedule):
        return None
    if isinstance(schedule, DerivedSchedule):
        # What has been said so far is in the status of its source.
        schedule = replace(schedule, status=state.resources[schedule.source.uid].status)
    now, savings = state.now() or 0.0, overview.savings_of(plan)
    return status.judge(plan, schedule, refusal, now, patience, savings, paused=state.paused)


def _spacing(plan: PoolPlan) -> float:
    if any(job.training for job in plan.pool.spec.jobs) and any(
        share.demand.source == "Training" for share in plan.shares
    ):
        return 10
    return 0 if np.isnan(plan.demand.usage).all() and not plan.pool.spec.burst else 60
