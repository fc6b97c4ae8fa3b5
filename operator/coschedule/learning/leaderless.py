"""The paper's method: gradient tracking between neighbours, in which no worker has a special part.

`set_up` fixes the coordinates, once. Each `stage` then tracks at one pace and takes a reading, from
which every worker draws the same conclusion: go on, undo the stage, or seek a certificate and stop.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from coschedule.learning import gossip, tracking
from coschedule.learning import outcome as advice
from coschedule.learning.agent import Agent, Copies, Rounds
from coschedule.learning.certificate import can_certify, certify
from coschedule.learning.council import OutOfRoundsError, Rootless
from coschedule.learning.expansion import OverRows
from coschedule.learning.metric import NARROW, Metric, fits_whole
from coschedule.learning.mixing import stable_pull
from coschedule.learning.objective import Objective
from coschedule.learning.outcome import MAX_SETBACKS, Outcome, loss_rounding, loss_size
from coschedule.learning.pacing import Pacing, energy
from coschedule.learning.reading import Landscape, Reading, flattest_column, take_reading
from coschedule.learning.settling import settle_shares
from coschedule.learning.survey import first_survey
from coschedule.learning.tracking import Pace, Tracking
from coschedule.network.codec import Codec, Floats, LogCodec

SHORTEST_STAGE, LONGEST_STAGE = 10, 100

_MIXING_ONLY = Pace(0.0)
_PROGRESS = 30
_CHEAP_CERTIFICATES = 3


@dataclass(frozen=True)
class Leaderless:
    max_rounds: int = 20_000
    tolerance: float = 1e-10
    """Stop once the estimated distance from the least loss is under this part of the loss."""
    codec: Codec = field(default_factory=lambda: LogCodec(1 / 16, bits=8))
    """The paper's level. Momentum amplifies the error of a coarser one until tracking stalls."""
    separable_below: float = -math.inf
    """A loss under this proves that there is no minimiser."""


@dataclass(frozen=True)
class Position:
    """One worker between two stages. Its vectors are in the metric, but for `best`."""

    metric: Metric
    state: Tracking
    sent: dict[int, Floats]
    heard: dict[int, Floats]
    stiffest: Floats
    best: Floats
    """The first model, and once there is an outcome the last, which all workers share."""
    reading: Reading
    pacing: Pacing
    first_loss: float
    loss: float
    disagreement: float = 0.0
    only_mix: bool = False
    """The next stage takes no steps."""
    refusals: int = 0
    """Certificates that did not hold."""
    refused_gap: float | None = None
    """The estimate at the last of them. The next is sought only well below it."""
    earlier_rules: bool = False
    """An earlier release began the run. Its messages may be replayed, so its rules hold."""
    outcome: Outcome | None = None
    advice: str | None = None


def set_up(agent: Agent, objective: Objective, start: Floats) -> Rounds[Position]:
    """Agree on coordinates in which the columns need no scaling, and on the first gradient."""
    survey = yield from first_survey(agent, objective, start)
    metric = survey.metric
    gradient = metric.from_gradient(objective.gradient(start))
    # Not the survey's, whose rounding differs: an error in the trackers' sum would stay for ever.
    (tracker,) = yield from agent.mean(gradient)
    still = np.zeros_like(start)
    state = Tracking(still, tracker, gradient, still)
    landscape = Landscape(objective, start, metric)
    stiffest = landscape.stiffest(still, still)
    reading = yield from take_reading(agent, landscape, state, state, stiffest)
    pacing = Pacing.at(reading)
    position = Position(
        metric, state, {}, {}, stiffest, start, reading, pacing, survey.loss, survey.loss
    )
    return replace(position, earlier_rules=survey.joins_earlier_release)


def stage(
    agent: Agent, objective: Objective, position: Position, method: Leaderless
) -> Rounds[Position]:
    landscape = Landscape(objective, position.best, position.metric)
    # Rounded, or another processor could come to another decision.
    persistence = round(agent.mesh.persistence, 6)
    pace = position.pacing.pace(position.reading, persistence)
    if not position.earlier_rules:
        pace = replace(pace, pull=stable_pull(agent.mesh, pace.momentum))
    taken = _MIXING_ONLY if position.only_mix else pace
    flood = len(agent.mesh.flood(agent.round))
    # Long enough for the momentum and the graph to forget, and for the reading to be a small part.
    memory = 2 / (1 - max(taken.momentum, persistence))
    length = max(min(math.ceil(memory), LONGEST_STAGE), SHORTEST_STAGE, 4 * flood)
    rounds_left = _rounds_left(agent, method)

    reached = yield from _track(agent, landscape, position, taken, min(length, rounds_left), method)
    position = _judge(position, reached, pace)
    last = rounds_left <= length + 2 * flood
    if _is_close(position, method):
        flattest = yield from flattest_column(agent, landscape, position.state.model)
        position = replace(position, pacing=position.pacing.having_seen(flattest))

    if position.pacing.setbacks >= MAX_SETBACKS:
        position = replace(position, outcome="Diverged", advice=advice.NO_DESCENT)
    elif energy(position.reading, _MIXING_ONLY) < method.separable_below:
        position = replace(position, outcome="Diverged", advice=advice.SEPARABLE)
    elif _is_close(position, method) and position.earlier_rules:
        settled = last or position.reading.surplus <= agent.negligible_surplus
        position = replace(position, outcome="Converged" if settled else None, only_mix=True)
    elif _is_close(position, method):
        return (yield from _try_to_finish(agent, landscape, position, method))
    elif last:
        position = replace(position, outcome="OutOfRounds", advice=advice.SLOW_TRACKING)
    return (yield from _finish(agent, landscape, position)) if position.outcome else position


def _track(
    agent: Agent,
    landscape: Landscape,
    position: Position,
    pace: Pace,
    length: int,
    method: Leaderless,
) -> Rounds[Position]:
    def gradient_at(move: Floats) -> Floats:
        agent.model = landscape.model(move)
        return landscape.metric.from_gradient(landscape.objective.gradient(agent.model))

    state, in_range = position.state, True
    nothing = np.zeros((2, len(state.model)))
    copies = Copies(nothing, method.codec, sent=dict(position.sent), heard=dict(position.heard))
    for _ in range(length):
        pull = yield from agent.mix(tracking.offer(state, pace), copies)
        state, before = tracking.step(state, pace, pull, gradient_at), state
        in_range &= state is not before
    # A worker that has missed a step has spoilt the trackers' sum, so all must undo the stage.
    stiffest = landscape.stiffest(state.model, position.stiffest) if in_range else np.array(np.inf)
    reading = yield from take_reading(agent, landscape, state, position.state, stiffest)
    return replace(
        position,
        state=state,
        sent=copies.sent,
        heard=copies.heard,
        stiffest=stiffest,
        reading=reading,
        loss=reading.loss,
        disagreement=reading.disagreement,
    )


def _judge(before: Position, reached: Position, pace: Pace) -> Position:
    """Keep what the stage reached, or go back to where it began."""
    earlier, now = before.reading, reached.reading
    sound = now.greatest_stiffness < tracking.RUNAWAY and math.isfinite(energy(now, pace))
    if sound and before.only_mix:
        return replace(_at_rest(reached), only_mix=False)
    noise = loss_rounding(before.loss, before.first_loss, cancelled=earlier.correction)
    if sound and energy(now, pace) <= energy(earlier, pace) + noise:
        return replace(reached, pacing=before.pacing.after_gain(pace, now))
    # Mixing first makes the reading exact, against which the next try is judged.
    return replace(_at_rest(before), pacing=before.pacing.after_setback(pace), only_mix=True)


def _is_close(position: Position, method: Leaderless) -> bool:
    allowed = method.tolerance * loss_size(position.loss, position.first_loss)
    if position.refused_gap is not None:
        allowed = min(allowed, position.refused_gap / _PROGRESS)
    return bool(method.tolerance) and position.pacing.gap(position.reading) <= allowed


def _at_rest(position: Position) -> Position:
    return replace(
        position,
        state=replace(position.state, previous=position.state.model),
        reading=replace(position.reading, squared_speed=0.0),
    )


def _try_to_finish(
    agent: Agent, landscape: Landscape, position: Position, method: Leaderless
) -> Rounds[Position]:
    """The estimate sees only the curvature that tracking has met, so it needs a certificate."""
    end = yield from _finish(agent, landscape, position)
    objective, width = landscape.objective, len(end.best)
    out_of_rounds = replace(end, outcome="OutOfRounds", advice=advice.SLOW_TRACKING)
    if isinstance(objective, OverRows) and can_certify(objective):
        council = Rootless(agent, method.max_rounds)
        whole = width <= NARROW or (position.refusals >= _CHEAP_CERTIFICATES and fits_whole(width))
        try:
            verdict = yield from certify(
                council, objective, end.best, method.tolerance, whole=whole
            )
        except OutOfRoundsError:
            return out_of_rounds
        if not verdict.holds:
            if _rounds_left(agent, method) < 1:
                return out_of_rounds
            gap = position.pacing.gap(position.reading)
            if not gap:  # Nothing is left to track.
                return replace(out_of_rounds, advice=advice.ROUNDING)
            return replace(position, refusals=position.refusals + 1, refused_gap=gap)
    greatest = partial(gossip.greatest, agent)
    yield from settle_shares(agent, position.reading.surplus, method.max_rounds, greatest)
    return replace(end, outcome="Converged")


def _rounds_left(agent: Agent, method: Leaderless) -> int:
    """For tracking. A reading must fit after it, and so must the three floods that end a run."""
    return method.max_rounds - agent.round - 4 * len(agent.mesh.flood(agent.round))


def _finish(agent: Agent, landscape: Landscape, position: Position) -> Rounds[Position]:
    """Settle on one model, and on its exact loss."""
    own = landscape.model(position.state.model)
    model = agent.model = landscape.model((yield from gossip.midrange(agent, position.state.model)))
    apart = np.linalg.norm(own - model) / max(float(np.linalg.norm(model)), 1.0)
    table = yield from gossip.collect(agent, np.array([landscape.objective.value(model), apart]))
    loss = float(table[:, 0].mean())
    if not loss <= position.first_loss:
        model, loss = position.best, position.first_loss
    return replace(position, best=model, loss=loss, disagreement=float(table[:, 1].max()))
