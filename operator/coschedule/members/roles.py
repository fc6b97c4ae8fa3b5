"""Finds the role of each of a pod's selected containers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from coschedule.api.names import DEMAND_ANNOTATION, IGNORE_ANNOTATION
from coschedule.api.quantity import parse_cpu
from coschedule.api.spec import Job
from coschedule.api.status import Skip
from coschedule.members.choice import Chosen, choose
from coschedule.members.facts import Facts
from coschedule.members.member import Member, Role, Skipped, history_key
from coschedule.members.sizes import NoValidSize, Sizes, original_size, sizes_of
from coschedule.model.grid import round_down, round_up
from coschedule.model.pods import Container, Pod
from coschedule.model.records import CpuRule, Node
from coschedule.model.snapshot import Hold

_EXPLANATIONS = {
    Skip.BEST_EFFORT: "it has no requests or limits, and adding one would change its QoS class",
    Skip.NO_LIMIT: "it has no CPU limit; set one, or set addMissingLimit on the job",
    Skip.RESTART_POLICY: "its resizePolicy restarts the container on any change of CPU",
    Skip.UNSCHEDULED: "it has no node yet",
    Skip.STARTING: "it is not running yet",
    Skip.TERMINATING: "it is being deleted",
    Skip.FINISHED: "it has finished",
    Skip.NODE_NOT_READY: "its node is not ready, so no resize would be confirmed",
    Skip.NODE_UNKNOWN: "its node is not known",
    Skip.STATIC: "static pods cannot be resized",
    Skip.WINDOWS: "Windows pods cannot be resized",
    Skip.GPU: "a resize can take its GPU away; set resizeGPUContainers on the job to allow it",
    Skip.POD_LEVEL: "it sets pod-level resources, and its node cannot resize such a pod",
    Skip.CRITICAL: "raising a system-critical pod's request can make the kubelet evict others",
    Skip.AUTOSCALED: "an HPA reads its request, which in a Guaranteed pod moves with the limit",
    Skip.OFF_GRID: "its limit cannot be lowered, and is not a multiple of 10m as shares must be",
    Skip.IGNORED: f"it has the annotation {IGNORE_ANNOTATION}",
    Skip.RELEASING: "another of its containers is being released first",
    Skip.UNREADABLE: "its coschedule.dev/original or /grant annotation is damaged or too new",
}
_LONG_GRACE = 60.0
"""Seconds. No kubelet resizes a terminating pod, and its lenders wait no longer than this."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Surroundings:
    node: Node | None
    rules: Sequence[CpuRule]
    autoscaled: bool
    """An HPA acts on the pod's CPU utilization."""
    overbooked: bool
    """The scheduler has given away requests that pods on the node lent."""
    quota_on_requests: bool
    pooled: bool
    spans_namespaces: bool
    holds: Mapping[str, Hold]
    """By container."""
    now: float


def roles_of(pod: Pod, jobs: Sequence[Job], around: Surroundings) -> tuple[Role, ...]:
    """At least one. `jobs` are those of one schedule that match the pod, in their order."""
    if not (chosen := choose(pod, jobs)):
        message = f"it has no container or sidecar named {' or '.join(jobs[0].named_containers)}"
        return (Skipped(pod, None, jobs[0], Skip.NO_CONTAINER, message, 0),)
    roles = (_role(pod, container, job, chosen, around) for container, job in chosen)
    if len(chosen) == 1:
        return tuple(roles)
    return tuple(replace(r, alone=False) if isinstance(r, Skipped) else r for r in roles)


def _role(
    pod: Pod, container: Container, job: Job, chosen: Sequence[Chosen], around: Surroundings
) -> Role:
    node, hold = around.node, around.holds.get(container.name)
    # At its original limit it holds what it would unmanaged, which is what it brings to a pool.
    exact = original_size(pod, container)[0] if around.pooled else None
    charge = pod.charge(container, exact=exact) if _can_use_cpu(pod, container, around) else 0
    # Its own limit could be more than its home share, which other tenants would pay for.
    if pod.ignored and (around.pooled or not around.spans_namespaces):
        return _ignored(pod, container, job, charge, pooled=around.pooled)
    selected = [each.container for each in chosen]
    reason = pod.obstacle or _obstacle(pod, container, job, selected, around)
    if reason or not node:
        reason = reason or Skip.NODE_UNKNOWN
        return _hindered(pod, container, job, reason, charge, node)
    original = original_size(pod, container)[0] or 0
    if around.autoscaled and pod.guaranteed:
        # It is being given its original size back, which nobody else may have meanwhile.
        reason, charge = Skip.AUTOSCALED, max(charge, original)
        return Skipped(pod, container, job, reason, _EXPLANATIONS[reason], charge)
    is_fixed = around.autoscaled or bool(pod.pod_level and pod.pod_level.fixes_requests)
    try:
        sizes = sizes_of(
            pod,
            container,
            job,
            around.rules,
            selected,
            fixed_request=original_size(pod, container)[1] if is_fixed else None,
            most_request=_most_request(pod, container) if around.overbooked else None,
            pooled=around.pooled,
        )
        sizes.requests.rounds_down = around.quota_on_requests
    except NoValidSize as error:
        return Skipped(pod, container, job, Skip.LIMIT_RANGE, str(error), charge, keeps_loan=True)
    if around.pooled and container.limit == original and round_down(original) > sizes.range_high:
        message = "a LimitRange forbids the limit that it has, so no shrink could be undone"
        return Skipped(pod, container, job, Skip.LIMIT_RANGE, message, charge)
    is_untouched = pod.original_of(container) is None
    if around.pooled and is_untouched and original < sizes.low <= round_up(original):
        return Skipped(pod, container, job, Skip.OFF_GRID, _EXPLANATIONS[Skip.OFF_GRID], charge)
    if hold is None:
        return _member(pod, container, job, chosen, node, sizes, None, charge, around.now)
    obeyed = _obeyable(hold, sizes)
    if around.pooled and hold.keeps_loan and (hold.at_least or 0) > round_up(original):
        obeyed = None  # As a member it would keep its loan at its lenders' cost.
    charge = max(charge, hold.back_to or 0)
    member = _member(pod, container, job, chosen, node, sizes, obeyed, charge, around.now)
    if obeyed or not hold.else_skip:
        return member
    reason, message = hold.reason, hold.message
    return Skipped(
        pod, container, job, reason, message, charge, member, hold.back_to, hold.keeps_loan
    )


def _hindered(
    pod: Pod, container: Container, job: Job, reason: Skip, charge: int, node: Node | None
) -> Skipped:
    skipped = Skipped(pod, container, job, reason, _EXPLANATIONS[reason], charge)
    if reason is Skip.GPU and skipped.original and (limit := skipped.original.limit_millicores):
        # It was resized while that was allowed, and must not stay at that size for good.
        return replace(skipped, charge=max(charge, limit), back_to=limit)
    lingers = reason is Skip.TERMINATING and pod.leaves_quota_at - pod.given_up_at > _LONG_GRACE
    return replace(skipped, keeps_loan=lingers or (node is not None and not node.ready))


def _ignored(pod: Pod, container: Container, job: Job, charge: int, *, pooled: bool) -> Skipped:
    """It is being given its original size back, which nobody else may have meanwhile.

    It leaves a pool once it has that size, and stays charged to a total.
    """
    if charge and pod.original_of(container):
        charge = max(charge, original_size(pod, container)[0] or 0)
    elif pooled:
        charge = 0
    return Skipped(pod, container, job, Skip.IGNORED, _EXPLANATIONS[Skip.IGNORED], charge)


def _obeyable(hold: Hold, sizes: Sizes) -> Hold | None:
    """The sides of a hold that the container's sizes allow."""
    at_most = at_least = None
    if hold.at_most is not None and round_down(hold.at_most) >= sizes.low:
        at_most = round_down(hold.at_most)
    if hold.at_least is not None and round_up(hold.at_least) <= sizes.high:
        at_least = min(round_up(hold.at_least), at_most or sizes.high)
    if at_most is None and (at_least is None or hold.at_most is not None):
        return None
    return replace(hold, at_least=at_least, at_most=at_most)


def _most_request(pod: Pod, container: Container) -> int | None:
    """On an overbooked node a larger one would be deferred, and the limit with it."""
    # The lower of the two: either alone lags the other, and two resizes would chase each other.
    admitted = min(container.request, container.allocated or container.request)
    return admitted if not pod.guaranteed and admitted < original_size(pod, container)[1] else None


def _can_use_cpu(pod: Pod, container: Container, around: Surroundings) -> bool:
    if pod.obstacle is Skip.FINISHED:
        return False
    if pod.node is None:
        # The room that the webhook made waits a moment for the scheduler.
        return pod.ticket is not None and pod.pending and around.now < pod.given_up_at
    if around.now < pod.given_up_at:
        return True
    return container.started > 0 if pod.pending else bool(around.node and around.node.ready)


def _obstacle(
    pod: Pod, container: Container, job: Job, selected: Sequence[Container], around: Surroundings
) -> Skip | None:
    if pod.pod_level and around.node and not around.node.resizes_pod_level:
        return Skip.POD_LEVEL
    if container.restarts_on_resize:
        return Skip.RESTART_POLICY
    if container.limit is None and not job.add_missing_limit:
        return Skip.NO_LIMIT
    if pod.critical and (pod.guaranteed or job.requests == "Follow"):
        return Skip.CRITICAL
    original = pod.original_of(container)
    if not original and len(pod.originals) > sum(bool(pod.original_of(each)) for each in selected):
        return Skip.RELEASING
    if around.node and around.node.labels.get("kubernetes.io/os") == "windows":
        return Skip.WINDOWS
    if around.node and not around.node.ready:
        return Skip.NODE_NOT_READY
    # A limit that we added has no original size to go back to, so it must stay ours to move.
    added = original and original.limit_millicores is None
    if container.has_gpu and not (job.resize_gpu_containers or added):
        return Skip.GPU
    return None


def _member(
    pod: Pod,
    own: Container,
    job: Job,
    chosen: Sequence[Chosen],
    node: Node,
    sizes: Sizes,
    hold: Hold | None,
    charge: int,
    now: float,
) -> Member:
    declared, annotated, fault = math.nan if job.demand is None else job.demand, False, None
    if pod.demand is not None:
        try:
            declared, annotated = parse_cpu(pod.demand), True
        except ValueError as error:
            fault = f"pod {pod.name}: annotation {DEMAND_ANNOTATION}: {error}"
    if len(chosen) > 1 and not math.isnan(declared):
        sharing = [each.container for each in chosen if annotated or each.job is job]
        declared *= _original_limit(pod, own) / sum(_original_limit(pod, c) for c in sharing)
    (limit, request), record = original_size(pod, own), pod.original_of(own)
    effective = pod.request - pod.overhead
    for other in pod.units:
        effective -= 0 if other is own else other.held_request
    requests = sizes.requests
    fits = own.request == requests.at(own.limit or 0)
    facts = Facts(
        limit=own.in_force,
        asked=own.limit or 0,
        charge=charge,
        original=limit or max(request, sizes.low),
        request=max(effective, 0),
        original_request=request,
        request_ratio=requests.ratio or 0,
        yielding_request=round_up(requests.fixed + requests.gap) if requests.gives_way else 0,
        weight=job.weight,
        declared_demand=declared,
        since=max(pod.created, own.started) if own.running else math.inf,
        probation=own.probation,
        exec_probe_pace=own.exec_probe_pace,
        lendable=1 if job.lend_up_to is None else job.lend_up_to / 100,
        request_low=sizes.request_low,
        qos_low=sizes.qos_low,
        range_low=sizes.range_low,
        range_high=sizes.range_high,
        job_low=sizes.job_low,
        job_high=sizes.job_high,
        pod_low=sizes.pod_low,
        pod_high=sizes.pod_high,
        ignored=pod.ignored,
        has_deadly_probe=own.has_deadly_probe,
        crash_looping=own.looping,
        stopped_lending=pod.has_stopped_lending(own, now),
        settled=fits and pod.confirmed(own) and not (pod.grants and pod.unused_grant(own)),
        resized=record is not None and record.admission is None,
    )
    key, alone = history_key(pod, own), len(chosen) == 1
    return Member(key, pod, own, job, node, sizes, hold, annotated, fault, facts, alone)


def _original_limit(pod: Pod, container: Container) -> int:
    limit, request = original_size(pod, container)
    return limit or request or 1
