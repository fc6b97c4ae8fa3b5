"""Who belongs to a pool: the containers that can be resized, and the pods that are skipped."""

import itertools
import operator
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from coschedule.members.facts import Facts, Flag
from coschedule.members.member import Member, Role, Skipped, managed
from coschedule.model.pods import Pod
from coschedule.model.snapshot import Hold
from coschedule.model.tables import Floats, Integers, Mask

_NAMES = [each.name for each in fields(Facts)]
_FLAGS = [name for name, kind in Facts.__annotations__.items() if kind is Flag]
_numbers = operator.attrgetter(*_NAMES)


def _order(pod: Pod) -> tuple[str, int, str]:
    return pod.namespace, len(pod.name), pod.name


def _span(roles: Sequence[Role], namespace: str) -> tuple[int, int]:
    key = operator.attrgetter("pod.namespace")
    return bisect_left(roles, namespace, key=key), bisect_right(roles, namespace, key=key)


def count_pods(roles: Iterable[Role]) -> int:
    return len({role.pod.uid for role in roles})


@dataclass(slots=True, kw_only=True)
class Members(Facts[Floats, Mask]):
    """One pool's, by their pods' namespaces and names. Nothing changes it once it is made."""

    each: Sequence[Member]
    skipped: Sequence[Skipped]
    keys: Sequence[str]
    """Under which each is remembered."""
    nodes: Sequence[str]
    """The names of those that hold a member, in order."""
    node: Integers
    """Each member's position among those."""
    sharing: Integers
    """For each, the pool's managed containers on its node."""
    holds: Mapping[int, Hold]
    """By position."""

    @classmethod
    def of(cls, roles: Iterable[Role]) -> Self:
        ordered = sorted(roles, key=lambda role: _order(role.pod))
        each = [role for role in ordered if isinstance(role, Member)]
        numbers = itertools.chain.from_iterable(_numbers(member.facts) for member in each)
        table = np.fromiter(numbers, np.float64).reshape(-1, len(_NAMES)).T.copy()
        table.flags.writeable = False
        columns: dict[str, Any] = dict(zip(_NAMES, table, strict=True))
        columns |= {name: columns[name] > 0 for name in _FLAGS}
        nodes = sorted({member.node.name for member in each})
        position = {name: index for index, name in enumerate(nodes)}
        counts = Counter(member.node.name for member in map(managed, ordered) if member)
        return cls(
            each=each,
            skipped=[role for role in ordered if isinstance(role, Skipped)],
            keys=[member.key for member in each],
            nodes=nodes,
            node=np.array([position[member.node.name] for member in each], np.int64),
            sharing=np.array([counts[member.node.name] for member in each], np.int64),
            holds={index: member.hold for index, member in enumerate(each) if member.hold},
            **columns,
        )

    def __len__(self) -> int:
        return len(self.each)

    @property
    def roles(self) -> list[Role]:
        return [*self.each, *self.skipped]

    @property
    def pods(self) -> list[Pod]:
        """Each once, however many of its containers are selected."""
        return list({role.pod.uid: role.pod for role in self.roles}.values())

    @property
    def managed(self) -> list[Member]:
        """The containers whose limits count against their nodes: these, and those set aside."""
        return [*self.each, *(skipped.aside for skipped in self.skipped if skipped.aside)]

    @property
    def skipped_charge(self) -> int:
        return sum(skipped.charge for skipped in self.skipped)

    def in_namespace(self, name: str) -> tuple[Integers, list[Skipped]]:
        """The positions of the members there, and the containers that are skipped there."""
        skipped = self.skipped[slice(*_span(self.skipped, name))]
        return np.arange(*_span(self.each, name)), list(skipped)

    def node_sums(self, values: Floats | Mask) -> Floats:
        """For each member, the sum over the members on its node."""
        return np.bincount(self.node, values).astype(np.float64)[self.node]
