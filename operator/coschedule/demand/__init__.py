"""From samples to forecasts. A member's demand is declared, else measured, else unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.demand import bursts, forecast, lockstep, starvation
from coschedule.demand.claims import Claims, claims_of
from coschedule.demand.declared import declared_demands
from coschedule.demand.starting import appetite
from coschedule.demand.state import BLANK, Peers, named
from coschedule.groups.group import Group
from coschedule.groups.nodes import Nodes
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Mask, Table, realigned

_NO_LIMIT = 1e15


@dataclass(frozen=True, slots=True)
class Demands:
    """One group's members. The next pass goes on from this value, and never changes it."""

    keys: Sequence[str]
    time: float
    rows: Floats
    times: Floats
    """When each pod's last sample arrived, and when it was first seen already resized."""
    millicores: Floats
    """The declared demand, what a measured pod may need, or an unknown pod's original limit."""
    declared: Mask
    """Its demand needs no forecast. That holds for a pod in lockstep too, which has a usage."""
    usage: Floats
    """NaN unless the pod is measured."""
    claims: Claims

    @property
    def state(self) -> Table:
        return named(self.rows)

    @property
    def margin(self) -> Floats:
        return forecast.margin(self.state)

    @property
    def sensed(self) -> Mask:
        return bursts.is_sensed(self.state)

    def forecasts(self, group: Group) -> tuple[Floats, Floats]:
        """Knots and chances. A pod that is neither measured nor starting has none above zero."""
        knots, chances = self.state["knots"].copy(), self.state["chances"].copy()
        none = ~self.claims.measured
        knots[none], chances[none], chances[none, 0] = 0, 0, 1
        if (borrows := self.claims.borrows).any():
            knots[borrows], chances[borrows] = appetite(group, borrows, knots.shape[1])
        return knots, chances


def forecast_demands(
    snapshot: Snapshot, group: Group, samples: Floats, earlier: Demands | None, nodes: Nodes
) -> Demands:
    now, limit = snapshot.now or 0.0, group.rows["limit"]
    declared = declared_demands(snapshot, group)
    # From files that hold no usage at all, pods are planned by their original limits.
    certain = ~np.isnan(declared) | (snapshot.now is None and not snapshot.usage.containers)
    sampled, time, *_ = samples = samples[:, : limit.size]
    usage = np.where(certain, np.nan, sampled)
    measured = ~np.isnan(usage)

    rows = np.broadcast_to(BLANK, (limit.size, BLANK.size))
    times = np.column_stack((0 * limit + now, np.where(group.rows["sized"], now, -np.inf)))
    if earlier and not certain.all():
        rows = realigned(earlier.rows, earlier.keys, group.keys, BLANK)
        known = realigned(earlier.times, earlier.keys, group.keys, np.full(2, np.nan))
        times = np.where(np.isnan(known), times, known)
    state, bound = named(rows), np.where(limit > 0, limit, _NO_LIMIT)
    resized = (state["limits"][:, 0] != bound) & ~certain
    unseen = (time > state["time"]) | (state["seconds"] == 0)
    new = np.flatnonzero(measured & unseen & ~bursts.knows_better(state, samples))
    jobs = lockstep.jobs_in_lockstep(group, ~certain)
    if new.size or resized.any() or jobs:
        state = named(rows := rows.copy())
        # A new limit is dated from the pass before, which sent it or saw it on its way.
        starvation.record_limits(state, resized, bound, earlier.time if earlier else now)
    if new.size:
        fresh = rows[new]
        _take_in(
            named(fresh),
            Peers.of(state),
            samples[:, new],
            group.rows["sized"][new] > 0,
            group.home[new],
        )
        rows[new] = fresh

    times[certain | (measured & unseen), 0] = now
    unmeasured = np.where(np.isnan(declared), group.rows["original"], declared)
    certainty = np.where(certain, unmeasured, np.nan)
    contended = nodes.contended[group.rows["node"].astype(np.int64)]
    claims = claims_of(group, state, samples, certainty, times, snapshot.now, contended)
    usage[~claims.measured] = np.nan
    for job in jobs:
        if (claims.starting | ~claims.measured)[job].any():
            state["part_seconds"][job] = 0
            continue
        if unseen[job].any() or not state["part_seconds"][job].all():
            lockstep.learn_parts(state, job, usage, now)
        certainty[job] = unmeasured[job] = lockstep.divided(state, job, group.home)
        certain[job] = True
    if jobs:
        claims = claims_of(group, state, samples, certainty, times, snapshot.now, contended)
    need = np.maximum(state["need"], claims.floor * (state["starved"] > 0))
    millicores = np.where(claims.measured, need, unmeasured)
    return Demands(group.keys, now, rows, times, millicores, certain, usage, claims)


def _take_in(state: Table, peers: Peers, samples: Floats, sized: Mask, home: Floats) -> None:
    """In place, one new sample for each row."""
    usage, time, window, throttled, state["grain"] = samples
    window = np.maximum(window, 1e-3)
    state["noise"] *= np.sqrt(state["window"] / window)
    state["time"], state["window"] = time, window
    limit, corrected, raised = starvation.under_one_limit(state, usage)
    # A sensor sees the quota change, and has chosen its window by that.
    sensed = bursts.is_sensed(state)
    usage, raised = np.where(sensed, usage, corrected), raised & ~sensed
    if (first := state["seconds"] == 0).any():
        started = state[first]
        forecast.begin(started, *(x[first] for x in (usage, limit, sized, sized & (limit < home))))
        state[first] = started
    # Throttling under a limit that has since been raised says nothing of the new one.
    starved = starvation.is_starved(state, peers, usage, limit, np.where(raised, np.nan, throttled))
    state["starved_under"] = limit * starved
    forecast.learn(
        state, peers, usage, starvation.least_demand(state, usage, limit, starved), starved
    )
    forecast.predict(state, peers, starvation.inexactness(state, peers))
