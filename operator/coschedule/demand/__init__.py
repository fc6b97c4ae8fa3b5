"""From samples to forecasts. A member's demand is declared, else measured, else unknown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from coschedule.demand import bursts, forecast, loans, lockstep, starvation
from coschedule.demand.declared import declared_demands
from coschedule.demand.starting import first_whole_runs, most_chance, start_forecast, starting
from coschedule.demand.state import BLANK, History, Peers, named
from coschedule.members import Members
from coschedule.members.member import history_key
from coschedule.model import tuning
from coschedule.model.samples import Samples
from coschedule.model.tables import Floats, Mask, Table
from coschedule.scope import Pool

_NO_LIMIT = 1e15


@dataclass(frozen=True, slots=True, kw_only=True)
class Demands:
    """One pool's members. The next plan goes on from this value, and never changes it."""

    time: float
    history: History
    shelved: History | None
    """That of containers which are skipped for now."""
    millicores: Floats
    """The declared demand, what a measured pod may need, or an unknown pod's original limit."""
    usage: Floats
    """NaN unless it is known."""
    declared: Mask
    """Its demand needs no forecast. That holds for a pod in lockstep too, which has a usage."""
    measured: Mask
    has_news: Mask
    """It has a sample that the plan before did not."""
    lost: Mask
    """No sample has come for longer than `patience`."""
    not_measured_yet: Mask
    """It has run for less than `patience`, or is about to run."""
    starting: Mask
    unsampled_start: Mask
    """It is starting, and no sample shows yet what that takes."""
    first_whole_runs: Mapping[str, int]
    """Of those that are starting or keep crashing."""
    patience: Floats
    """Seconds."""
    inherited_for: Floats
    """Seconds since this operator first saw it, if an earlier one had resized it."""

    @property
    def state(self) -> Table:
        return named(self.history.rows)

    @property
    def starved_samples(self) -> Floats:
        """In a row."""
        return np.asarray(self.state["starved"] * self.measured)

    @property
    def margin(self) -> Floats:
        """The part of a need that is there for noise."""
        return forecast.margin(self.state)

    @property
    def sensed(self) -> Mask:
        return bursts.is_sensed(self.state)

    @property
    def may_borrow(self) -> Mask:
        """It is measured, and has lately shown a use for more than its home share."""
        return self.measured & loans.may_borrow(self.state)

    @property
    def keeps_loan(self) -> Mask:
        return self.measured & loans.keeps_loan(self.state)

    def forecasts(self, members: Members, home: Floats) -> tuple[Floats, Floats]:
        """Knots and chances. A pod that is neither measured nor starting has none above zero."""
        knots, chances = self.state["knots"].copy(), self.state["chances"].copy()
        none = ~self.measured
        knots[none], chances[none], chances[none, 0] = 0, 0, 1
        if (starts := self.starting).any():
            chances[starts, 1:] *= most_chance(members, starts)[:, None]
        if (starts := self.unsampled_start).any():
            knots[starts], chances[starts] = start_forecast(members, home, starts, knots.shape[1])
        return knots, chances


def forecast_demands(
    pool: Pool, home: Floats, now: float | None, earlier: Demands | None
) -> Demands:
    members, samples, declared = pool.members, pool.samples, declared_demands(pool)
    certain = ~np.isnan(declared) | pool.source.absent
    millicores = np.where(np.isnan(declared), members.original, declared)
    sampled = ~certain & ~np.isnan(samples.usage)

    history, shelved = _recalled(members, earlier if not certain.all() else None, now or 0.0)
    before = named(history.rows)
    unseen = sampled & ((samples.time > before["time"]) | (before["seconds"] == 0))
    jobs = lockstep.jobs_in_lockstep(pool, ~certain)
    # A new limit is dated from the plan before, which sent it or saw it on its way.
    limits_since = earlier.time if earlier else now or 0.0
    rows = _updated(history.rows, pool, home, certain, unseen, limits_since)
    heard_at = np.where(certain | unseen, now or 0.0, history.heard_at)
    history = replace(history, rows=rows.copy() if jobs else rows, heard_at=heard_at)
    state = named(history.rows)

    interval = min(pool.spec.interval, tuning.LONGEST_INTERVAL)
    patience = np.maximum(3 * np.maximum(state["window"], interval), tuning.PATIENCE)
    # Files have no clock, so there every comparison with a time fails.
    clock = np.nan if now is None else now
    lost = clock - heard_at > patience
    measured, starts = sampled & ~lost, starting(members, home, samples.usage, now, patience)
    usage = np.where(measured, samples.usage, np.nan)
    for job in jobs:
        if (starts | ~measured)[job].any():
            state["part_seconds"][job] = 0
            continue
        if unseen[job].any() or not state["part_seconds"][job].all():
            lockstep.learn_parts(state, job, usage, now or 0.0)
        millicores[job] = lockstep.divided(state, job, home)
        certain[job], measured[job] = True, False

    covered = measured & (samples.time - samples.window >= members.since - 1)
    return Demands(
        time=now or 0.0,
        history=history,
        shelved=shelved,
        millicores=np.where(measured, state["need"], millicores),
        usage=usage,
        declared=certain,
        measured=measured,
        has_news=unseen & measured,
        lost=lost,
        not_measured_yet=~certain & ~measured & (clock - members.since < patience),
        starting=starts,
        unsampled_start=starts & (members.since < np.inf) & ~covered & ~members.crash_looping,
        first_whole_runs=first_whole_runs(
            members, starts, earlier.first_whole_runs if earlier else {}
        ),
        patience=patience,
        inherited_for=clock - history.inherited_at,
    )


def _recalled(
    members: Members, earlier: Demands | None, now: float
) -> tuple[History, History | None]:
    """The members' history, and that of the skipped containers which have one."""
    first_seen = np.full(len(members), now)
    inherited_at = np.where(members.resized, now, -np.inf)
    if earlier is None:
        blank = np.broadcast_to(BLANK, (len(members), BLANK.size))
        return History(members.keys, blank, first_seen, inherited_at), None
    known = earlier.history + earlier.shelved if earlier.shelved else earlier.history
    own = known.of(members.keys)
    own = replace(
        own,
        heard_at=np.where(np.isnan(own.heard_at), first_seen, own.heard_at),
        inherited_at=np.where(np.isnan(own.inherited_at), inherited_at, own.inherited_at),
    )
    skipped = {history_key(s.pod, s.container) for s in members.skipped if s.container}
    shelved = [key for key in known.keys if key in skipped] if skipped else []
    return own, known.of(shelved) if shelved else None


def _updated(
    rows: Floats, pool: Pool, home: Floats, certain: Mask, unseen: Mask, limits_since: float
) -> Floats:
    """The same rows if there is no news, or else a copy with the new limits and samples."""
    members = pool.members
    limit = np.where(members.limit > 0, members.limit, _NO_LIMIT)
    resized = (named(rows)["limits"][:, 0] != limit) & ~certain
    new = np.flatnonzero(unseen & ~bursts.knows_better(named(rows), pool.samples))
    if new.size or resized.any():
        rows = rows.copy()
        starvation.record_limits(named(rows), resized, limit, limits_since)
    if new.size:
        fresh, peers = rows[new], Peers.of(named(rows))
        _take_in(named(fresh), peers, pool.samples[new], members.resized[new], home[new])
        rows[new] = fresh
    return rows


def _take_in(state: Table, peers: Peers, samples: Samples, sized: Mask, home: Floats) -> None:
    """In place, one new sample for each row."""
    window, sensed = np.maximum(samples.window, 1e-3), samples.shows_bursts
    state["noise"] *= np.sqrt(state["window"] / window)
    state["time"], state["window"] = samples.time, window
    state["grain"], state["shows_bursts"] = samples.grain, sensed
    limit, corrected, raised = starvation.under_one_limit(state, samples.usage)
    # A sensor sees the quota change, and has chosen its window by that.
    usage, raised = np.where(sensed, samples.usage, corrected), raised & ~sensed
    if (first := state["seconds"] == 0).any():
        started, lending = state[first], sized & (limit < home)
        forecast.begin(started, usage[first], limit[first], sized[first], lending[first])
        state[first] = started
    # Throttling under a limit that has since been raised says nothing of the new one.
    throttled = np.where(raised, np.nan, samples.throttled)
    starved = starvation.is_starved(state, peers, usage, limit, throttled)
    state["starved_under"] = limit * starved
    forecast.learn(
        state, peers, usage, starvation.least_demand(state, usage, limit, starved), starved
    )
    forecast.predict(state, peers, starvation.inexactness(state, peers))
    loans.renew(state, home)
