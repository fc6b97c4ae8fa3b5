"""Times how long each container is held below both its demand and its home share."""

from tests.campaign.harm import ROUNDING
from tests.campaign.reading import annotation, moment
from tests.campaign.sources import METRICS, SENSOR
from tests.campaign.verdict import DOWN, STRANDED

STARVED, ROBBED = "starved", "starved beside a forger"
FAILING = "calls are failing"
STARTS = "a start comes first"
PROBATION = 15
"""Seconds in which any drawn probe could kill a start, which then has its original limit."""


class Shortage:
    def __init__(self, stage, verdict):
        self._stage, self._verdict = stage, verdict
        self._allowed = (SENSOR if stage.history.sensor else METRICS).repays
        self._spells = {}
        """By unit, the seconds that count so far."""

    def look(self, pools, seconds):
        before, self._spells = self._spells, {}
        for pool in pools.values():
            scale = pool.scale
            for unit in pool.units if pool.mode != "Recommend" else ():
                if unit.enforced and (what := self._lack(unit, unit.original * scale)):
                    self._carry_on(unit, pool, what, before.get(unit.key, -seconds) + seconds)

    def _lack(self, unit, due):
        quota = unit.running.quota(unit.name)
        if quota >= due // 10 * 10 or quota >= unit.demand - ROUNDING:
            return None
        if annotation(unit.pod, "coschedule.dev/demand"):
            return None  # Declared demand promises no home share.
        return f"{unit} has {quota:.0f}m, wants {unit.demand:.0f}m, and is due {due:.0f}m"

    def _carry_on(self, unit, pool, what, seconds):
        if excuse := self._excuse(pool):
            self._verdict.counts[excuse] += 1
            seconds = 0
        self._spells[unit.key] = seconds
        self._verdict.counts["looks at shortages"] += 1
        if seconds > self._allowed:
            robbed = self._stage.history.forger not in (None, unit.namespace)
            self._verdict.find(ROBBED if robbed else STARVED, f"{what}, for {seconds:.0f} s")

    def _has_leader(self):
        """A process with a new name must wait for the Lease of the last one to run out."""
        now, leases = self._stage.cluster.now(), self._stage.cluster.objects("Lease")
        ages = (now - moment(each["spec"]["renewTime"]) for each in leases)
        return self._stage.operator.is_up(since=max(1, next(ages, 0)))

    def _is_new(self, unit):
        runs = (each.began for each in unit.processes.values() if "livenessProbe" in each.spec)
        return any(began is None or self._stage.cluster.now() < began + PROBATION for began in runs)

    def _excuse(self, pool):
        """Each starts the clock again."""
        if not self._has_leader():
            return DOWN
        if self._stage.network.is_failing():
            return FAILING
        if pool.is_short and any(map(self._is_new, pool.units)):
            return STARTS
        leaving = (each for each in pool.units if "deletionTimestamp" in each.pod["metadata"])
        return STRANDED if any(pool.fixed or u.held > u.original for u in leaving) else None
