"""Home shares as the last plans had them, for what is decided between two plans."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from coschedule.members.member import Member
from coschedule.model.tables import Floats
from coschedule.plan import PoolPlan
from coschedule.state.pools import PoolEntry


@dataclass(slots=True)
class Homes:
    _planned: dict[str, tuple[Sequence[str], Floats]] = field(default_factory=dict)
    _indexed: dict[str, dict[str, float]] = field(default_factory=dict)
    """Both are by schedule UID. An index is made only when it is needed, which is seldom."""

    def follow(self, plan: PoolPlan) -> None:
        self._indexed.pop(plan.pool.uid, None)
        self._planned[plan.pool.uid] = plan.members.keys, plan.home

    def forget(self, uid: str) -> None:
        self._planned.pop(uid, None)
        self._indexed.pop(uid, None)

    def of(self, pool: PoolEntry, member: Member) -> int:
        """Under a total, one that the last plan lacks has no claim to more than it has."""
        if pool.spec.total_cpu is None:
            return int(member.facts.original)
        if pool.uid not in self._indexed and (planned := self._planned.get(pool.uid)):
            self._indexed[pool.uid] = dict(zip(planned[0], planned[1].tolist(), strict=True))
        home = self._indexed.get(pool.uid, {}).get(member.key)
        return int(home or member.container.in_force or member.facts.original)
