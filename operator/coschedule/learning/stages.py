"""The method `relayed-curvature`: gradient tracking in stages, with curvature relayed to a root.

Between runs of tracking rounds the workers agree, over the same links, on their mean model and on
the loss, gradient and curvature there. That gives the next stage its metric and pace, undoes a
stage that raised the loss, and tells when the run may be over, which a certificate has to confirm.
Where tracking makes no headway, the stages become Newton steps. A `Standing` is all that one needs.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from coschedule.learning import metric as metrics
from coschedule.learning import outcome as advice
from coschedule.learning import search, tracking
from coschedule.learning.agent import Agent, Copies, Rounds
from coschedule.learning.certificate import can_certify, certify
from coschedule.learning.council import OutOfRoundsError, Relayed
from coschedule.learning.descent import descend
from coschedule.learning.expansion import OverRows
from coschedule.learning.mixing import stable_pull
from coschedule.learning.objective import Objective
from coschedule.learning.outcome import MAX_SETBACKS, Outcome, loss_rounding, loss_size
from coschedule.learning.settling import settle_shares
from coschedule.learning.survey import AT_THE_START, Survey, take_survey
from coschedule.learning.tracking import Pace, Tracking
from coschedule.network.codec import Codec, Floats, LogCodec

SHORTEST_STAGE, LONGEST_STAGE = 8, 400

_WEAK_METRIC = 0.02
_TIMID = 0.1
_MOST_STAGES = 12
_MOST_FAILURES = 3
_LEAST_GAIN = 1e-12
_STRAIN = 0.5
_STAGE_DECAY = 4.5
_GREATEST_BOLDNESS = 3.0


@dataclass(frozen=True)
class Automatic:
    max_rounds: int = 20_000
    tolerance: float = 1e-10
    """Stop once the estimated distance from the least loss is under this part of the loss."""
    codec: Codec = field(default_factory=LogCodec)
    separable_below: float = -math.inf
    """A loss under this proves that there is no minimiser."""


@dataclass(frozen=True)
class Standing:
    """Only `model` differs between workers."""

    model: Floats
    best: Floats
    basis: Floats
    rank: int
    loss: float | None = None
    first_loss: float = 0.0
    disagreement: float = 0.0
    damping: float = 0.1
    boldness: float = 1.0
    setbacks: int = 0
    uses_flat: bool = False
    """Some columns nearly repeat each other, and their small difference predicts the label."""
    stages: int = 0
    failures: int = 0
    """Stages that were undone, and certificates that did not hold."""
    descending: bool = False
    """Tracking is over. Each stage is a Newton step, and all workers have the same model."""
    earlier_rules: bool = False
    """An earlier release began the run. Its messages may be replayed, so its rules hold."""
    outcome: Outcome | None = None
    advice: str | None = None

    @classmethod
    def at(cls, model: Floats) -> "Standing":
        return cls(model, model, np.zeros((len(model), 0)), metrics.first_rank(len(model)))


def stage(
    agent: Agent, objective: Objective, standing: Standing, method: Automatic
) -> Rounds[Standing]:
    try:
        if standing.descending:
            assert isinstance(objective, OverRows)
            return (yield from _newton_stage(agent, objective, standing, method))
        return (yield from _tracking_stage(agent, objective, standing, method))
    except OutOfRoundsError:
        agent.model = standing.best
        return replace(standing, outcome="OutOfRounds", advice=advice.OUT_OF_ROUNDS)


def _tracking_stage(
    agent: Agent, objective: Objective, standing: Standing, method: Automatic
) -> Rounds[Standing]:
    """Take stock and, unless that ends the run, track the gradient for some rounds."""
    began, first = agent.round, standing.loss is None
    diagonal = objective.curvature(standing.model, standing.damping).diagonal() + objective.penalty
    moved, diagonal = yield from agent.mean(standing.model - standing.best, diagonal)
    mean = agent.model = standing.best + moved
    curvature = objective.curvature(mean, standing.damping)
    apart = float(np.linalg.norm(standing.model - mean) / max(float(np.linalg.norm(mean)), 1.0))
    survey = yield from take_survey(
        agent,
        objective,
        mean,
        curvature,
        diagonal,
        metrics.probes(standing.basis, standing.rank),
        apart=AT_THE_START if first else apart,
        uses_flat=standing.uses_flat,
        first_loss=standing.first_loss,
    )

    surveying, whole = agent.round - began, standing.rank == len(mean)
    standing = replace(standing, uses_flat=survey.uses_flat, stages=standing.stages + 1)
    if first:
        standing = replace(standing, earlier_rules=survey.joins_earlier_release)
    standing = _judge(standing, mean, survey, method)
    agent.model = standing.best
    if isinstance(objective, OverRows) and method.tolerance and not standing.earlier_rules:
        standing = yield from _review(agent, objective, standing, method)
    if standing.outcome == "Converged":
        yield from settle_shares(
            agent, survey.surplus, method.max_rounds, partial(_greatest, agent)
        )
    # Both this stage's third agreement and the next one's two must fit in what is left.
    rounds_left = method.max_rounds - agent.round - 3 * surveying // 2
    if rounds_left < 1 and not standing.outcome:
        return replace(standing, outcome="OutOfRounds", advice=advice.OUT_OF_ROUNDS)
    if standing.outcome or standing.descending or standing.best is not mean:
        return standing

    search_rounds = search.AGREEMENTS * surveying // 2
    if whole and standing.boldness < _TIMID and search_rounds <= rounds_left:
        # Tracking keeps running into kinks that the metric cannot see, as on nearly separable rows.
        descent = -survey.metric.to_model(survey.gradient)
        model = yield from search.search_line(agent, objective, mean, survey.loss, descent)
        return replace(standing, model=model)

    own = np.array([metrics.stiffness(curvature, objective.penalty, survey.metric)])
    typical, greatest = yield from agent.agree((own / agent.mesh.size,), own)
    pace, length = _pace(
        1.0 if whole else float(typical[0]), float(greatest[0]), survey, standing, agent
    )
    weak = survey.least_curvature < _WEAK_METRIC
    rank = metrics.next_rank(standing.rank, len(mean)) if weak else standing.rank
    if rank > standing.rank:
        length = SHORTEST_STAGE  # rounds are better spent in the next metric
    model = yield from _track(
        agent, objective, mean, survey, pace, min(length, rounds_left), method
    )
    return replace(
        standing,
        model=model,
        basis=standing.basis if whole else survey.metric.basis,
        rank=rank,
    )


def _judge(standing: Standing, mean: Floats, survey: Survey, method: Automatic) -> Standing:
    """Keep the mean model or go back to the best one, and end the run if it is over."""
    if standing.loss is None:
        standing = replace(standing, loss=survey.loss, first_loss=survey.loss)
    assert standing.loss is not None
    retrying = np.array_equal(mean, standing.best)
    close = survey.gap < method.tolerance * loss_size(standing.loss, standing.first_loss)
    noise = loss_rounding(standing.loss, standing.first_loss)
    if survey.loss > standing.loss + noise and not retrying:
        standing = replace(
            standing,
            # The direction is often right and the move too long: try part of it once.
            model=standing.best + (0 if standing.setbacks else 0.3) * (mean - standing.best),
            damping=min(standing.damping * 30, 1.0),
            boldness=standing.boldness / 2.5,
            setbacks=standing.setbacks + 1,
            failures=standing.failures + 1,
        )
    else:
        standing = replace(standing, model=mean, best=mean, loss=survey.loss)
        if not retrying:
            standing = replace(
                standing,
                disagreement=survey.disagreement,
                damping=max(standing.damping / 10, 1e-30),
                boldness=min(standing.boldness * 1.3, _GREATEST_BOLDNESS),
                setbacks=0,
            )
        if survey.loss < method.separable_below:
            return replace(standing, outcome="Diverged", advice=advice.SEPARABLE)
        if close or (method.tolerance and not survey.gap):
            return replace(standing, outcome="Converged")
    if standing.setbacks >= MAX_SETBACKS or (retrying and survey.gap > tracking.RUNAWAY**2):
        return replace(standing, outcome="Diverged", advice=advice.NO_DESCENT)
    return standing


def _review(
    agent: Agent, objective: OverRows, standing: Standing, method: Automatic
) -> Rounds[Standing]:
    """Let `Converged` stand only with a certificate, and give up tracking if it is failing."""
    width, hopeless = len(standing.best), standing.stages >= _MOST_STAGES
    if standing.outcome == "Converged" and can_certify(objective):
        council, whole = Relayed(agent, method.max_rounds), standing.rank == width
        try:
            verdict = yield from certify(
                council, objective, standing.best, method.tolerance, whole=whole
            )
        except OutOfRoundsError:
            return replace(standing, outcome="OutOfRounds", advice=advice.OUT_OF_ROUNDS)
        if not verdict.holds:
            standing = replace(standing, outcome=None, failures=standing.failures + 1)
            hopeless |= whole
    hopeless |= standing.failures >= _MOST_FAILURES
    if hopeless and not standing.outcome and metrics.fits_whole(width):
        return replace(standing, descending=True, model=standing.best, setbacks=0)
    return standing


def _newton_stage(
    agent: Agent, objective: OverRows, standing: Standing, method: Automatic
) -> Rounds[Standing]:
    assert standing.loss is not None
    council, model = Relayed(agent, method.max_rounds), standing.model
    agent.model = model
    verdict = yield from certify(council, objective, model, method.tolerance, whole=True)
    newton = verdict.steps[0]
    gained = newton.loss < standing.loss - _LEAST_GAIN * abs(standing.loss)
    standing = replace(standing, disagreement=0.0, setbacks=0 if gained else standing.setbacks + 1)
    if gained or verdict.holds:
        standing = replace(standing, best=model, loss=newton.loss)
    if newton.loss < method.separable_below:
        return replace(standing, outcome="Diverged", advice=advice.SEPARABLE)
    close = newton.decrement / 2 <= method.tolerance * loss_size(newton.loss, standing.first_loss)
    if verdict.holds and (close or not gained):
        # No survey has told the surplus since tracking ended.
        yield from settle_shares(agent, math.inf, method.max_rounds, partial(_greatest, agent))
        return replace(standing, outcome="Converged")
    if standing.setbacks < MAX_SETBACKS:
        try:
            model = yield from descend(council, objective, model, verdict.steps)
        except OutOfRoundsError:
            return replace(standing, outcome="OutOfRounds", advice=advice.OUT_OF_ROUNDS)
        return replace(standing, model=model)
    if standing.loss == standing.first_loss:
        return replace(standing, outcome="Diverged", advice=advice.NO_DESCENT)
    return replace(standing, outcome="OutOfRounds", advice=advice.ROUNDING)


def _pace(
    overall: float, stiffest: float, survey: Survey, standing: Standing, agent: Agent
) -> tuple[Pace, int]:
    """The step and momentum, and for how many rounds to keep them."""
    # Mixing must undo what the stiffest worker's step does to the agreement.
    persistence = round(agent.mesh.persistence, 6)
    strain = _STRAIN * stiffest * persistence / (1 - persistence)
    step = min(standing.boldness / max(overall + strain, 1e-9), 1 / max(overall, 1e-9))
    rate = math.sqrt(min(step * max(survey.least_curvature, 1e-3), 1.0))
    momentum = min((1 - rate) ** 2, 0.97)
    length = math.ceil(_STAGE_DECAY / max(min(rate, 1 - persistence), 1e-9))
    pull = 1.0 if standing.earlier_rules else stable_pull(agent.mesh, momentum)
    return Pace(step, momentum, pull=pull), min(max(length, SHORTEST_STAGE), LONGEST_STAGE)


def _track(
    agent: Agent,
    objective: Objective,
    origin: Floats,
    survey: Survey,
    pace: Pace,
    length: int,
    method: Automatic,
) -> Rounds[Floats]:
    def gradient_at(move: Floats) -> Floats:
        agent.model = origin + survey.metric.to_model(move)
        return survey.metric.from_gradient(objective.gradient(agent.model))

    # Starting from the agreed gradient, the trackers have the right sum and already agree.
    still = np.zeros_like(origin)
    state = Tracking(still, survey.gradient, gradient_at(still), still)
    copies = Copies(tracking.offer(state, pace), method.codec)
    for _ in range(length):
        pull = yield from agent.mix(tracking.offer(state, pace), copies)
        state = tracking.step(state, pace, pull, gradient_at)
    return origin + survey.metric.to_model(state.model)


def _greatest(agent: Agent, own: Floats) -> Rounds[Floats]:
    (peaks,) = yield from agent.agree((), own)
    return peaks
