"""The package's one step in a pass: every schedule's costs, bounds and room in, its shares out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coschedule.allocation.bounds import Bound, Region, binding
from coschedule.allocation.curves import margins
from coschedule.allocation.exact import solve_exact
from coschedule.allocation.exchange import solve_exchange
from coschedule.allocation.pairing import Topology
from coschedule.allocation.problem import CORE, Allocation, Problem, cost, equal_split
from coschedule.allocation.resizing import ResizeCurves, with_resize_cost
from coschedule.allocation.sharing import share_room
from coschedule.allocation.unmet import Forecasts, UnmetCurves, unmet_curves
from coschedule.model.faults import Faults
from coschedule.model.grid import STEP, round_down
from coschedule.model.tables import Floats
from coschedule.model.tuning import PODS_PER_SPARE_SHARE, RESIZE_SLACK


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


def divide(
    requests: Mapping[str, Request], faults: Faults, *, free_resizes: bool, trace: bool
) -> dict[str, Division]:
    """By schedule UID. All requests index the same nodes."""
    problems, divisions = {}, {}
    for uid, request in requests.items():
        with faults.of(uid):
            problems[uid] = _costed(request, free_resizes)
    while True:
        try:
            parts = share_room([_reachable(problems[uid], requests[uid]) for uid in problems])
            break
        except Exception:
            for uid, problem in problems.items():
                with faults.of(uid):
                    solve_exact(problem)
            if not problems.keys() & faults:
                raise
            problems = {uid: problem for uid, problem in problems.items() if uid not in faults}
    for (uid, whole), part in zip(problems.items(), parts, strict=True):
        with faults.of(uid):
            problem = replace(whole, node=part.node, room=part.room)
            divisions[uid] = Division(problem, _solve(problem, requests[uid], trace))
    return divisions


def _costed(request: Request, free_resizes: bool) -> Problem:
    problem, held = request.problem, request.held / STEP
    if request.forecasts:
        problem = replace(
            problem, curves=unmet_curves(problem, request.forecasts, request.limits, held)
        )
    if free_resizes:
        return problem
    curves = with_resize_cost(problem, held, request.forecasts.noise if request.forecasts else 0)
    return replace(problem, total=_to_place(problem, curves), curves=curves)


def _to_place(problem: Problem, curves: ResizeCurves) -> int:
    """The total, less what a large group keeps back so that a pod can come or go and move no other.

    That reserve buys and sells at the price at which the fewest pods move, until it is empty or has
    doubled.
    """
    count = curves.held.size
    spare = round_down(count // PODS_PER_SPARE_SHARE * problem.total // max(count, 1))
    if spare <= 0:
        return problem.total
    region = Region.of(problem)
    last, following = np.sort(margins(curves, curves.held, region.low, region.high))
    levels = np.sort(np.concatenate((last, following)).clip(-1e9, 1e9))
    levels = (levels[1:] + levels[:-1]) / 2
    movers = following.searchsorted(levels, "right") - last.searchsorted(levels, "right")
    shares = curves.steps_at(levels[[movers.argmin()]]).clip(region.low, region.high)
    wanted = np.minimum(region.load(shares), region.room).sum() * STEP
    if not problem.total - 2 * spare <= wanted < round_down(problem.total):
        wanted = problem.total - spare
    floors = curves.base.floor if isinstance(curves.base, UnmetCurves) else 0
    return min(
        int(max(wanted, np.maximum(np.ceil(floors), region.low).sum() * STEP)), problem.total
    )


def _reachable(problem: Problem, request: Request) -> Problem:
    """Minimums that the total cannot pay for are never reached, and must hold no node's room."""
    if problem.minimum.sum() <= problem.total:
        return problem
    minimum = np.minimum(problem.minimum, np.ceil(request.limits / STEP).astype(np.int64) * STEP)
    return replace(problem, minimum=minimum, maximum=problem.minimum)


def _solve(problem: Problem, request: Request, trace: bool) -> Allocation:
    if request.topology is None:
        result = solve_exact(problem)
        return replace(result, trace=[result.shares] if trace else [])
    return solve_exchange(
        problem,
        request.held,
        topology=request.topology,
        quantization=request.quantization,
        max_rounds=request.max_rounds,
        trace=trace,
    )
