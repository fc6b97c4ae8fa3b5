"""From samples to forecasts. A member's demand is declared, else measured, else unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.demand import forecast, starvation
from coschedule.demand.declared import declared_demands
from coschedule.demand.starting import appetite, starting
from coschedule.demand.state import BLANK, Peers, named
from coschedule.groups.group import Group
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Mask, Table, realigned

STARVED_SAMPLES = 2
"""After so many in a row a pod has its home share. With the sample in which its demand rose, that
makes the three that are promised."""
_PATIENCE = 60.0
"""Seconds without a new sample, or three samples if that is longer, until usage stays unknown."""
_NO_LIMIT = 1e15


@dataclass(frozen=True, slots=True)
class Demands:
    """One group's members. The next pass goes on from this value, and never changes it."""

    keys: Sequence[str]
    time: float
    rows: Floats
    millicores: Floats
    """The declared demand, what a measured pod may need, or an unknown pod's original limit."""
    declared: Mask
    usage: Floats
    """NaN unless the pod is measured."""
    floor: Floats
    """The part of its home share that a pod does not lend."""
    kept: Floats
    """What other load on its node cannot take: at most its demand, and its original limit."""
    margin: Floats
    starting: Mask
    borrows: Mask
    """It is starting, and no sample shows yet what that takes."""
    pinned: Mask
    """It has just its home share, because its usage stays unknown or it keeps crashing."""
    heard: Floats
    """When its last sample arrived."""

    @property
    def state(self) -> Table:
        return named(self.rows)

    def forecasts(self, group: Group) -> tuple[Floats, Floats]:
        """Knots and chances. A pod that is neither measured nor starting has none above zero."""
        knots, chances = self.state["knots"].copy(), self.state["chances"].copy()
        none = np.isnan(self.usage)
        knots[none], chances[none], chances[none, 0] = 0, 0, 1
        if (borrows := self.borrows).any():
            knots[borrows], chances[borrows] = appetite(group, borrows, knots.shape[1])
        return knots, chances


def forecast_demands(
    snapshot: Snapshot, group: Group, samples: Floats, earlier: Demands | None
) -> Demands:
    now, limit = snapshot.now or 0.0, group.rows["limit"]
    declared = declared_demands(snapshot, group)
    # From files that hold no usage at all, pods are planned by their original limits.
    certain = ~np.isnan(declared) | (snapshot.now is None and not snapshot.usage.containers)
    sampled, time, window, _ = samples[:, : limit.size]
    usage = np.where(certain, np.nan, sampled)
    measured = ~np.isnan(usage)

    rows, heard = np.broadcast_to(BLANK, (limit.size, BLANK.size)), np.full(limit.size, now)
    if earlier and not certain.all():
        rows = realigned(earlier.rows, earlier.keys, group.keys, BLANK)
        heard = realigned(earlier.heard, earlier.keys, group.keys, np.array(now))
    state, bound = named(rows), np.where(limit > 0, limit, _NO_LIMIT)
    resized = (state["limits"][:, 0] != bound) & ~certain
    unseen = (time > state["time"]) | (state["seconds"] == 0)
    new = np.flatnonzero(measured & unseen)
    if new.size or resized.any():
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

    heard, since = np.where(certain | (measured & unseen), now, heard), group.rows["since"]
    patience = np.maximum(3 * np.maximum(state["window"], group.spec.interval), _PATIENCE)
    lost = now - heard > patience
    usage[lost], measured[lost] = np.nan, False
    starts = starting(group, sampled, snapshot.now, patience)
    # A container that has just started, or is about to, has no history to lend by.
    new_run = ~certain & ~measured & (snapshot.now is not None) & (now - since < patience)
    unsampled = ~(measured & (time - window >= since - 1)) & (since < np.inf)

    need, margin, starved = state["need"], forecast.margin(state), state["starved"] * measured
    # A limit that is short of the need by no more than its margin will do.
    enough = (limit * (1 + margin) >= need) & (starved == 0)
    claim = np.ceil(np.where(enough, np.minimum(need, limit), need) / STEP) * STEP
    wants_home = (starved >= STARVED_SAMPLES) | starts | new_run | lost
    floor = np.where(wants_home, group.home, np.minimum(claim * measured, group.home))
    unmeasured = np.where(np.isnan(declared), group.rows["original"], declared)
    millicores = np.where(measured, np.maximum(need, floor * (starved > 0)), unmeasured)
    # Were a pod cut to every dip of its claim, noise would resize it on every sample.
    kept = np.where(limit <= claim * (1 + 2 * margin) + STEP, np.maximum(limit, claim), claim)
    kept = np.where(measured, kept, np.where(certain, np.ceil(unmeasured / STEP) * STEP, limit))
    kept = np.minimum(np.where(wants_home, np.inf, kept), group.rows["original"]) // STEP * STEP
    looping = group.rows["looping"] > 0
    pinned = (lost & ~starts) | (looping & ~certain & (starts | new_run))
    kinds = starts, starts & unsampled & ~looping, pinned
    return Demands(
        group.keys, now, rows, millicores, certain, usage, floor, kept, margin, *kinds, heard
    )


def _take_in(state: Table, peers: Peers, samples: Floats, sized: Mask, home: Floats) -> None:
    """In place, one new sample for each row."""
    usage, time, window, throttled = samples
    window = np.maximum(window, 1e-3)
    state["noise"] *= np.sqrt(state["window"] / window)
    state["time"], state["window"] = time, window
    limit, usage, raised = starvation.under_one_limit(state, usage)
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
