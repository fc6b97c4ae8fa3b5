"""What the operator keeps of a pod. All CPU is in millicores, time in seconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from coschedule.api.annotations import Grant, Original, StoppedLending
from coschedule.api.names import WHOLE_POD
from coschedule.api.status import Skip
from coschedule.model.grid import round_up
from coschedule.model.records import Object

WORKER_CONTAINER = "worker"

PodKey = tuple[str, str]
"""Namespace and name."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Container:
    name: str
    limit: int | None
    request: int = 0
    allocated: int | None = None
    """The request that the kubelet has admitted."""
    actual: int | None = None
    """The limit that the runtime reports."""
    id: str = ""
    """The runtime's, while it runs."""
    sidecar: bool = False
    running: bool = True
    started: float = 0.0
    restarts: int = 0
    probation: float = 0.0
    """Seconds for which it counts as starting; infinite while it is not ready."""
    exec_probe_pace: float = 0.0
    """The period of its exec probe over that probe's timeout, or 0 if it has none."""
    has_deadly_probe: bool = False
    """A startup or liveness probe could kill it."""
    looping: bool = False
    """It keeps crashing. Each new size would start its kubelet's back-off afresh."""
    injected: bool = False
    """A mesh or an agent added it."""
    stated: frozenset[str] = frozenset()
    """Which amounts its spec gives, such as `limits.memory`."""
    owner_set: frozenset[str] = frozenset()
    """`limits` and `requests`, each if its CPU was last resized by somebody else."""
    has_gpu: bool = False
    restarts_on_resize: bool = False

    @property
    def ready(self) -> bool:
        return self.running and self.probation < math.inf

    @property
    def held_request(self) -> int:
        """What the scheduler and quotas count while a resize is under way."""
        return max(self.request, self.allocated or 0)

    @property
    def is_changing(self) -> bool:
        """Its own size is not the one in its spec. A sibling's may be so while this is False."""
        return self.allocated not in (None, self.request) or self.in_force != (self.limit or 0)

    @property
    def in_force(self) -> int:
        """The limit that is being enforced, or 0 for none; the runtime's rounding is ignored."""
        limit, actual = self.limit, self.actual
        if limit is not None and (actual == limit or actual is None or actual == round_up(limit)):
            return limit
        return actual or 0


class ProbeFailure(NamedTuple):
    container: str
    probe: str
    """`liveness` or `readiness`."""
    version: str
    """Of its Event, which tells one failure from the next."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Worker:
    """What is kept of a pod that belongs to a training Job."""

    job_uid: str
    index: int
    address: str | None
    """Its IP address, while it runs."""
    termination_message: str | None
    trouble: str | None
    """Why it has not started, was killed, or is not replaced."""
    terms: str | None = None
    """The annotation that tells it what to trade with."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PodLevel:
    """What a pod's own `spec.resources` mean for its CPU."""

    whole: Container | None = None
    """The pod as one container, if it has a CPU limit that is not just its containers' sum."""
    sums: frozenset[str] = frozenset()
    """Otherwise: `limits` and `requests`, each if it is that sum, and so moves with them."""
    fixes_requests: bool = False
    """Otherwise: it has a request of its own, which its containers' may not pass."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Pod(Object):
    containers: tuple[Container, ...]
    labels: Mapping[str, str]
    node: str | None
    pod_level: PodLevel | None = None
    created: float = 0.0
    generation: int = 0
    observed_generation: int | None = None
    guaranteed: bool = False
    cpu_decides_qos: bool = False
    """It is Guaranteed if, and only if, each CPU request equals its limit."""
    obstacle: Skip | None = None
    """Why no container of this pod can be resized."""
    given_up_at: float = math.inf
    """When a pod that is still pending has stalled, or a terminating one is past its grace."""
    leaves_quota_at: float = math.inf
    """When quotas stop counting a pod that is still terminating."""
    pending: bool = False
    unschedulable: bool = False
    critical: bool = False
    priority_class: str = ""
    has_deadline: bool = False
    init_peak: tuple[int, int] = (0, 0)
    """The highest limit and request while its ordinary init containers run."""
    stated_by_inits: frozenset[str] | None = None
    """The amounts that all its ordinary init containers give, if it has any."""
    request: int = 0
    """The effective request, as the scheduler counts it."""
    overhead: int = 0
    resizing: bool = False
    """A resize condition is present."""
    applying: bool = False
    """An admitted resize is on its way to the kernel, so the reported limit may be outdated."""
    applying_generation: int | None = None
    """That of the admitted resize. It is older than the spec while a later one is refused."""
    verdict: Skip | None = None
    """Deferred or Infeasible, if the kubelet says so of the present spec."""
    resize_message: str = ""
    default_container: str | None = None
    demand: str | None = None
    ignored: bool = False
    """Its owner has asked, by an annotation, that it be left alone."""
    originals: tuple[Original, ...] = ()
    originals_are_stored: bool = True
    """False while the pod says something else, as after a resize by its owner."""
    records_in_status: bool = False
    """They were read from its status, which tenants cannot write. Its annotations are copies."""
    doubted: bool = False
    """It carries an annotation of original sizes that is not believed."""
    probe_failure: ProbeFailure | None = None
    """The last that we have heard of."""
    grants: tuple[Grant, ...] = ()
    annotated_grants: tuple[Grant, ...] = ()
    """Those of them that were read from its annotation, and not from its status."""
    workload: tuple[str, str] | None = None
    """Kind and name of what an autoscaler would point at."""
    ticket: str | None = None
    """What the webhook knows it by, until it runs."""
    owner: str = ""
    """The UID of its controller."""
    worker: Worker | None = None

    @property
    def whole(self) -> Container | None:
        return self.pod_level.whole if self.pod_level else None

    @property
    def units(self) -> tuple[Container, ...]:
        """What can be resized: its containers, or else itself as a whole."""
        return (whole,) if (whole := self.whole) else self.containers

    def container(self, name: str | None) -> Container | None:
        for container in self.containers:
            if container.name == name:
                return container
        return self.whole if name == WHOLE_POD else None

    def original_of(self, container: Container | None) -> Original | None:
        for record in self.originals:
            if container and record.container == container.name:
                return record
        return None

    def grant_of(self, container: Container) -> Grant | None:
        for record in self.grants:
            if record.container == container.name:
                return record
        return None

    def stop(self, container: Container) -> StoppedLending | None:
        """The last, which may be over."""
        return record.stopped_lending if (record := self.original_of(container)) else None

    def has_stopped_lending(self, container: Container, now: float) -> bool:
        return (stop := self.stop(container)) is not None and now < stop.until

    def unused_grant(self, container: Container) -> int | None:
        """The limit of an increase that was announced and has not landed."""
        grant = self.grant_of(container)
        return grant.limit_millicores if grant and grant.generation == self.generation else None

    def charge(self, container: Container, *, exact: int | None = None) -> int:
        """The most CPU that the container has, or may get without another write from us.

        At the limit `exact` it is not charged for the runtime's rounding.
        """
        if container.limit is None:
            return self.unused_grant(container) or 0
        if container.limit == exact:
            limit = max(container.limit, container.in_force)
        else:
            # Until the runtime has reported on a limit, it may yet round that up.
            reported = container.in_force == container.limit
            limit = container.limit if reported else round_up(container.limit)
            limit = max(limit, container.actual or 0)
        charge = max(limit, container.allocated or 0)
        if not self.grants:
            return charge
        return max(charge, self.unused_grant(container) or 0, self._overwritten(container))

    def _overwritten(self, container: Container) -> int:
        """The limit of a spent grant that the kubelet may still apply, or 0.

        An increase that was overwritten is in neither spec nor status. The kubelet goes on with it
        until it has admitted a newer spec: to see one, and refuse it, is not enough.
        """
        if (grant := self.grant_of(container)) is None:
            return 0
        observed, age = self.observed_generation, self.generation - grant.generation
        if observed is None:  # Before 1.34, only the end of the resize condition says so.
            # One that fails is taken back, which its owner may overwrite in turn.
            unsettled = self.resizing and 0 < age <= (3 if self.resize_message else 2)
        else:
            admitted = min(observed, self.applying_generation or observed)
            unsettled = age > 0 and admitted < grant.generation + min(age, 2)
        return grant.limit_millicores if unsettled else 0

    def grows_unseen(self, container: Container) -> bool:
        """A kubelet before 1.34 may be applying an increase, which a shrink now would hide."""
        silent = self.observed_generation is None and not self.resizing
        return silent and 0 < container.in_force < (container.limit or 0)

    def grows_ungranted(self, container: Container) -> bool:
        """An unfinished increase that the next resize would hide from `charge`.

        It is another writer's, or one that was overwritten before.
        """
        grant = self.grant_of(container)
        coming = max(container.limit or 0, self._overwritten(container))
        if grant and grant.generation + 1 == self.generation and grant.limit_millicores >= coming:
            return False
        return 0 < container.in_force < coming

    def confirmed(self, container: Container) -> bool:
        """The kubelet has applied the container's spec."""
        observed = self.observed_generation
        is_heard = observed is None or observed >= self.generation
        return is_heard and not (self.resizing or container.is_changing)
