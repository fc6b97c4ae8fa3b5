"""A plan as the readings of gauges."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from coschedule.members import count_pods
from coschedule.model.records import Schedule
from coschedule.plan import PoolPlan
from coschedule.report import training
from coschedule.report.overview import Overview
from coschedule.report.starved import starved_below_home
from coschedule.sensor.terms import Trouble

_SCHEDULE = ("namespace", "schedule")
_JOB = (*_SCHEDULE, "schedule_job")
_POD = (*_JOB, "pod")
_NODE = ("node",)

GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "build_info": (("version",), "Always 1; the label is the operator's version."),
    "leader": ((), "1 on the replica that runs the control loop, else 0."),
    "last_pass_timestamp_seconds": ((), "When the leader last completed a pass, or began to lead."),
    "condition": ((*_SCHEDULE, "type"), "1 if the CoSchedule's condition is True, else 0."),
    "budget_cores": (_SCHEDULE, "The total: totalCPU, or the sum of the original limits."),
    "allocated_cores": (
        _SCHEDULE,
        "CPU that the pods hold of their shares, skipped pods included.",
    ),
    "in_transit_cores": (_SCHEDULE, "CPU that has yet to reach the pods that should have it."),
    "unplaced_cores": (_SCHEDULE, "CPU that fits under no maximum or ceiling, or is kept back."),
    "lent_cores": (_SCHEDULE, "CPU that resized pods lack of their home shares."),
    "charged_cores": (_SCHEDULE, "The pods' present limits, with resizes at their larger end."),
    "applying": (_SCHEDULE, "1 in Apply mode, else 0."),
    "demand_cores": (_SCHEDULE, "Summed demand of the managed pods."),
    "cost": (_SCHEDULE, "Cost of the limits in force; if measured, cores expected to go unmet."),
    "optimal_cost": (_SCHEDULE, "Least possible cost."),
    "equal_split_cost": (_SCHEDULE, "Cost of giving every pod the same."),
    "cost_gap": (_SCHEDULE, "Cost less optimal cost: what further resizes could save."),
    "cost_gap_ratio": (
        _SCHEDULE,
        "The gap over the equal split's gap, unless that is next to none.",
    ),
    "solver_rounds": (_SCHEDULE, "Rounds that the solver took in the last pass."),
    "managed_pods": (_SCHEDULE, "Pods being managed."),
    "unknown_usage_pods": (_SCHEDULE, "Pods whose demand should be measured and cannot be."),
    "starved_below_home_pods": (
        _SCHEDULE,
        "Pods that are starved with less than their home share.",
    ),
    "throttled_ratio": (
        _SCHEDULE,
        "The largest part of its periods in which a pod hit its limit, where that is known.",
    ),
    "skipped_pods": ((*_SCHEDULE, "reason"), "Pods selected but not resized."),
    "burst_saved_seconds": (_SCHEDULE, "With burst: the CPU-seconds that the group has saved."),
    "burst_hindered_containers": (
        (*_SCHEDULE, "reason"),
        "With burst: containers that cannot spend savings.",
    ),
    "job_limit_cores": (_JOB, "Summed limits in force of the job's managed pods."),
    "job_demand_cores": (_JOB, "Summed demand of the job's managed pods."),
    "training_round": (_JOB, "Rounds of communication so far."),
    "training_loss": (_JOB, "The loss over all workers' rows."),
    "training_disagreement": (_JOB, "How far the workers' models are from their mean."),
    "training_outcome": ((*_JOB, "outcome"), "Always 1; the label is the run's state."),
    "pod_limit_cores": (_POD, "The limits in force of the pod's managed containers, summed."),
    "pod_target_cores": (_POD, "The share that the pod should have."),
    "pod_home_cores": (
        _POD,
        "The pod's home share: what it has when it neither lends nor borrows.",
    ),
    "pod_demand_cores": (_POD, "What the pod declares or, if it is measured, may need."),
    "pod_throttled_ratio": (
        _POD,
        "The part of its periods in which the pod hit its limit.",
    ),
    "node_ceiling_cores": (_NODE, "The most that managed containers and other load may sum to."),
    "node_managed_cores": (
        _NODE,
        "Managed containers' limits or, in pools, their usage and loans.",
    ),
    "node_other_load_cores": (_NODE, "The node's other load, measured or else requested."),
    "node_headroom_cores": (_NODE, "The ceiling less managed containers and other load."),
    "node_sensor_up": (_NODE, "With sensors on: 1 if the node's sensor is in use, else 0."),
}

Reading = tuple[str, tuple[str, ...], float]


def readings(overview: Overview, *, per_pod: bool) -> Iterator[Reading]:
    """CPU is in millicores. The overview may change while they are being taken."""
    derived = {uid: pool.schedule for uid, pool in overview.state.pools.items()}
    for uid, schedule in list((derived | overview.state.resources).items()):
        if not isinstance(schedule, Schedule):
            continue
        for kind, verdict in overview.verdicts.get(uid, {}).items():
            yield "condition", (schedule.namespace, schedule.label, kind), verdict.holds
        plan = overview.plans.get(uid)
        if plan and uid not in overview.faults:
            # Status reports such a fault; here it must not cost the others their series.
            with contextlib.suppress(Exception):
                yield from [
                    *_schedule(plan),
                    *_shares(plan, per_pod),
                    *_throttling(plan, per_pod),
                    *_training(plan, schedule),
                    *_burst(plan, overview),
                ]
    for name, node in overview.nodes.items():
        yield "node_ceiling_cores", (name,), node.load.ceiling
        yield "node_managed_cores", (name,), node.load.used + node.load.charged
        yield "node_other_load_cores", (name,), node.load.other_load
        yield "node_headroom_cores", (name,), node.load.account.free
        if node.sensor:
            yield "node_sensor_up", (name,), node.sensor.fault is None


def _key(plan: PoolPlan) -> tuple[str, str]:
    return plan.pool.schedule.namespace, plan.pool.schedule.label


def _pod_keys(plan: PoolPlan) -> Iterator[tuple[str, ...]]:
    """For each member. Those of one pod and job share their series."""
    label = plan.pool.schedule.label
    return ((each.pod.namespace, label, each.job.name, each.pod.name) for each in plan.members.each)


def _schedule(plan: PoolPlan) -> Iterator[Reading]:
    key, costs = _key(plan), plan.costs
    values = {
        "budget_cores": plan.total,
        "allocated_cores": plan.books.allocated,
        "in_transit_cores": plan.books.in_transit,
        "unplaced_cores": plan.books.unplaced,
        "lent_cores": plan.lent,
        "charged_cores": plan.charged,
        "applying": plan.pool.applies,
        "demand_cores": plan.needs.sum(),
        "cost": costs.in_force,
        "optimal_cost": costs.optimal,
        "equal_split_cost": costs.equal_split,
        "cost_gap": costs.gap,
        "cost_gap_ratio": costs.relative_gap,
        "solver_rounds": plan.division.result.rounds,
        "managed_pods": count_pods(plan.members.each),
        "unknown_usage_pods": len(plan.unmeasured),
        "starved_below_home_pods": starved_below_home(plan),
    }
    yield from ((name, key, value) for name, value in values.items() if value is not None)
    skipped = dict.fromkeys((each.reason, each.pod.uid) for each in plan.members.skipped)
    for reason, count in Counter(reason for reason, _ in skipped).items():
        yield "skipped_pods", (*key, reason), count


def _throttling(plan: PoolPlan, per_pod: bool) -> Iterator[Reading]:
    known: dict[tuple[str, ...], float] = {}
    columns = plan.demand.measured.tolist(), plan.pool.samples.throttled.tolist()
    for key, measured, throttled in zip(_pod_keys(plan), *columns, strict=True):
        if measured and not math.isnan(throttled):
            known[key] = max(throttled, known.get(key, 0))
    for key, throttled in known.items() if per_pod else ():
        yield "pod_throttled_ratio", key, throttled
    if known:
        yield "throttled_ratio", _key(plan), max(known.values())


def _burst(plan: PoolPlan, overview: Overview) -> Iterator[Reading]:
    if not (plan.pool.spec.burst and plan.pool.applies):
        return
    key = _key(plan)
    savings, hindered = overview.savings(plan.pool.uid), Counter[str]()
    yield "burst_saved_seconds", key, savings.saved if savings else 0
    if savings is None:
        hindered[Trouble.NOT_ENABLED] = len(plan.members)
    for each in savings.hindered if savings else ():
        hindered[each.cause] += each.containers
    for reason, count in hindered.items():
        yield "burst_hindered_containers", (*key, reason), count


def _training(plan: PoolPlan, schedule: Schedule) -> Iterator[Reading]:
    for job, state in training.states(plan.pool, schedule).items():
        if state is not None:
            key = *_key(plan), job
            yield "training_outcome", (*key, state.outcome), 1
            for figure in "round", "loss", "disagreement":
                if (value := getattr(state, figure)) is not None:
                    yield f"training_{figure}", key, value


def _shares(plan: PoolPlan, per_pod: bool) -> Iterator[Reading]:
    key = _key(plan)
    limits, demands = plan.members.limit, plan.needs
    for name, column in ("job_limit_cores", limits), ("job_demand_cores", demands):
        for job, value in plan.by_job(column).items():
            yield name, (*key, job), value
    if not per_pod:
        return
    pods: dict[tuple[str, ...], int] = {}
    places = [pods.setdefault(each, len(pods)) for each in _pod_keys(plan)]
    columns = {"limit": limits, "target": plan.limits, "demand": demands, "home": plan.home}
    for name, amounts in columns.items() if pods else ():
        for pod, value in zip(pods, np.bincount(places, amounts).tolist(), strict=True):
            yield f"pod_{name}_cores", pod, value
