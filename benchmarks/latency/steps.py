"""Steps in demand, and how long the kernel's quota takes to follow each."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.latency.loads import COLD, COST, EVEN, HOT, PODS, Segment, length, one_apart

DEMAND = HOT * COST
SMALLEST = 50  # The default of `jobs[].min`.
# Before every other step the pod idles, and the others want enough to press it to SMALLEST.
IDLE, BUSY = 1, 53


class Step(NamedTuple):
    pod: int
    begin: float
    end: float


class Reaction(NamedTuple):
    before: int  # The quota at the step.
    seconds: float  # Zero if that was enough; infinite if none was before the step ended.


def staircase(count, hold, warm_up, seed):
    """Segments, and the steps among them. In each step one pod turns hot and the others cold."""
    random = np.random.default_rng(seed)
    segments, steps = [Segment(warm_up, EVEN)], []
    for number in range(count):
        # Every pod gets both kinds, and at least two other steps come between two of its own.
        pod = (number + number // PODS) % PODS
        before = one_apart(pod, IDLE, BUSY) if number % 2 else EVEN
        # The random part keeps the steps out of phase with whatever samples the pods.
        segments.append(Segment(hold + random.random(), before))
        steps.append(Step(pod, length(segments), length(segments) + hold))
        segments.append(Segment(hold, one_apart(pod, HOT, COLD)))
    return segments, steps


def reaction(step, quotas):
    """`quotas` has a time and every pod's quota for each change, from before the first step."""
    before = [sizes[step.pod] for at, sizes in quotas if at <= step.begin][-1]
    if before >= DEMAND:
        return Reaction(before, 0.0)
    enough = (
        at for at, sizes in quotas if step.begin < at <= step.end and sizes[step.pod] >= DEMAND
    )
    return Reaction(before, next(enough, math.inf) - step.begin)
