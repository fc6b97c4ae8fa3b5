"""From samples to forecasts. A member's demand is declared, else measured, else unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coschedule.demand import forecast, limits
from coschedule.demand.training import worker_demand
from coschedule.groups.group import Group
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Snapshot
from coschedule.model.tables import Floats, Mask, realigned
from coschedule.model.tuning import RISK

STARVED_SAMPLES = 2
"""After so many in a row a pod has its home share. With the sample in which its demand rose, that
makes the three that are promised."""


@dataclass(frozen=True, slots=True)
class Demands:
    """One group's members. The next pass goes on from this value, and never changes it."""

    keys: Sequence[str]
    time: float
    millicores: Floats
    """The declared demand, what a measured pod may need, or an unknown pod's original limit."""
    declared: Mask
    usage: Floats
    """NaN unless the pod is measured."""
    starved: Mask
    floor: Floats
    """The part of its home share that a measured pod does not lend."""
    knots: Floats
    chances: Floats
    need: Floats
    state: Floats
    limits: Floats

    @property
    def noise(self) -> Floats:
        return self.state.view(forecast.STATE)["noise"][:, 0]


def forecast_demands(
    snapshot: Snapshot, group: Group, samples: Floats, earlier: Demands | None
) -> Demands:
    rows, now = group.rows, snapshot.now or 0.0
    declared = rows["declared"].copy()
    if any(job.training for job in group.spec.jobs):
        for index, member in enumerate(group.members):
            if member.job.training and not member.annotated:
                declared[index] = worker_demand(snapshot, group, member)
    usage, time, window, throttled = samples[:, : len(rows)]
    # From files, a group with no usage at all is planned by its original limits.
    certain = ~np.isnan(declared) | (snapshot.now is None and not snapshot.usage.containers)
    usage = np.where(certain, np.nan, usage)

    state, log, knots, chances, need = _carried(earlier, group.keys)
    # A new limit is dated from the pass before, which sent it or saw it on its way.
    log = limits.logged(log, rows["limit"], earlier.time if earlier else now)
    table = state.view(forecast.STATE)[:, 0]
    new = np.flatnonzero(~np.isnan(usage) & ((time > table["time"]) | (table["seconds"] == 0)))
    if new.size:
        peers = forecast.Peers.of(table)
        fresh = state[new]
        own, window = fresh.view(forecast.STATE)[:, 0], np.maximum(window[new], 1e-3)
        limit, used, raised = limits.under_one_limit(log[new], usage[new], time[new], window)
        if (first := np.flatnonzero(own["seconds"] == 0)).size:
            started, sized = own[first], rows["sized"][new[first]] > 0
            lending = sized & (limit < group.home[new])[first]
            forecast.begin(started, used[first], limit[first], window[first], sized, lending)
            own[first] = started
        # Throttling under a limit that has since been raised says nothing of the new one.
        starved = forecast.is_starved(own, used, limit, np.where(raised, np.nan, throttled[new]))
        own["time"] = time[new]
        forecast.learn(own, peers, used, limit, starved, window)
        state, knots, chances, need = state.copy(), knots.copy(), chances.copy(), need.copy()
        curve = forecast.predict(own, peers)
        # What a limit hides is a guess, so there the median will do.
        risk = np.where(own["hidden_above"] > 0, 0.5, RISK)
        need[new] = _quantile(*curve, risk) / (1 - forecast.inexactness(own))
        state[new], (knots[new], chances[new]) = fresh, curve
        table = state.view(forecast.STATE)[:, 0]

    measured = ~np.isnan(usage)
    # A limit that is short of the need by no more than the noise will do.
    enough = (rows["limit"] >= need * (1 - forecast.inexactness(table))) & (table["starved"] == 0)
    claim = np.ceil(np.where(enough, np.minimum(need, rows["limit"]), need) / STEP) * STEP
    claim[table["starved"] >= STARVED_SAMPLES] = np.inf
    starved, floor = measured & (table["starved"] > 0), np.minimum(claim, group.home)
    unmeasured = np.where(np.isnan(declared), rows["original"], declared)
    millicores = np.where(measured, np.maximum(need, floor * starved), unmeasured)
    return Demands(
        group.keys,
        now,
        millicores,
        certain,
        usage,
        starved,
        floor,
        knots,
        chances,
        need,
        state,
        log,
    )


def _carried(earlier: Demands | None, keys: Sequence[str]) -> list[Floats]:
    blanks = forecast.BLANK, limits.BLANK, *np.zeros((2, forecast.KNOTS)), np.zeros(())
    if earlier is None:
        return [np.zeros((len(keys), *blank.shape)) + blank for blank in blanks]
    kept = earlier.state, earlier.limits, earlier.knots, earlier.chances, earlier.need
    if earlier.keys == keys:
        return list(kept)
    return [realigned(k, earlier.keys, keys, blank) for k, blank in zip(kept, blanks, strict=True)]


def _quantile(knots: Floats, chances: Floats, chance: Floats) -> Floats:
    """The share that demand passes with this chance."""
    rows, after = np.arange(len(knots)), (chances > chance[:, None]).sum(axis=1)
    high, low = chances[rows, after - 1], chances[rows, after]
    start, end = knots[rows, after - 1], knots[rows, after]
    shares: Floats = start + (end - start) * (high - chance) / (high - low)
    return shares
