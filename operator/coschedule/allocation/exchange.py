"""The paper's exchange: CPU flows between pairs of containers by their marginal costs.

What one gives the other gets, in whole steps, and every transfer lowers the cost. So each iterate
is feasible and better than the one before, and the run may stop at any round.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from coschedule.allocation.bounds import Region, millicores
from coschedule.allocation.curves import MOST_STEPS, TIE, Curves, curves_of, distance_from, margins
from coschedule.allocation.filling import fill
from coschedule.allocation.pairing import Topology, graph_pairs, sorted_pairs
from coschedule.allocation.problem import STEP, Allocation, Floats, Problem
from coschedule.network.quantizer import log_quantize

DEFAULT_ROUNDS = 5000


def solve_exchange(
    problem: Problem,
    start: ArrayLike,
    *,
    topology: Topology = "PriceSorted",
    quantization: float | None = None,
    max_rounds: int | None = None,
    seed: int = 0,
    trace: bool = False,
) -> Allocation:
    """Trade from the feasible point nearest to `start` until no trade pays or rounds run out.

    A start that is already optimal comes back unchanged, whichever of tied optima it is.
    """
    region, curves = Region.of(problem), curves_of(problem)
    shares = np.clip(np.asarray(start, dtype=np.float64) / STEP, 0, MOST_STEPS)
    if not region.holds(shares):
        shares = region.optimum(distance_from(shares))
    iterates = [millicores(shares)] if trace else []
    rounds = 0
    converged = region.is_optimal(curves, shares)
    if not converged:
        limit = DEFAULT_ROUNDS if max_rounds is None else max_rounds
        run = _rounds(region, curves, shares, topology, quantization, seed)
        while rounds < limit and (iterate := next(run, None)) is not None:
            shares = iterate
            rounds += 1
            if trace:
                iterates.append(millicores(shares))
        converged = rounds < limit or region.is_optimal(curves, shares)
    return Allocation(millicores(shares), rounds, converged, iterates)


def _rounds(
    region: Region,
    curves: Curves,
    shares: Floats,
    topology: Topology,
    quantization: float | None,
    seed: int,
) -> Iterator[Floats]:
    """Yield the shares after each round, in an array that the next round overwrites."""
    low, caps = region.low, region.caps(curves, held=shares)
    if (shares > caps).any():
        # What is above a cap goes to containers on the same node, which all value it more.
        kept = np.minimum(shares, caps)
        shares = fill(distance_from(shares), kept, caps, region.node, region.load(shares))
        yield shares
    last, following = margins(curves, shares, low, caps)
    heard = np.zeros(shares.size)
    round_index = 0
    while last.max() > following.min():
        believed, offers = shares, (last, following)
        if quantization:
            heard += _message(curves, shares, heard, quantization)
            believed = np.clip(np.rint(curves.centre + heard * curves.give(heard)), low, caps)
            offers = margins(curves, believed, low, caps)
        if topology == "PriceSorted":
            donors, takers = sorted_pairs(*offers)
        else:
            donors, takers = graph_pairs(topology, *offers, round_index, seed)
        traders = np.concatenate((donors, takers))
        own, floor, cap = curves[traders], low[traders], caps[traders]
        held = _trade(own, shares[traders], believed[traders], floor, cap)
        shares[traders] = held
        last[traders], following[traders] = margins(own, held, floor, cap)
        round_index += 1
        yield shares


def _message(curves: Curves, shares: Floats, heard: Floats, quantization: float) -> Floats:
    """The quantized difference between each container's level and the others' copy of it."""
    spare = shares - curves.centre
    difference = spare / curves.give(spare) - heard
    # Undamped, a coarse quantizer can overshoot by more than the difference, and never settle.
    damped: Floats = log_quantize(difference, quantization) / np.cosh(quantization / 2)
    return damped


def _trade(curves: Curves, shares: Floats, believed: Floats, low: Floats, high: Floats) -> Floats:
    """Equalise each pair's marginal costs. Arrays hold the donors, then their takers."""
    pairs = shares.size // 2
    spare = believed - curves.centre
    joint = spare[:pairs] + spare[pairs:]
    give = curves.give(np.concatenate((joint, joint)))
    amount = np.floor(spare[:pairs] - joint * give[:pairs] / (give[:pairs] + give[pairs:]))
    # The best whole amount is that or one more.
    contested = np.concatenate((believed[:pairs] - amount - TIE, believed[pairs:] + amount + 1))
    levels = curves.step_level(contested)
    amount = np.maximum(amount + (levels[:pairs] > levels[pairs:]), 1)
    # Neither side goes past the share agreed for it, so a stale copy cannot raise the cost.
    slack = shares[:pairs] - np.maximum(believed[:pairs] - amount, low[:pairs])
    space = np.minimum(believed[pairs:] + amount, high[pairs:]) - shares[pairs:]
    amount = np.maximum(np.minimum(slack, space), 0)
    return np.concatenate((shares[:pairs] - amount, shares[pairs:] + amount))
