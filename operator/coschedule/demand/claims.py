"""What each pod is owed of its own CPU, whatever the others' forecasts say."""

from dataclasses import dataclass

import numpy as np

from coschedule.demand import bursts, forecast
from coschedule.demand.starting import starting
from coschedule.groups.group import Group
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats, Mask, Table
from coschedule.model.tuning import SHORT_MEMORY

STARVED_SAMPLES = 2
"""After so many in a row a pod has its home share. With the sample in which its demand rose, that
makes the three that are promised."""
_PATIENCE = 60.0
"""Seconds without a new sample, or three samples if that is longer, until usage stays unknown."""


@dataclass(frozen=True, slots=True)
class Claims:
    measured: Mask
    floor: Floats
    """The part of its home share that a pod does not lend."""
    kept: Floats
    """What other load on its node cannot take: at most its demand, and its original limit."""
    starting: Mask
    borrows: Mask
    """It is starting, and no sample shows yet what that takes."""
    pinned: Mask
    """It has just its home share, because its usage stays unknown or it keeps crashing."""


def claims_of(
    group: Group,
    state: Table,
    samples: Floats,
    certain: Floats,
    times: Floats,
    now: float | None,
    contended: Mask,
) -> Claims:
    """`certain` is the demand that needs no sample, or NaN. `times` are those of `Demands`."""
    rows, (usage, time, window, *_) = group.rows, samples
    limit, since, undeclared = rows["limit"], rows["since"], np.isnan(certain)
    patience = np.maximum(3 * np.maximum(state["window"], group.spec.interval), _PATIENCE)
    # Files have no clock, so there every comparison with these fails.
    silence, inherited, age = (np.nan if now is None else now) - np.vstack((times.T, since))
    lost = silence > patience
    measured = undeclared & ~np.isnan(usage) & ~lost
    starts = starting(group, usage, now, patience)
    # A container that has just started, or is about to, has no history to lend by.
    new_run = undeclared & ~measured & (age < patience)

    need, margin, starved = state["need"], forecast.margin(state), state["starved"] * measured
    # A limit that is short of the need by no more than its margin will do.
    enough = (limit * (1 + margin) >= need) & (starved == 0)
    claim = np.ceil(np.where(enough, np.minimum(need, limit), need) / STEP) * STEP
    claim = np.maximum(claim, group.home * bursts.is_too_new_to_lend(state))
    # A limit from before a restart rests on samples that are lost. New ones must replace those.
    claim = np.maximum(claim, limit // STEP * STEP * (inherited < SHORT_MEMORY))
    # On a contended node a lower request gets less CPU, which would then look like less demand.
    keeps = contended & (rows["ratio"] > 0) & (rows["ratio"] < 1)
    claim = np.maximum(claim, np.where(keeps, rows["original"] // STEP * STEP, rows["keeps"]))
    # The starved samples before a restart are lost too, so then one is enough.
    wants_home = (starved + (inherited < patience) >= STARVED_SAMPLES) | starts | new_run | lost
    floor = np.where(wants_home, group.home, np.minimum(claim * measured, group.home))

    # Were a pod cut to every dip of its claim, noise would resize it on every sample.
    kept = np.where(limit <= claim * (1 + 2 * margin) + STEP, np.maximum(limit, claim), claim)
    kept = np.where(measured, kept, np.where(undeclared, limit, np.ceil(certain / STEP) * STEP))
    kept = np.minimum(np.where(wants_home, np.inf, kept), rows["original"]) // STEP * STEP

    looping, sampled = rows["looping"] > 0, measured & (time - window >= since - 1)
    borrows = starts & (since < np.inf) & ~sampled & ~looping
    pinned = (lost & ~starts) | (looping & undeclared & (starts | new_run))
    return Claims(measured, floor, kept, starts, borrows, pinned)
