"""Which resized containers are to have their original sizes back, and on what terms."""

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple, Self

from coschedule.api.annotations import Original
from coschedule.api.names import JOB_LABEL
from coschedule.api.spec import ClusterCoScheduleSpec, CoScheduleSpec, OnDelete
from coschedule.api.status import Skip
from coschedule.members.member import Member, Role, Skipped
from coschedule.model.pods import Pod, PodKey
from coschedule.model.records import CLUSTER_PREFIX, Schedule
from coschedule.state.placements import Placement
from coschedule.state.work import Dirty, Task, Work

ENDED = Skip.FINISHED, Skip.TERMINATING
"""Such a pod is not restored."""


class Terms(Enum):
    ON_DELETE = auto()
    """No job wants it, so `onDelete` decides."""
    WITHIN_TOTAL = auto()
    """It is still charged to a total, so the others give back what it lent first."""
    OUTRIGHT = auto()
    """Its owner has switched us off, and no total holds it."""


class Release(NamedTuple):
    placement: Placement
    original: Original
    terms: Terms


class LastSpec(NamedTuple):
    """What a release needs of a schedule's."""

    on_delete: OnDelete
    spans_namespaces: bool

    @classmethod
    def of(cls, spec: CoScheduleSpec) -> Self:
        spans = isinstance(spec, ClusterCoScheduleSpec) and spec.pool_by == "Cluster"
        return cls(spec.on_delete, spans)


class Releases:
    """They are worked through by *lane*: a namespace, or none for the pools that span them.

    Within a lane, one schedule's borrowers shrink before its lenders grow.
    """

    def __init__(self, dirty: Dirty) -> None:
        self._dirty = dirty
        self._lanes: dict[str, dict[PodKey, Sequence[Release]]] = {}
        self._last: dict[str, dict[str, LastSpec]] = {}
        """By the schedule's namespace and reference, also a deleted one's."""

    def in_lane(self, lane: str) -> Mapping[PodKey, Sequence[Release]]:
        return self._lanes.get(lane, {})

    def of(self, pod: Pod, container: str) -> Release | None:
        key = pod.namespace, pod.name
        own = self.in_lane(pod.namespace).get(key) or self.in_lane("").get(key, ())
        return next((each for each in own if each.original.container == container), None)

    def put(self, key: PodKey, releases: Sequence[Release]) -> None:
        for lane in key[0], "":
            if self._lanes.get(lane, {}).pop(key, None):
                self._dirty.mark(Work(Task.RELEASE, lane))
                if not self._lanes[lane]:
                    del self._lanes[lane]
        if releases:
            lane = lane_of(releases[0].placement.pod, self._last_spec(releases[0]))
            self._lanes.setdefault(lane, {})[key] = releases
            self._dirty.mark(Work(Task.RELEASE, lane))

    def note(self, schedule: Schedule) -> None:
        if schedule.spec:
            own = self._last.setdefault(schedule.namespace, {})
            own[schedule.reference] = LastSpec.of(schedule.spec)

    def on_delete(self, release: Release) -> OnDelete:
        """That of its schedule's last spec, which is newer than the copy in its record."""
        last = self._last_spec(release)
        return last.on_delete if last else release.original.on_delete

    def tidy(self, namespace: str, schedules: Collection[str]) -> None:
        """Forgets the deleted schedules of a namespace that has nothing left to release."""
        known = self._last.get(namespace, {})
        if namespace not in self._lanes and known.keys() - schedules:
            self._last[namespace] = {n: each for n, each in known.items() if n in schedules}
            if not self._last[namespace]:
                del self._last[namespace]

    def _last_spec(self, release: Release) -> LastSpec | None:
        reference = release.original.schedule
        is_own = not reference.startswith(CLUSTER_PREFIX)
        return self._last.get(release.placement.pod.namespace if is_own else "", {}).get(reference)


def lane_of(pod: Pod, last: LastSpec | None) -> str:
    """A ClusterCoSchedule that is gone and unknown may have spanned namespaces."""
    spans = last.spans_namespaces if last else pod.records_in_status
    return "" if spans else pod.namespace


def releases_of(
    placement: Placement, owner: Callable[[str], Schedule | None], *, paused: bool, faulty: bool
) -> list[Release]:
    """`owner` finds the schedule in a record. If `faulty`, the pod's roles are not known."""
    found = []
    for record in placement.pod.originals:
        terms = _terms(placement, record, owner(record.schedule), paused=paused)
        if terms and not (faulty and terms is Terms.ON_DELETE):
            found.append(Release(placement, record, terms))
    return found


def _terms(
    placement: Placement, record: Original, owner: Schedule | None, *, paused: bool
) -> Terms | None:
    """None if it stays as it is, or is a job's to resize."""
    pod, role = placement.pod, placement.role(record.container)
    reasons = {each.reason for each in placement.roles if isinstance(each, Skipped)}
    mode = owner.spec.mode if owner and owner.spec else None
    if role and placement.pools[0].applies:
        let_go = isinstance(role, Skipped) and role.reason in (Skip.AUTOSCALED, Skip.IGNORED)
        return Terms.WITHIN_TOTAL if let_go else None
    is_off = paused or mode == "Off" or Skip.OFF in reasons
    if pod.ignored or (is_off and has_own_size(pod)):
        return Terms.OUTRIGHT
    is_owners = role is not None and placement.pools[0].schedule.reference == record.schedule
    # A mistake in a spec must not restore its pods.
    stays = is_owners or is_off or (owner is not None and mode != "Apply")
    return None if stays else Terms.ON_DELETE


def has_own_size(pod: Pod) -> bool:
    """A training worker has none: it is created as small as can be, to wait for its share."""
    return not (JOB_LABEL in pod.labels and pod.workload and pod.workload[0] == "Job")


def switched_off(role: Role, *, paused: bool) -> Skipped:
    """It keeps its place, so that no younger schedule takes it."""
    charge = int(role.facts.charge) if isinstance(role, Member) else role.charge
    message = "the operator is paused" if paused else "the mode is Off"
    return Skipped(role.pod, role.container, role.job, Skip.OFF, message, charge, alone=role.alone)
