"""Judges each resize as it lands, and each pod that was admitted with room as it gets its node."""

import math
from collections import defaultdict
from typing import NamedTuple

from coschedule.kube.protocol import ApiError
from tests.admission.serving import record_of
from tests.campaign.audit import UNHEARD
from tests.campaign.reading import name_of, uid_of
from tests.campaign.whole.pools import limit_of, pools_of, resources

OVERSPENT, ADMITTED_PAST = "overspent", "admitted past the total"
INVALID, STORM, SPLIT, IDLE = "invalid resize", "storm", "split resize", "resized while idle"
BUSY = 0.5
"""Of its own limit, above which a container may be thought to need more."""
STORM_RESIZES, STORM_SECONDS = 16, 4
ONE_PLAN = 0.1
"""Seconds. Shrinks that are closer than this, with no news between, come from one plan."""
_EDITED = "ClusterCoSchedule", "CoSchedule", "Namespace"


class Loss(NamedTuple):
    """Room that the outside world took. An edit of a schedule may take any, from every pool."""

    time: float
    pool: str | None = None
    millicores: float = math.inf


class Resize(NamedTuple):
    time: float
    shrunk: frozenset
    """The names of its units, if all of them shrank."""


class Witness:
    def __init__(self, stage, verdict):
        self._stage, self._cluster, self._verdict = stage, stage.cluster, verdict
        self._pools = None
        self._losses, self._resizes = [], defaultdict(list)
        self._with_room = {}
        """By a new pod's record, until when the operator knew all as it admitted it."""
        self._busy = set()
        """The workloads that have ever had a use for more, as one that is not ready may have."""
        self._news_at = 0.0
        self._handle, self._cluster.api.handle = self._cluster.api.handle, self._landing
        self._cluster.on_change(self._changed)
        if service := stage.operator.service:
            service.watchers.append(self._reviewed)

    @property
    def pools(self):
        if self._pools is None:
            self._pools = pools_of(self._cluster, self._stage.teams.workloads)
        return self._pools

    def look(self):
        for pool in self.pools.values():
            for unit in pool.units:
                is_forged = unit.running.key in self._stage.teams.forged
                starts = any(each.has_run and not each.ready for each in unit.processes.values())
                if is_forged or starts or unit.demand > BUSY * unit.original:
                    self._busy.add(_workload(unit.pod))

    def _changed(self, change):
        before, after = change.before or {}, change.after or {}
        if change.kind in _EDITED and _terms(before) != _terms(after):
            self._pools, self._news_at = None, self._cluster.now()
            self._losses.append(Loss(self._news_at))
        elif change.kind == "Pod":
            moves = _is_charged(before) != _is_charged(after)
            self._pools = None
            if moves:
                self._moved(after or before, arrives=_is_charged(after))

    def _moved(self, pod, arrives):
        self._news_at = now = self._cluster.now()
        if not (workload := self._stage.teams.workloads.get(_workload(pod))):
            return
        admitted = self._with_room.get(record_of(pod))
        if not arrives:
            lent = (max(own - limit_of(pod, name), 0) for name, own in workload.limits.items())
            self._losses.append(Loss(now, None, sum(lent)))
            return
        for name, pool in self.pools.items():
            held = sum(unit.held for unit in pool.units if uid_of(unit.pod) == uid_of(pod))
            if held and pool.fixed and admitted is None:
                self._losses.append(Loss(now, name, held))
            elif held and pool.fixed:
                self._verdict.counts["arrivals checked"] += 1
                self._check_room(ADMITTED_PAST, name, admitted, name_of(pod))

    def _reviewed(self, _, answer):
        if self._stage.operator.serving.just_made_room():
            self._with_room[record_of(answer)] = self._cluster.now() - self._stage.network.reaction

    def _landing(self, method, path, params, *rest):
        if not path.endswith("/resize") or "dryRun" in params:
            return self._handle(method, path, params, *rest)
        *_, namespace, _, name, _ = path.split("/")
        before = self._cluster.store.objects["Pod"].get((namespace, name))
        try:
            after = self._handle(method, path, params, *rest)
        except ApiError as error:
            if error.status in (403, 422) and "exceeded quota" not in error.message:
                self._verdict.find(INVALID, error.message)
            raise
        self._resized(before, after)
        return after

    def _resized(self, before, after):
        verdict, since = self._verdict, self._stage.network.sender.heard_until
        steps = {}
        self.look()
        for name, pool in self.pools.items():
            for unit in (each for each in pool.units if uid_of(each.pod) == uid_of(after)):
                if resources(before, unit.name) == resources(after, unit.name):
                    continue
                old, new = limit_of(before, unit.name), limit_of(after, unit.name)
                steps[unit.name] = new - old
                verdict.tell(f"{unit} in {name}: {old}m to {resources(after, unit.name)}")
                if new > old:
                    self._check_increase(unit, name, since)
                is_idle = self._busy.isdisjoint(_workload(each.pod) for each in pool.units)
                if is_idle and not pool.fixed and old == unit.original != new:
                    self._unless_unheard(IDLE, f"{unit} went to {new}m", None, math.inf, since)
        verdict.counts.update({"resizes": 1, "resizes of several containers": len(steps) > 1})
        self._check_pace(after, steps)

    def _check_increase(self, unit, name, since):
        self._verdict.counts["increases"] += 1
        limit = limit_of(unit.pod, unit.name)
        if self.pools[name].mode == "Apply":
            self._check_room(OVERSPENT, name, since, f"{unit} at {limit}m")
        elif limit > unit.original:
            what = f"{unit} is not managed, and went to {limit}m"
            self._unless_unheard(OVERSPENT, what, name, math.inf, since)

    def _check_room(self, kind, name, since, cause):
        if (over := -self.pools[name].room) > 0:
            what = f"with {cause}, {name} is {over}m past its {self.pools[name].total}m"
            self._unless_unheard(kind, what, name, over, since)

    def _unless_unheard(self, kind, what, pool, over, since):
        recent = (each for each in self._losses if each.time > since and each.pool in (None, pool))
        if sum(each.millicores for each in recent) >= over:
            self._verdict.excuse(UNHEARD, what)
        else:
            self._verdict.find(kind, what)

    def _check_pace(self, pod, steps):
        now, earlier = self._cluster.now(), self._resizes[uid_of(pod)]
        shrunk = frozenset(steps if all(step < 0 for step in steps.values()) else ())
        if earlier and shrunk and (last := earlier[-1]).shrunk and shrunk.isdisjoint(last.shrunk):
            quiet = self._news_at < last.time - ONE_PLAN and not self._stage.history.faults
            if quiet and now - last.time < ONE_PLAN:
                what = f"{name_of(pod)} shrank twice in {now - last.time:.3f} s"
                self._verdict.find(SPLIT, f"{what}: {set(last.shrunk)}, then {set(shrunk)}")
        earlier.append(Resize(now, shrunk))
        if sum(each.time > now - STORM_SECONDS for each in earlier) >= STORM_RESIZES:
            self._verdict.find(STORM, f"{name_of(pod)} is resized again and again")


def _terms(body):
    return body.get("spec"), body.get("metadata", {}).get("labels")


def _workload(pod):
    return pod["metadata"]["labels"].get("app")


def _is_charged(pod):
    ended = pod and pod["status"]["phase"] in ("Succeeded", "Failed")
    return bool(pod and "nodeName" in pod["spec"] and not ended)
