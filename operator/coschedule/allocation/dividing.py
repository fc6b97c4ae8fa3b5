"""The package's one step in a pass: every schedule's costs, bounds and room in, its shares out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coschedule.allocation.bounds import Bound, binding
from coschedule.allocation.curves import Curves
from coschedule.allocation.exact import solve_exact
from coschedule.allocation.exchange import solve_exchange
from coschedule.allocation.keeping import is_squeezed, kept_minimums
from coschedule.allocation.problem import CORE, Allocation, Problem, cost, equal_split
from coschedule.allocation.request import Request
from coschedule.allocation.reserve import with_reserve
from coschedule.allocation.resizing import ResizeCurves, Thresholds, with_resize_cost
from coschedule.allocation.sharing import share_room
from coschedule.allocation.unmet import UnmetCurves, unmet_curves
from coschedule.model.faults import Faults
from coschedule.model.grid import STEP
from coschedule.model.tables import Floats
from coschedule.model.tuning import RESIZE_SLACK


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
    squeezed: bool = False
    """Other load was in the way, so its minimums depend on which schedules were divided with it."""

    @cached_property
    def bindings(self) -> list[Bound | None]:
        return binding(self.problem, self.result.shares)

    @property
    def is_forecast(self) -> bool:
        """Its costs are cores of demand expected to go unmet, and not the objective's."""
        return isinstance(_base(self.problem), UnmetCurves)

    def costs(self, in_force: Floats) -> Costs:
        """None of them counts resizes."""
        curves = _base(self.problem)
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
    costed = {}
    for uid, request in requests.items():
        with faults.of(uid):
            costed[uid] = _costed(request, free_resizes)
    divisions = _divided(requests, costed, faults, trace)
    if not any(
        is_squeezed(requests[uid], each.problem, each.result.shares)
        for uid, each in divisions.items()
    ):
        return divisions
    unloaded = {
        uid: replace(each.problem, room=np.asarray(requests[uid].box), curves=_base(each.problem))
        for uid, each in costed.items()
    }
    shares = {}
    for uid, problem in _parts(unloaded, requests, faults).items():
        with faults.of(uid):
            shares[uid] = solve_exact(problem).shares
    for uid, minimum in kept_minimums(requests, shares).items():
        costed[uid] = replace(costed[uid], problem=replace(costed[uid].problem, minimum=minimum))
    divisions = _divided(requests, costed, faults, trace)
    return {uid: replace(each, squeezed=True) for uid, each in divisions.items()}


def _base(problem: Problem) -> Curves | None:
    """Its curves without the cost of a resize."""
    return problem.curves.base if isinstance(problem.curves, ResizeCurves) else problem.curves


def _divided(
    requests: Mapping[str, Request], costed: Mapping[str, _Costed], faults: Faults, trace: bool
) -> dict[str, Division]:
    divisions = {}
    for uid, part in _parts({u: c.problem for u, c in costed.items()}, requests, faults).items():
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
    curves, found = with_resize_cost(problem, held, known, request.earlier)
    total, start = with_reserve(problem, curves)
    return _Costed(replace(problem, total=total, curves=curves), start * STEP, found)


def _reachable(problem: Problem, request: Request) -> Problem:
    """Minimums that the total cannot pay for are never reached, and must hold no node's room."""
    if problem.minimum.sum() <= problem.total:
        return problem
    minimum = np.minimum(problem.minimum, np.ceil(request.limits / STEP).astype(np.int64) * STEP)
    return replace(problem, minimum=minimum, maximum=problem.minimum)


def _parts(
    problems: Mapping[str, Problem], requests: Mapping[str, Request], faults: Faults
) -> dict[str, Problem]:
    """Each with its own part of the room. If that fails, those that fail alone are left out."""
    problems = {u: _reachable(each, requests[u]) for u, each in problems.items() if u not in faults}
    try:
        return dict(zip(problems, share_room(list(problems.values())), strict=True))
    except Exception:
        for uid, problem in problems.items():
            with faults.of(uid):
                solve_exact(problem)
        if not problems.keys() & faults:
            raise
    return _parts(problems, requests, faults)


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
