"""Judges burst by what the containers have used, and by the quotas in the embedded kernel."""

from collections import defaultdict

from tests.campaign.spending import CUT, IN_FLIGHT, OVERSPENT, UNASKED, Stretch
from tests.campaign.whole.pools import UNMANAGED

WITHDRAWN_WITHIN = 5
"""Seconds from leaving its pool until a container has its own quota again."""


class Spending:
    def __init__(self, stage, verdict):
        self._stage, self._verdict = stage, verdict
        self._stretches = defaultdict(Stretch)
        self._seen, self._unasked = {}, {}
        """By unit: its CPU-seconds and limit at the last look, and since when it is raised."""

    def look(self, pools, seconds):
        before, self._seen, now = self._seen, {}, self._verdict.now()
        for name, pool in pools.items():
            used = total = 0
            for unit in pool.units:
                so_far = sum(process.seconds_used for process in unit.processes.values())
                earlier, limit = before.get(unit.key, (so_far, 0))
                self._seen[unit.key] = so_far, unit.enforced
                used, total = used + 1000 * (so_far - earlier), total + max(limit, unit.enforced)
                self._check_quota(unit, is_asked=pool.mode == "Apply", now=now)
            if name != UNMANAGED:
                self._check_stretch(name, used - total * seconds, total, now)

    def _check_quota(self, unit, is_asked, now):
        quota = unit.running.quota(unit.name)
        if quota < unit.enforced:
            self._verdict.find(CUT, f"{unit} has {quota}m of {unit.enforced}m")
        self._verdict.counts["looks at raised quotas"] += quota > unit.enforced
        if is_asked or quota <= unit.enforced or self._stage.network.is_failing():
            self._unasked.pop(unit.key, None)
        elif now - self._unasked.setdefault(unit.key, now) > WITHDRAWN_WITHIN:
            self._verdict.find(UNASKED, f"{unit} has {quota}m, and is not managed")

    def _check_stretch(self, name, over, total, now):
        stretch = self._stretches[name]
        stretch.over = max(stretch.over + over, 0)
        if total >= stretch.total or not (stretch.over or now < stretch.total_at + IN_FLIGHT):
            stretch.total, stretch.total_at = total, now
        if stretch.over > self._stage.history.burst * stretch.total + 1e-6:
            what = f"{name} used {stretch.over / 1000:.2f} CPU-seconds above its limits"
            self._verdict.find(OVERSPENT, f"{what} of {stretch.total}m")
