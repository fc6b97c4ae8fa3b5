"""One selected pod: a member that can be resized, or the reason why it is skipped."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.api.names import DEMAND_ANNOTATION
from coschedule.api.quantity import parse_cpu
from coschedule.api.spec import Job
from coschedule.api.status import Skip
from coschedule.groups.bounds import Bounds, NoValidSize, bounds_of, original_size
from coschedule.model.grid import round_up
from coschedule.model.records import Container, CpuRule, Node, Pod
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
    Skip.POD_LEVEL: "it sets pod-level resources",
    Skip.CRITICAL: "raising a system-critical pod's request can make the kubelet evict others",
    Skip.AUTOSCALED: "an HPA reads its request, which in a Guaranteed pod moves with the limit",
    Skip.OFF_GRID: "its limit cannot be lowered, and is not a multiple of 10m as shares must be",
    Skip.RELEASING: "another of its containers is being released first",
    Skip.UNREADABLE: "its coschedule.dev/original or /grant annotation is damaged or too new",
}

ROW = np.dtype(
    [
        ("limit", "f8"),  # in force, or 0 for none
        ("asked", "f8"),  # the limit in the spec
        ("charge", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("weight", "f8"),
        ("original", "f8"),  # the limit before the first resize
        ("declared", "f8"),  # the demand, or NaN
        ("request", "f8"),  # what the container adds to its pod's effective request
        ("since", "f8"),  # when it started; infinite while it is not running
        ("probation", "f8"),  # seconds from then for which it counts as starting
        ("looping", "f8"),  # 1 if it keeps crashing
        ("settled", "f8"),  # 1 if it needs no write for as long as its limit is right
        ("sized", "f8"),  # 1 if we have resized it
        ("node", "f8"),  # position among the snapshot's nodes
        ("ratio", "f8"),  # request over limit, or 0 if the request is fixed
        ("keeps", "f8"),  # the limit under which it would lend a request that may not come back
        ("yields", "f8"),  # 1 if its maximum leaves room for a pod that waits for a node
    ]
)
_pack = struct.Struct(f"{ROW.itemsize // 8}d").pack


@dataclass(slots=True)
class Member:
    pod: Pod
    container: Container
    job: Job
    node: Node
    bounds: Bounds
    annotated: bool
    """Its demand is declared by an annotation."""
    fault: str | None
    """Why such an annotation could not be read."""
    row: bytes


@dataclass(frozen=True, slots=True)
class Skipped:
    pod: Pod
    container: Container | None
    job: Job
    reason: Skip
    message: str
    charge: int
    held: Member | None = None
    """For a member set aside for now: its limit, not its usage, still counts against its node."""

    @property
    def about_to_start(self) -> bool:
        return self.charge > 0 and self.reason in (Skip.STARTING, Skip.UNSCHEDULED)

    @property
    def pooled(self) -> int:
        """What it brings to a total that the pods pool."""
        if self.charge and self.container and self.pod.original:
            limit, request = original_size(self.pod, self.container)
            return limit or request
        return self.charge


@dataclass(frozen=True, slots=True)
class Surroundings:
    node: Node | None
    node_index: int
    rules: Sequence[CpuRule]
    autoscaled: bool
    """An HPA acts on the pod's CPU utilization."""
    overbooked: bool
    """The scheduler has given away requests that pods on the node lent."""
    quota_on_requests: bool
    pooled: bool
    hold: Hold | None
    now: float


def admit(pod: Pod, job: Job, around: Surroundings) -> Member | Skipped:
    container, node, hold = _managed_container(pod, job), around.node, around.hold
    if container is None:
        message = f"it has no container or sidecar named {job.container}"
        return Skipped(pod, None, job, Skip.NO_CONTAINER, message, 0)
    charge = pod.charge(container) if _can_use_cpu(pod, container, around) else 0
    reason = pod.obstacle or _obstacle(pod, container, job, around)
    if reason or not node:
        reason = reason or Skip.NODE_UNKNOWN
        return Skipped(pod, container, job, reason, _EXPLANATIONS[reason], charge)
    original = original_size(pod, container)[0] or 0
    if around.autoscaled and pod.guaranteed:
        # It is being given its original size back, which nobody else may have meanwhile.
        reason, charge = Skip.AUTOSCALED, max(charge, original)
        return Skipped(pod, container, job, reason, _EXPLANATIONS[reason], charge)
    try:
        bounds = bounds_of(
            pod,
            container,
            job,
            around.rules,
            fixed_request=original_size(pod, container)[1] if around.autoscaled else None,
            most_request=_most_request(pod, container) if around.overbooked else None,
            pooled=around.pooled,
        )
        bounds.rounds_down = around.quota_on_requests
    except NoValidSize as error:
        return Skipped(pod, container, job, Skip.LIMIT_RANGE, str(error), charge)
    if around.pooled and not pod.original and original < bounds.low <= round_up(original):
        return Skipped(pod, container, job, Skip.OFF_GRID, _EXPLANATIONS[Skip.OFF_GRID], charge)
    aside = hold and not bounds.obey(hold) and hold.else_skip
    member = _member(pod, container, job, node, around.node_index, bounds, charge)
    if hold and aside:
        return Skipped(pod, container, job, hold.reason, hold.message, charge, member)
    return member


def _managed_container(pod: Pod, job: Job) -> Container | None:
    if job.container:
        return pod.container(job.container)
    own = (each for each in pod.containers if not (each.injected or each.sidecar))
    return pod.container(pod.default_container) or next(own, pod.containers[0])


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


def _obstacle(pod: Pod, container: Container, job: Job, around: Surroundings) -> Skip | None:
    if container.restarts_on_resize:
        return Skip.RESTART_POLICY
    if container.limit is None and not job.add_missing_limit:
        return Skip.NO_LIMIT
    if pod.critical and (pod.guaranteed or job.requests == "Follow"):
        return Skip.CRITICAL
    if pod.original and pod.original.container != container.name:
        return Skip.RELEASING
    if around.node and around.node.labels.get("kubernetes.io/os") == "windows":
        return Skip.WINDOWS
    if around.node and not around.node.ready:
        return Skip.NODE_NOT_READY
    return None


def _member(
    pod: Pod, own: Container, job: Job, node: Node, index: int, bounds: Bounds, charge: int
) -> Member:
    declared, annotated, fault = math.nan if job.demand is None else job.demand, False, None
    if pod.demand is not None:
        try:
            declared, annotated = parse_cpu(pod.demand), True
        except ValueError as error:
            fault = f"pod {pod.name}: annotation {DEMAND_ANNOTATION}: {error}"
    limit, request = original_size(pod, own)
    effective = pod.request - pod.overhead
    for other in pod.containers:
        effective -= 0 if other is own else other.held_request
    fits = own.request == bounds.request_for(own.limit or 0)
    settled = fits and pod.confirmed(own) and not (pod.grant and pod.unused_grant(own))
    since = max(pod.created, own.started) if own.running else math.inf
    sized = pod.original is not None and pod.original.admission is None
    keeps = round_up(bounds.request + bounds.request_gap) if bounds.request_gives_way else 0
    row = _pack(
        own.in_force, own.limit or 0, charge, bounds.low, bounds.high, job.weight,
        limit or max(request, bounds.low), declared, effective, since, own.probation,
        own.looping, settled, sized, index, bounds.request_ratio or 0, keeps, 0,
    )  # fmt: skip
    return Member(pod, own, job, node, bounds, annotated, fault, row)
