"""One namespace's quotas, and the pools that a change in their sums matters to."""

from collections.abc import Iterable

from coschedule.accounts.quotas import QuotaShare, Reliance, Side, Tally
from coschedule.model.pods import Pod
from coschedule.model.records import Quota
from coschedule.state.pools import PoolEntry

_NOTHING = Reliance(0, 0)


class Quotas:
    def __init__(self) -> None:
        self.tallies: dict[tuple[str, Side], Tally] = {}
        """By the quota's name."""
        self.changed = False
        self._records: dict[str, Quota] = {}
        self._watchers: dict[PoolEntry, None] = {}
        """The pools whose last plans depend on the sums."""
        self._reliances: dict[PoolEntry, Reliance] = {}
        """The others, each with the most that it relies on any quota for."""
        self._most = _NOTHING

    def __bool__(self) -> bool:
        return bool(self._records)

    @property
    def cap_requests(self) -> bool:
        return any(side is Side.REQUESTS for _, side in self.tallies)

    def put(self, name: str, quota: Quota | None) -> bool:
        """Returns whether every pod must be counted again."""
        old = self._records.pop(name, None)
        if quota:
            self._records[name] = quota
        anew = _shape(old) != _shape(quota)
        self.changed |= old != quota
        for side in Side:
            if quota is None or side.hard(quota) is None:
                self.tallies.pop((name, side), None)
            elif anew:
                self.tallies[name, side] = Tally(quota, side)
            else:
                self.tallies[name, side].quota = quota
        return anew

    def count(self, name: str, pod: Pod | None, pool: str | None) -> None:
        for tally in self.tallies.values():
            self.changed |= tally.count(name, pod, pool)

    def shares(self, pool: PoolEntry) -> list[QuotaShare]:
        """What the pool may use of each. From now on it is told if that changes."""
        self.forget(pool)
        found = []
        for tally in self.tallies.values():
            if share := tally.share(pool.schedule, pool.members, pool.total):
                found.append(share)
                if share.tight or not tally.allows(share.reliance):
                    self._watchers[pool] = None
        if found:
            self._reliances[pool] = own = _most(share.reliance for share in found)
            self._most = _most((self._most, own))
        return found

    def watch(self, pool: PoolEntry) -> None:
        self._watchers[pool] = None

    def forget(self, pool: PoolEntry) -> None:
        self._watchers.pop(pool, None)
        self._reliances.pop(pool, None)

    def affected(self) -> list[PoolEntry]:
        """By the changes since the last call."""
        changed, self.changed, found = self.changed, False, dict(self._watchers)
        if changed and not self._allow(self._most):
            self._most = _most((_NOTHING, *self._reliances.values()))
            found |= {pool: None for pool, own in self._reliances.items() if not self._allow(own)}
        return list(found) if changed else []

    def _allow(self, reliance: Reliance) -> bool:
        return all(tally.allows(reliance) for tally in self.tallies.values())


def _shape(quota: Quota | None) -> object:
    """All that decides who is counted, and in what."""
    return quota and (quota.scopes, quota.limits is None, quota.requests is None)


def _most(reliances: Iterable[Reliance]) -> Reliance:
    own_parts, frees = zip(*reliances, strict=True)
    return Reliance(own_part=max(own_parts), free=max(frees))
