"""One selected container: a member that can be resized, or the reason why it is skipped."""

import math
import time
from dataclasses import dataclass

from coschedule.api.annotations import Original, StoppedLending
from coschedule.api.spec import Job
from coschedule.api.status import Skip
from coschedule.members.facts import Facts
from coschedule.members.sizes import Sizes, original_size
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Node
from coschedule.model.snapshot import Hold, SampleKey

_ONLY_BARS_RESIZES = frozenset(
    (Skip.RESTART_POLICY, Skip.AUTOSCALED, Skip.OFF_GRID, Skip.CRITICAL, Skip.GPU, Skip.LIMIT_RANGE)
)


def history_key(pod: Pod, container: Container) -> str:
    return f"{pod.uid}/{container.name}"


@dataclass(slots=True)
class Member:
    key: str
    """Under which it is remembered."""
    pod: Pod
    container: Container
    job: Job
    node: Node
    sizes: Sizes
    hold: Hold | None
    annotated: bool
    """Its demand is declared by an annotation."""
    fault: str | None
    """Why such an annotation could not be read."""
    facts: Facts[float, bool]
    alone: bool
    """No other container of its pod is selected."""

    @property
    def name(self) -> str:
        return _name(self.pod, self.container, alone=self.alone)

    @property
    def original(self) -> Original | None:
        return self.pod.original_of(self.container)

    @property
    def sample_key(self) -> SampleKey:
        return self.pod.namespace, self.pod.name, self.container.name

    @property
    def stays_home(self) -> bool:
        """Under `burst`. Only declared demand, training and lockstep move a limit there."""
        declared = not math.isnan(self.facts.declared_demand)
        return not (declared or self.job.training or self.job.lockstep)

    @property
    def note(self) -> str:
        """What has gone wrong with it, and still bounds its share."""
        if self.facts.stopped_lending and (stop := self.pod.stop(self.container)):
            return stop_message(stop)
        return self.hold.message if self.hold else ""


def _name(pod: Pod, container: Container | None, *, alone: bool) -> str:
    return pod.name if alone or container is None else f"{pod.name}/{container.name}"


def stop_message(stop: StoppedLending) -> str:
    until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(stop.until))
    return f"it {stop.cause} while it lent, so it lends nothing until {until}"


@dataclass(frozen=True, slots=True)
class Skipped:
    pod: Pod
    container: Container | None
    job: Job
    reason: Skip
    message: str
    charge: int
    aside: Member | None = None
    """For a member set aside for now: its limit, not its usage, still counts against its node."""
    back_to: int | None = None
    """The limit that it is to be given, and is charged already."""
    keeps_loan: bool = False
    """What it has borrowed cannot be taken back, so a pool counts that as its own for now."""
    alone: bool = True

    @property
    def name(self) -> str:
        return _name(self.pod, self.container, alone=self.alone)

    @property
    def original(self) -> Original | None:
        return self.pod.original_of(self.container)

    @property
    def about_to_start(self) -> bool:
        return self.charge > 0 and self.reason in (Skip.STARTING, Skip.UNSCHEDULED)

    @property
    def may_burst(self) -> bool:
        """Its quota can be raised, though it cannot be resized."""
        return self.reason in _ONLY_BARS_RESIZES

    @property
    def pooled(self) -> int:
        """What it brings to a total that the pods pool."""
        if self.charge and self.container and self.original:
            limit, request = original_size(self.pod, self.container)
            return max(limit or request, self.charge * self.keeps_loan)
        return self.charge


Role = Member | Skipped


def managed(role: Role) -> Member | None:
    """The member whose limit counts against its node, if there is one."""
    return role if isinstance(role, Member) else role.aside
