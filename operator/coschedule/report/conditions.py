"""Small checks on a pool's plan, each giving one condition's verdict."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.api.status import BoundBy, Skip, TrainingStatus
from coschedule.members.member import Member
from coschedule.model.grid import STEP, round_down
from coschedule.model.pods import Container, Pod
from coschedule.model.records import DerivedSchedule
from coschedule.model.writes import Cause, Refusal
from coschedule.plan import PoolPlan
from coschedule.state.autoscaling import Untraced, acts_on

_HELD_UP = (Skip.STUCK, Skip.DEFERRED, Skip.INFEASIBLE, Skip.QUOTA, Skip.REFUSED)
IDLE = "NothingToManage"
_NAMES_SHOWN = 5
_OTHER_LOAD, _NO_ROOM = "OtherLoad", "NoRoomToStart"

RefusalOf = Callable[[Pod, Container], Refusal | None]


@dataclass(frozen=True, slots=True)
class Verdict:
    holds: bool
    reason: str
    message: str


def feasible(plan: PoolPlan) -> Verdict:
    if starts := _starts_without_room(plan):
        message = f"the total cannot pay for the start of {listed(starts)}, which a probe could"
        return Verdict(
            False, _NO_ROOM, f"{message} kill; a new pod is not shrunk until it is ready"
        )
    if plan.unplaced < 0 and plan.limits.sum() > plan.budget.millicores:
        needs = f"minimums and skipped pods need {plan.planned}m"
        return Verdict(False, "MinimumsExceedTotal", f"{needs} of {plan.total}m")
    if (plan.past_ceiling & (plan.division.problem.minimum > plan.bounds.low)).any():
        kept = "pods keep what they need of their original limits"
        message = f"other load passes the ceiling of {listed(plan.crowded)}, where {kept}"
        return Verdict(False, _OTHER_LOAD, message)
    if plan.crowded:
        message = f"minimums and other load pass the ceiling of {listed(plan.crowded)}"
        return Verdict(False, "MinimumsExceedCeiling", message)
    for member in plan.members.each:
        if clash := _clash(member):
            return Verdict(False, "BoundsConflict", f"pod {member.name}: {clash}")
    if nodes := _nodes_that_cut(plan):
        message = f"limits count against the ceiling of {listed(nodes)}, so pods are cut below"
        advice = "their own limits; leave out totalCPU, or set counts: Usage on a NodeCapacity"
        return Verdict(True, "LimitsExceedCeiling", f"{message} {advice}")
    if plan.unplaced > 0 and plan.members.each:
        by_quota = plan.budget.millicores < plan.budget.without_quotas
        rule = "a ResourceQuota" if by_quota else "maximums, ceilings and 10m steps"
        message = f"{plan.unplaced}m does not fit under {rule}"
        if plan.limits.sum() == plan.division.problem.total < plan.budget.millicores:
            message = "a little is kept back, to pay for pods that come and go"
        if plan.pool.reserved.limits:
            message = f"{plan.pool.reserved.limits}m is kept for pods that are being admitted"
        return Verdict(True, "Unplaced", message)
    return Verdict(True, "Feasible", "the total, all bounds and all ceilings can hold")


def _starts_without_room(plan: PoolPlan) -> list[str]:
    members = plan.members
    at_risk = np.flatnonzero(plan.demand.starting & members.has_deadly_probe).tolist()
    spare = plan.budget.millicores - sum(m.sizes.low for m in members.each) if at_risk else 0
    return [
        member.name
        for member in map(members.each.__getitem__, at_risk)
        if min(round_down(int(member.facts.original)), member.sizes.high) - member.sizes.low
        > max(spare, 0)
    ]


def _nodes_that_cut(plan: PoolPlan) -> list[str]:
    """Full ones, where limits count and the pods have less in all than they would unmanaged."""
    members, own = plan.members, np.minimum(plan.home, plan.members.original)
    short = (members.node_sums(own - plan.limits) >= STEP) & (plan.pool.uncounted == 0)
    names = (members.nodes[index] for index in np.unique(members.node[short]).tolist())
    return [name for name in names if name in plan.full_nodes]


def _clash(member: Member) -> str | None:
    sizes, job = member.sizes, member.job
    if job.max is not None and sizes.low > job.max:
        lows = {
            sizes.request_low: BoundBy.REQUEST,
            sizes.qos_low: BoundBy.QOS_CLASS,
            sizes.pod_low: BoundBy.POD_LEVEL,
            sizes.range_low: BoundBy.LIMIT_RANGE,
        }
        rule = lows.get(sizes.low, BoundBy.MINIMUM)
        return f"{rule} keeps it at {sizes.low}m, above the job's max of {job.max}m"
    if sizes.high < job.min and sizes.high != sizes.pod_high:
        rule = BoundBy.LIMIT_RANGE if sizes.high == sizes.range_high else BoundBy.MAXIMUM
        return f"{rule} keeps it at {sizes.high}m, below the job's min of {job.min}m"
    return None


def converged(plan: PoolPlan, refusals: Sequence[tuple[str, Refusal]]) -> Verdict:
    for pod, refusal in refusals:
        if refusal.cause is not Cause.STALE:
            return Verdict(False, refusal.cause, f"pod {pod}: {refusal.message}")
    for skipped in plan.members.skipped:
        if skipped.reason in _HELD_UP:
            return Verdict(False, skipped.reason, f"pod {skipped.name}: {skipped.message}")
    moving = [share.member for share in plan.moving]
    if moving and not plan.pool.applies:
        return Verdict(False, "RecommendOnly", f"Apply mode would resize {len(moving)} of the pods")
    for member in moving:
        if member.pod.verdict:
            message = f"pod {member.name}: {member.pod.resize_message}"
            return Verdict(False, member.pod.verdict, message)
    if moving or not plan.division.result.converged:
        return Verdict(False, "Resizing", "CPU is being moved")
    return Verdict(True, "Converged", "every managed pod has its share")


def demand_known(plan: PoolPlan) -> Verdict:
    source = plan.pool.source
    for member in plan.members.each:
        if member.fault:
            return Verdict(False, "BadAnnotation", member.fault)
    if not (unknown := plan.unmeasured):
        unseen = [node.name for node in plan.pool.nodes if not node.sampled]
        if unseen and source.node_advice:
            message = f"the load of {listed(unseen)} is taken from requests: {source.node_advice}"
            return Verdict(True, "NodeLoadUnknown", message)
        return Verdict(True, "Known", "every demand that is needed is declared or measured")
    message = f"no fresh, plausible usage for {listed(unknown)}"
    if source.fault:
        return Verdict(False, "MetricsUnavailable", f"{message}: {source.fault}")
    return Verdict(False, "UsageUnknown", message)


def conflict(plan: PoolPlan) -> Verdict:
    for skipped in plan.members.skipped:
        if skipped.reason in (Skip.CONTESTED, Skip.CLAIMED):
            return Verdict(True, skipped.reason, f"pod {skipped.name}: {skipped.message}")
    rivals = [each for each in plan.pool.autoscalers if each.workload]
    workloads = defaultdict(set)
    for role in plan.members.roles if rivals else ():
        workloads[role.pod.namespace].add(role.pod.workload)
    for rival in sorted(rivals, key=lambda rival: (rival.kind, rival.name)):
        if rival.workload and any(acts_on(rival, each) for each in workloads[rival.namespace]):
            message = f"{rival.kind} {rival.name} acts on the CPU of the same pods"
            if isinstance(rival, Untraced):
                target = " ".join(rival.workload)
                message = f"{rival.kind} {rival.name} scales {target}, which may own these pods"
            return Verdict(True, rival.kind, message)
    return Verdict(False, "NoConflict", "nothing else is known to act on these pods' CPU")


def trained(states: Mapping[str, TrainingStatus | None]) -> Verdict:
    """Of the job that is worst off."""

    def verdict(job: str, state: TrainingStatus | None) -> Verdict:
        if state is None:
            return Verdict(False, "Starting", f"job {job}")
        detail = state.message or (state.model and f"the model is at {state.model}")
        holds = state.outcome in ("Converged", "OutOfRounds", "Completed")
        return Verdict(holds, state.outcome, f"job {job}: {detail}" if detail else f"job {job}")

    verdicts = [verdict(job, state) for job, state in states.items()]
    return min(verdicts, key=lambda each: (each.holds, each.reason in ("Starting", "Running")))


def ready(
    plan: PoolPlan,
    refusals: Sequence[tuple[str, Refusal]],
    *,
    was_ready: bool,
    starting: bool,
    training: Verdict | None,
) -> Verdict:
    """True from the first time that this generation's shares are in force, until a real fault."""
    for pod, refusal in refusals:
        if refusal.cause is Cause.FORBIDDEN:
            return Verdict(False, refusal.cause, f"pod {pod}: {refusal.message}")
    if nodes := [each.name for each in plan.pool.nodes if each.sensor and each.sensor.unenforced]:
        where = listed(nodes)
        message = f"limits do not reach the kernel on {where}: is the kubelet's cpuCFSQuota false?"
        return Verdict(False, "LimitsNotEnforced", message)
    if not (verdict := feasible(plan)).holds and verdict.reason not in (_OTHER_LOAD, _NO_ROOM):
        return verdict
    bursts = plan.pool.spec.burst and any(each.may_burst for each in plan.members.skipped)
    if not (plan.members.each or bursts):
        if training:
            return training
        skipped = plan.members.skipped
        if isinstance(plan.pool.schedule, DerivedSchedule):
            # Nobody asked for this very pool, so nothing is amiss if it has nothing to do.
            return Verdict(True, IDLE, "no container can be resized")
        if not skipped:
            return Verdict(False, "NoPods", "no pod matches")
        return Verdict(False, "AllSkipped", f"pod {skipped[0].name}: {skipped[0].message}")
    if not plan.pool.applies:
        return Verdict(True, "Recommending", "the recommended shares are in status")
    if not was_ready:
        if starting:
            return Verdict(False, "PodsStarting", "waiting for new pods to run")
        if plan.moving:
            return converged(plan, refusals)
    return Verdict(True, "Managing", "the budget is being managed")


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
