"""Which schedule and job each pod belongs to."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from coschedule.api.names import worker_labels
from coschedule.api.selector import Selector
from coschedule.api.spec import Job
from coschedule.api.status import Skip
from coschedule.groups.bounds import highest_limit
from coschedule.groups.member import Member, Skipped, Surroundings, admit
from coschedule.model.faults import Faults
from coschedule.model.grid import round_down
from coschedule.model.records import CpuRule, Node, Pod, Schedule
from coschedule.model.snapshot import Hold, Snapshot

_SOME_NODE = Node(name="", allocatable=0, capacity=0)


@dataclass(slots=True)
class Placement:
    pod: Pod
    state: tuple[Hold | None, bool]
    """Its hold, and whether its node is overbooked."""
    matches: Sequence[tuple[Schedule, Job]]
    """The first matching job of each schedule."""
    roles: Sequence[Member | Skipped]
    """What it is in each of those."""
    released: bool
    """It was resized, and no job wants it any more, or an HPA needs its original request."""
    until: float = math.inf
    """When the pod's role changes with no change to the pod."""


class Membership:
    """The rules of one snapshot's schedules, namespaces and nodes. They depend on no pod."""

    def __init__(self, snapshot: Snapshot) -> None:
        live = [schedule for schedule in snapshot.schedules if not schedule.deleting]
        live.sort(key=lambda schedule: (schedule.created, schedule.name, schedule.namespace))
        self.order = [schedule.uid for schedule in live if schedule.spec]
        self._specs = {(schedule.namespace, schedule.name): schedule.spec for schedule in live}
        self.namespaces = {schedule.namespace for schedule in live}
        self._sites = {name: (node, i) for i, (name, node) in enumerate(snapshot.nodes.items())}
        self._rules: dict[str, list[CpuRule]] = defaultdict(list)
        for limit_range in snapshot.limit_ranges:
            self._rules[limit_range.namespace].extend(limit_range.rules)
        self._autoscaled = {
            (each.namespace, each.workload)
            for each in snapshot.autoscalers
            if each.workload and each.kind == "HorizontalPodAutoscaler"
        }
        self._request_quotas = {q.namespace for q in snapshot.quotas if q.requests is not None}
        # The jobs in order of precedence, indexed by their namespace and one label each.
        self._jobs: list[tuple[Schedule, Job, Selector]] = []
        self._index: dict[tuple[str, tuple[str, str] | None], list[int]] = defaultdict(list)
        for schedule in live:
            for job in schedule.spec.jobs if schedule.spec else ():
                labels = worker_labels(schedule.name, job.name)
                selector = job.selector or Selector.model_construct(match_labels=labels)
                pairs = selector.match_labels.items() or [None]
                entries = [self._index[schedule.namespace, pair] for pair in pairs]
                min(entries, key=len).append(len(self._jobs))
                self._jobs.append((schedule, job, selector))

    def place(
        self,
        pod: Pod,
        state: tuple[Hold | None, bool],
        was: Placement | None,
        now: float,
        faults: Faults,
    ) -> Placement:
        alike = was and was.pod.labels == pod.labels and was.pod.namespace == pod.namespace
        matches = was.matches if was and alike else self._matches(pod.namespace, pod.labels)
        original, broken, released = pod.original, False, False
        if original:
            spec = self._specs.get((pod.namespace, original.schedule))
            # A mistake in a spec must not hand its pods to another schedule, or restore them.
            broken = spec is None and (pod.namespace, original.schedule) in self._specs
            released = not broken and not (spec and spec.mode == "Recommend")
        roles: list[Member | Skipped] = []
        for schedule, job in matches:
            if roles or broken:
                owner = original.schedule if original and broken else matches[0][0].name
                roles.append(
                    Skipped(pod, None, job, Skip.CLAIMED, f"it belongs to CoSchedule {owner}", 0)
                )
                continue
            try:
                site = self._sites.get(pod.node or "", (None, 0))
                role = admit(pod, job, self._surroundings(pod, schedule, site, state, now))
            except Exception as error:
                faults.setdefault(schedule.uid, error)
                return Placement(pod, state, (), (), released=False)
            roles.append(role)
            if original and role.container and role.container.name == original.container:
                applies = bool(schedule.spec and schedule.spec.mode == "Apply")
                released = applies and isinstance(role, Skipped) and role.reason is Skip.AUTOSCALED
        until = min(
            (t for t in (pod.given_up_at, pod.leaves_quota_at) if t > now), default=math.inf
        )
        return Placement(pod, state, matches, roles, released, until)

    def foresee(self, pod: Pod) -> tuple[Schedule, Member | Skipped] | None:
        """What a running pod would be, on whichever node.

        None if no schedule selects it, or if a LimitRange will refuse its limit.
        """
        if not (matches := self._matches(pod.namespace, pod.labels)):
            return None
        (schedule, job), site = matches[0], (_SOME_NODE, 0)
        around = self._surroundings(pod, schedule, site, (None, False), 0)
        role = admit(pod, job, around)
        own = role.container
        if own and round_down(own.limit or 0) > highest_limit(pod, own, around.rules):
            return None
        return schedule, role

    def _surroundings(
        self,
        pod: Pod,
        schedule: Schedule,
        site: tuple[Node | None, int],
        state: tuple[Hold | None, bool],
        now: float,
    ) -> Surroundings:
        (hold, overbooked), rules = state, self._rules.get(pod.namespace, ())
        autoscaled = (pod.namespace, pod.workload) in self._autoscaled
        pooled = bool(schedule.spec and schedule.spec.total_cpu is None)
        kinds = autoscaled, overbooked, pod.namespace in self._request_quotas, pooled
        return Surroundings(*site, rules, *kinds, hold, now)

    def _matches(self, namespace: str, labels: Mapping[str, str]) -> list[tuple[Schedule, Job]]:
        found: list[tuple[Schedule, Job]] = []
        pairs = (None, *labels.items())
        for index in sorted(i for pair in pairs for i in self._index.get((namespace, pair), ())):
            schedule, job, selector = self._jobs[index]
            if not (found and found[-1][0] is schedule) and selector.matches(labels):
                found.append((schedule, job))
        return found
