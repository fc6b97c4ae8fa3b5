"""The package's one step in a pass: every schedule's costs, bounds and room in, its shares out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coschedule.allocation.bounds import Bound, binding
from coschedule.allocation.exact import solve_exact
from coschedule.allocation.exchange import solve_exchange
from coschedule.allocation.pairing import Topology
from coschedule.allocation.problem import CORE, Allocation, Problem, cost, equal_split
from coschedule.allocation.reserve import with_reserve
from coschedule.allocation.resizing import ResizeCurves, Thresholds, with_resize_cost
from coschedule.allocation.sharing import share_room
from coschedule.allocation.unmet import Forecasts, UnmetCurves, unmet_curves
from coschedule.model.faults import Faults
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats
from coschedule.model.tuning import RESIZE_SLACK


@dataclass(frozen=True)
class Request:
    problem: Problem
    forecasts: Forecasts | None
    """None if the objective alone decides."""
    limits: Floats
    """Those that the containers have been given, or 0 for none."""
    held: Floats
    """The shares from which a move costs a resize: the limits, or where they are heading."""
    topology: Topology | None
    """Of the exchange; None for the exact solver."""
    quantization: float | None
    max_rounds: int | None
    earlier: Thresholds | None = None


@dataclass(frozen=True, slots=True)
class Costs:
    in_force: float
    planned: float
    optimal: float
    equal_split: float
    negligible: float
    """An equal split that is no further than this from the optimum is as good."""

    @property
    def gap(self) -> float:
        gap = self.in_force - self.optimal
        return gap if abs(gap) > 1e-12 else 0.0

    @property
    def relative_gap(self) -> float | None:
        baseline = self.equal_split - self.optimal
        return self.gap / baseline if baseline > self.negligible else None


@dataclass(frozen=True)
class Division:
    problem: Problem
    """As it was solved: with its own part of the room."""
    result: Allocation
    thresholds: Thresholds | None

    @cached_property
    def bindings(self) -> list[Bound | None]:
        return binding(self.problem, self.result.shares)

    def costs(self, in_force: Floats) -> Costs:
        """None of them counts resizes."""
        curves = self.problem.curves
        curves = curves.base if isinstance(curves, ResizeCurves) else curves
        problem = replace(self.problem, curves=curves)
        each = in_force, self.result.shares, solve_exact(problem).shares, equal_split(problem)
        if isinstance(curves, UnmetCurves):
            found = [curves.unmet(shares) for shares in each]
            found.append(RESIZE_SLACK * max(problem.total, STEP) / CORE)
            return Costs(*found)
        return Costs(*[*(cost(problem, shares) for shares in each), 1e-12])


@dataclass(frozen=True)
class _Costed:
    problem: Problem
    start: Floats
    thresholds: Thresholds | None = None


def divide(
    requests: Mapping[str, Request], faults: Faults, *, free_resizes: bool, trace: bool
) -> dict[str, Division]:
    """By schedule UID. All requests index the same nodes."""
    costed, divisions = {}, {}
    for uid, request in requests.items():
        with faults.of(uid):
            costed[uid] = _costed(request, free_resizes)
    problems = {uid: _reachable(each.problem, requests[uid]) for uid, each in costed.items()}
    for uid, part in _parts(problems, faults).items():
        with faults.of(uid):
            problem = replace(costed[uid].problem, node=part.node, room=part.room)
            result = _solve(problem, costed[uid].start, requests[uid], trace)
            divisions[uid] = Division(problem, result, costed[uid].thresholds)
    return divisions


def _costed(request: Request, free_resizes: bool) -> _Costed:
    problem, held, known = request.problem, request.held / STEP, request.forecasts
    if known:
        problem = replace(problem, curves=unmet_curves(problem, known, request.limits, held))
    if free_resizes:
        return _Costed(problem, request.held)
    curves, found = with_resize_cost(problem, held, known.margin if known else 0, request.earlier)
    total, start = with_reserve(problem, curves)
    return _Costed(replace(problem, total=total, curves=curves), start * STEP, found)


def _reachable(problem: Problem, request: Request) -> Problem:
    """Minimums that the total cannot pay for are never reached, and must hold no node's room."""
    if problem.minimum.sum() <= problem.total:
        return problem
    minimum = np.minimum(problem.minimum, np.ceil(request.limits / STEP).astype(np.int64) * STEP)
    return replace(problem, minimum=minimum, maximum=problem.minimum)


def _parts(problems: Mapping[str, Problem], faults: Faults) -> dict[str, Problem]:
    """Each with its own part of the room. If that fails, those that fail alone are left out."""
    try:
        return dict(zip(problems, share_room(list(problems.values())), strict=True))
    except Exception:
        for uid, problem in problems.items():
            with faults.of(uid):
                solve_exact(problem)
        if not problems.keys() & faults:
            raise
    return _parts({uid: each for uid, each in problems.items() if uid not in faults}, faults)


def _solve(problem: Problem, start: Floats, request: Request, trace: bool) -> Allocation:
    if request.topology is None:
        result = solve_exact(problem, start)
        return replace(result, trace=[result.shares] if trace else [])
    return solve_exchange(
        problem,
        start,
        topology=request.topology,
        quantization=request.quantization,
        max_rounds=request.max_rounds,
        trace=trace,
    )
