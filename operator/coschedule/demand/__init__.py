"""From samples to forecasts. A member's demand is declared, else measured, else unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.demand import forecast, starvation
from coschedule.demand.declared import declared_demands
from coschedule.demand.state import BLANK, Peers, named
from coschedule.groups.group import Group
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Mask, Table, realigned

STARVED_SAMPLES = 2
"""After so many in a row a pod has its home share. With the sample in which its demand rose, that
makes the three that are promised."""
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
    """The part of its home share that a measured pod does not lend."""
    margin: Floats

    @property
    def state(self) -> Table:
        return named(self.rows)


def forecast_demands(
    snapshot: Snapshot, group: Group, samples: Floats, earlier: Demands | None
) -> Demands:
    now, limit = snapshot.now or 0.0, group.rows["limit"]
    declared = declared_demands(snapshot, group)
    # From files that hold no usage at all, pods are planned by their original limits.
    certain = ~np.isnan(declared) | (snapshot.now is None and not snapshot.usage.containers)
    usage = np.where(certain, np.nan, samples[0, : limit.size])
    measured = ~np.isnan(usage)

    rows = np.broadcast_to(BLANK, (limit.size, BLANK.size))
    if earlier and not certain.all():
        rows = realigned(earlier.rows, earlier.keys, group.keys, BLANK)
    state, bound = named(rows), np.where(limit > 0, limit, _NO_LIMIT)
    resized = (state["limits"][:, 0] != bound) & ~certain
    unseen = (samples[1, : limit.size] > state["time"]) | (state["seconds"] == 0)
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

    need, margin, starved = state["need"], forecast.margin(state), state["starved"]
    # A limit that is short of the need by no more than its margin will do.
    enough = (limit * (1 + margin) >= need) & (starved == 0)
    claim = np.ceil(np.where(enough, np.minimum(need, limit), need) / STEP) * STEP
    floor = np.where(starved >= STARVED_SAMPLES, group.home, np.minimum(claim, group.home))
    unmeasured = np.where(np.isnan(declared), group.rows["original"], declared)
    millicores = np.where(measured, np.maximum(need, floor * (starved > 0)), unmeasured)
    return Demands(group.keys, now, rows, millicores, certain, usage, floor, margin)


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
