"""A pod on its way in. It has no UID and no node yet, and may have no name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coschedule.accounts.pool import home_shares
from coschedule.api.annotations import Admission, Original
from coschedule.api.status import Skip
from coschedule.members.member import Member, Role
from coschedule.members.sizes import Sizes
from coschedule.model.grid import round_up
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Schedule
from coschedule.model.writes import Size
from coschedule.state.namespace import Namespace

_LEFT_ALONE = Skip.STATIC, Skip.UNREADABLE, Skip.LIMIT_RANGE


def needs_admission(schedule: Schedule) -> bool:
    """Under a pooled total a new pod brings its own CPU."""
    spec = schedule.spec
    return bool(spec and spec.mode == "Apply" and spec.total_cpu and not schedule.deleting)


@dataclass(frozen=True, slots=True)
class Part:
    """One of its containers."""

    container: Container
    claim: float
    """Weight times original limit."""
    low: int
    high: int
    sizes: Sizes | None
    """None if it can never be resized, and so keeps its template's size."""

    @classmethod
    def of(cls, role: Role) -> Self | None:
        """None if it takes nothing of the total, or is not ours to touch."""
        own = role.container
        template = round_up(own.limit or 0) if own else 0
        if isinstance(role, Member):
            sizes = role.sizes
            low, high = (min(each, template or each) for each in (sizes.low, sizes.high))
            claim = role.job.weight * (template or max(role.container.request, low))
            return cls(role.container, claim, low, high, sizes)
        if not (own and template) or role.reason in _LEFT_ALONE:
            return None
        return cls(own, template, template, template, None)

    @property
    def template(self) -> int:
        return round_up(self.container.limit or 0)


@dataclass(frozen=True, slots=True)
class Newcomer:
    pod: Pod
    schedule: Schedule
    parts: Sequence[Part]
    low: int
    high: int
    """The least and the most room that it may be admitted with, for all its parts."""

    @classmethod
    def of(cls, pod: Pod, namespace: Namespace) -> Self | None:
        """None if it takes nothing of a `totalCPU`, or is not ours to touch."""
        found = namespace.foresee(pod)
        if found is None or not needs_admission(found[0]):
            return None
        schedule, parts = found[0], list(filter(None, map(Part.of, found[1])))
        low, high = sum(each.low for each in parts), sum(each.high for each in parts)
        return cls(pod, schedule, parts, low, high) if parts else None

    @property
    def claim(self) -> float:
        return sum(each.claim for each in self.parts)

    @property
    def template(self) -> int:
        """The room that it takes unchanged, or 0 if it has no limit."""
        return sum(each.template for each in self.parts)

    @property
    def can_shrink(self) -> bool:
        return any(each.sizes for each in self.parts)

    @property
    def has_deadly_probe(self) -> bool:
        return any(each.container.has_deadly_probe for each in self.parts)

    def unchangeable(self) -> Self:
        parts = [replace(p, low=p.template, high=p.template, sizes=None) for p in self.parts]
        return replace(self, parts=parts, low=self.template, high=self.template)

    def is_like(self, other: Self | None) -> bool:
        """The same containers, of the same sizes, in the same schedule."""

        def identity(new: Self) -> tuple[object, ...]:
            own = (each.container for each in new.parts)
            return new.schedule.uid, *((each.name, each.limit, each.request) for each in own)

        return other is not None and identity(self) == identity(other)

    def may_keep(self, before: Self, room: int, sized: Pod) -> bool:
        """It was given `room` as `before`, and is `sized` now. Whether that is still right."""
        allowed = room == self.template or self.low <= room <= self.high
        return self.is_like(before) and allowed and sized.guaranteed == self.pod.guaranteed

    def sizes_in(self, room: int) -> dict[str, Size]:
        """By name, of the containers that do not stay as they are. They divide it by claims."""
        if room == self.template:
            return {}
        claims, lows, highs = np.array([(p.claim, p.low, p.high) for p in self.parts], np.float64).T
        limits = home_shares(claims, lows, highs, room).astype(np.int64).tolist()
        return {
            part.container.name: Size(limit, part.sizes.requests.at(limit))
            for part, limit in zip(self.parts, limits, strict=True)
            if part.sizes and limit != part.template
        }

    def records(self, ticket: str, room: int) -> list[Original]:
        assert self.schedule.spec
        sizes, found = self.sizes_in(room), []
        for own in (each.container for each in self.parts):
            size = sizes.get(own.name)
            limit, request = (size.limit, size.request) if size else (own.limit, own.request)
            admission = Admission(ticket=ticket, limit_millicores=limit, request_millicores=request)
            record = Original(
                container=own.name,
                pod_uid="",
                schedule=self.schedule.reference,
                on_delete=self.schedule.spec.on_delete,
                limit_millicores=own.limit,
                request_millicores=own.request,
                admission=admission,
            )
            found.append(record)
        return found
