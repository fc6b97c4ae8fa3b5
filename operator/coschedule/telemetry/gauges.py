"""Gauges, made from the last pass at each scrape, so that series vanish with their objects."""

from collections import Counter
from collections.abc import Iterable, Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from coschedule import __version__
from coschedule.control.ports import Pass
from coschedule.plan import GroupPlan
from coschedule.report import training
from coschedule.telemetry.progress import Progress

_SCHEDULE = ("namespace", "schedule")
_JOB = (*_SCHEDULE, "schedule_job")
_POD = (*_JOB, "pod")
_NODE = ("node",)

GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "build_info": (("version",), "Always 1; the label is the operator's version."),
    "leader": ((), "1 on the replica that runs the control loop, else 0."),
    "last_pass_timestamp_seconds": ((), "When the leader last completed a pass, or began to lead."),
    "condition": ((*_SCHEDULE, "type"), "1 if the CoSchedule's condition is True, else 0."),
    "budget_cores": (_SCHEDULE, "The CoSchedule's totalCPU."),
    "allocated_cores": (_SCHEDULE, "CPU that is where it should be, skipped pods included."),
    "in_transit_cores": (_SCHEDULE, "CPU that has yet to reach the pods that should have it."),
    "unplaced_cores": (_SCHEDULE, "CPU that fits under no maximum or ceiling."),
    "charged_cores": (_SCHEDULE, "The pods' present limits, with resizes at their larger end."),
    "applying": (_SCHEDULE, "1 in Apply mode, 0 in Recommend mode."),
    "demand_cores": (_SCHEDULE, "Summed demand of the managed pods."),
    "cost": (_SCHEDULE, "Cost of the limits in force."),
    "optimal_cost": (_SCHEDULE, "Least possible cost."),
    "equal_split_cost": (_SCHEDULE, "Cost of giving every pod the same."),
    "cost_gap": (_SCHEDULE, "Cost less optimal cost."),
    "cost_gap_ratio": (_SCHEDULE, "The gap over the equal split's gap, where that is above zero."),
    "solver_rounds": (_SCHEDULE, "Rounds that the solver took in the last pass."),
    "managed_pods": (_SCHEDULE, "Pods being managed."),
    "unknown_usage_pods": (_SCHEDULE, "Pods whose demand should be measured and cannot be."),
    "skipped_pods": ((*_SCHEDULE, "reason"), "Pods selected but not resized."),
    "job_limit_cores": (_JOB, "Summed limits in force of the job's managed pods."),
    "job_demand_cores": (_JOB, "Summed demand of the job's managed pods."),
    "training_round": (_JOB, "Rounds of communication so far."),
    "training_loss": (_JOB, "The loss over all workers' rows."),
    "training_disagreement": (_JOB, "How far the workers' models are from their mean."),
    "training_outcome": ((*_JOB, "outcome"), "Always 1; the label is the run's state."),
    "pod_limit_cores": (_POD, "The pod's limit in force."),
    "pod_target_cores": (_POD, "The share that the pod should have."),
    "pod_demand_cores": (_POD, "The pod's demand."),
    "node_ceiling_cores": (_NODE, "The most that managed limits and other load may sum to."),
    "node_managed_cores": (_NODE, "Managed limits of all CoSchedules on the node."),
    "node_other_load_cores": (_NODE, "The node's other load, measured or else requested."),
    "node_headroom_cores": (_NODE, "The ceiling less managed limits and other load."),
}

Reading = tuple[str, tuple[str, ...], float]


class Gauges(Collector):
    def __init__(self, progress: Progress, *, per_pod: bool) -> None:
        self._progress = progress
        self._per_pod = per_pod

    def collect(self) -> Iterable[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"coschedule_{name}", text, labels=labels)
            for name, (labels, text) in GAUGES.items()
        }
        for name, labels, value in self._readings():
            families[name].add_metric(labels, value / 1000 if name.endswith("_cores") else value)
        return families.values()

    def _readings(self) -> Iterator[Reading]:
        last, passed_at = self._progress.last, self._progress.passed_at
        yield "build_info", (__version__,), 1
        yield "leader", (), passed_at is not None
        if passed_at is not None:
            yield "last_pass_timestamp_seconds", (), passed_at
        if last is not None:
            yield from _conditions_and_nodes(last)
            for plan in last.plan.groups:
                yield from _schedule(plan)
                yield from _shares(plan, self._per_pod)
                yield from _training(last, plan)


def _conditions_and_nodes(last: Pass) -> Iterator[Reading]:
    for schedule in last.snapshot.schedules:
        for kind, verdict in last.verdicts.get(schedule.uid, {}).items():
            yield "condition", (schedule.namespace, schedule.name, kind), verdict.holds
    for name, node in last.plan.nodes.items():
        yield "node_ceiling_cores", (name,), node.ceiling
        yield "node_managed_cores", (name,), node.charged
        yield "node_other_load_cores", (name,), node.other_load
        yield "node_headroom_cores", (name,), node.room - node.charged


def _schedule(plan: GroupPlan) -> Iterator[Reading]:
    key, costs = (plan.group.schedule.namespace, plan.group.schedule.name), plan.costs
    values = {
        "budget_cores": plan.total,
        "allocated_cores": plan.allocated,
        "in_transit_cores": plan.in_transit,
        "unplaced_cores": plan.unplaced,
        "charged_cores": plan.charged,
        "applying": plan.group.applies,
        "demand_cores": sum(share.demand.millicores for share in plan.shares),
        "cost": costs.in_force,
        "optimal_cost": costs.optimal,
        "equal_split_cost": costs.equal_split,
        "cost_gap": costs.gap,
        "cost_gap_ratio": costs.relative_gap,
        "solver_rounds": plan.rounds,
        "managed_pods": len(plan.shares),
        "unknown_usage_pods": len(plan.unmeasured),
    }
    yield from ((name, key, value) for name, value in values.items() if value is not None)
    for reason, count in Counter(skipped.reason for skipped in plan.group.skipped).items():
        yield "skipped_pods", (*key, reason), count


def _training(last: Pass, plan: GroupPlan) -> Iterator[Reading]:
    for job, state in training.states(last.snapshot, plan.group).items():
        if state is not None:
            key = plan.group.schedule.namespace, plan.group.schedule.name, job
            yield "training_outcome", (*key, state.outcome), 1
            for figure in "round", "loss", "disagreement":
                if (value := getattr(state, figure)) is not None:
                    yield f"training_{figure}", key, value


def _shares(plan: GroupPlan, per_pod: bool) -> Iterator[Reading]:
    key = plan.group.schedule.namespace, plan.group.schedule.name
    limits = {job.name: 0.0 for job in plan.group.spec.jobs}
    demands = limits.copy()
    for share in plan.shares:
        job, limit = share.member.job.name, share.member.container.in_force
        limits[job] += limit
        demands[job] += share.demand.millicores
        if per_pod:
            labels = (*key, job, share.member.pod.name)
            yield "pod_limit_cores", labels, limit
            yield "pod_target_cores", labels, share.limit
            yield "pod_demand_cores", labels, share.demand.millicores
    for job in limits:
        yield "job_limit_cores", (*key, job), limits[job]
        yield "job_demand_cores", (*key, job), demands[job]
