"""Which schedule each pod belongs to, and whether it can be resized."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from coschedule.api.names import worker_labels
from coschedule.api.selector import Selector
from coschedule.api.spec import CoScheduleSpec, Job
from coschedule.api.status import Skip
from coschedule.groups.bounds import Bounds, NoValidSize, bounds_of
from coschedule.model.records import Container, CpuRule, Node, Pod, Schedule
from coschedule.model.snapshot import Snapshot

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
    Skip.RELEASING: "another of its containers is being released first",
    Skip.UNREADABLE: "its coschedule.dev/original or /grant annotation is damaged or too new",
}


@dataclass(slots=True)
class Member:
    pod: Pod
    container: Container
    job: Job
    node: Node
    bounds: Bounds

    @property
    def key(self) -> str:
        return f"{self.pod.uid}/{self.container.name}"


@dataclass(frozen=True, slots=True)
class Skipped:
    pod: Pod
    container: Container | None
    job: Job
    reason: Skip
    message: str
    charge: int
    held: bool = False
    """A member set aside for now: its limit, not its usage, still counts against its node."""


@dataclass(slots=True)
class Group:
    schedule: Schedule
    spec: CoScheduleSpec
    members: list[Member] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)

    @property
    def applies(self) -> bool:
        return self.spec.mode == "Apply"

    def managed(self) -> Iterable[tuple[Pod, Container]]:
        """The containers whose limits count against their nodes."""
        for member in self.members:
            yield member.pod, member.container
        for skipped in self.skipped:
            if skipped.held and skipped.container:
                yield skipped.pod, skipped.container


class _Claims:
    """The jobs of one namespace in order of precedence, indexed by one label each."""

    def __init__(self) -> None:
        self._jobs: list[tuple[Group, Job, Selector]] = []
        self._by_label: dict[tuple[str, str] | None, list[int]] = defaultdict(list)

    def add(self, group: Group) -> None:
        for job in group.spec.jobs:
            selector = job.selector or Selector.model_construct(
                match_labels=worker_labels(group.schedule.name, job.name)
            )
            labels = selector.match_labels.items()
            rarest = min(labels, key=lambda pair: len(self._by_label[pair]), default=None)
            self._by_label[rarest].append(len(self._jobs))
            self._jobs.append((group, job, selector))

    def on(self, labels: Mapping[str, str]) -> list[tuple[Group, Job]]:
        """The first matching job of each group."""
        found: list[tuple[Group, Job]] = []
        indexes = [i for pair in (None, *labels.items()) for i in self._by_label.get(pair, ())]
        for index in sorted(indexes):
            group, job, selector = self._jobs[index]
            if not (found and found[-1][0] is group) and selector.matches(labels):
                found.append((group, job))
        return found


def assign(snapshot: Snapshot) -> tuple[list[Group], list[Pod]]:
    """The groups, oldest schedule first, and the resized pods that no job wants any more."""
    live = sorted(
        (schedule for schedule in snapshot.schedules if not schedule.deleting),
        key=lambda schedule: (schedule.created, schedule.name, schedule.namespace),
    )
    groups = [Group(schedule, schedule.spec) for schedule in live if schedule.spec]
    # A mistake in a spec must not hand its pods to another schedule, or restore them.
    broken = {(schedule.namespace, schedule.name) for schedule in live if not schedule.spec}
    claims: dict[str, _Claims] = defaultdict(_Claims)
    for group in groups:
        claims[group.schedule.namespace].add(group)
    rules: dict[str, list[CpuRule]] = defaultdict(list)
    for limit_range in snapshot.limit_ranges:
        rules[limit_range.namespace].extend(limit_range.rules)

    released = []
    relevant = (pod for pod in snapshot.pods if pod.namespace in claims or pod.original)
    for pod in sorted(relevant, key=lambda pod: (pod.namespace, len(pod.name), pod.name)):
        matches = claims[pod.namespace].on(pod.labels) if pod.namespace in claims else []
        if pod.original and (pod.namespace, pod.original.schedule) in broken:
            owner = pod.original.schedule
        elif matches:
            group, job = matches.pop(0)
            owner = group.schedule.name
            placed = _admit(pod, job, snapshot.nodes, rules[pod.namespace])
            if isinstance(placed, Member):
                group.members.append(placed)
            else:
                group.skipped.append(placed)
            chosen = placed.container.name if placed.container else None
            if pod.original and pod.original.container != chosen:
                released.append(pod)
        elif pod.original:
            released.append(pod)
        for group, job in matches:
            message = f"it belongs to CoSchedule {owner}"
            group.skipped.append(Skipped(pod, None, job, Skip.CLAIMED, message, 0))
    paused = {(g.schedule.namespace, g.schedule.name) for g in groups if not g.applies}
    return groups, [
        pod
        for pod in released
        if pod.original and (pod.namespace, pod.original.schedule) not in paused
    ]


def _admit(
    pod: Pod, job: Job, nodes: Mapping[str, Node], rules: Sequence[CpuRule]
) -> Member | Skipped:
    if job.container:
        container = pod.container(job.container)
    else:
        container = pod.container(pod.default_container) or pod.containers[0]
    if container is None:
        message = f"it has no container or sidecar named {job.container}"
        return Skipped(pod, None, job, Skip.NO_CONTAINER, message, 0)
    charge = 0 if pod.obstacle is Skip.FINISHED else pod.charge(container)
    node = nodes.get(pod.node or "")
    reason = pod.obstacle or _obstacle(pod, container, job)
    if reason is None and node and node.ready:
        try:
            return Member(pod, container, job, node, bounds_of(pod, container, job, rules))
        except NoValidSize as error:
            return Skipped(pod, container, job, Skip.LIMIT_RANGE, str(error), charge)
    reason = reason or (Skip.NODE_NOT_READY if node else Skip.NODE_UNKNOWN)
    return Skipped(pod, container, job, reason, _EXPLANATIONS[reason], charge)


def _obstacle(pod: Pod, container: Container, job: Job) -> Skip | None:
    if container.restarts_on_resize:
        return Skip.RESTART_POLICY
    if container.limit is None and not job.add_missing_limit:
        return Skip.NO_LIMIT
    if pod.critical and (pod.guaranteed or job.requests == "Follow"):
        return Skip.CRITICAL
    if pod.original and pod.original.container != container.name:
        return Skip.RELEASING
    return None
