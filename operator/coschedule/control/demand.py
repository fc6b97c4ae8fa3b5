"""Each member's demand: declared on the pod or job, else measured, else its original limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from coschedule.api.names import DEMAND_ANNOTATION
from coschedule.api.quantity import parse_cpu
from coschedule.control.bounds import original_size
from coschedule.control.estimator import Estimator, Observation, settled
from coschedule.control.headroom import MARGIN
from coschedule.control.limit_history import LimitHistory
from coschedule.control.membership import Member
from coschedule.control.samples import container_sample
from coschedule.control.snapshot import Sample, Snapshot

Source = Literal["Annotation", "Job", "Training", "Measured", "OriginalLimit"]

_SPLIT_DEADBAND = 0.05


@dataclass(slots=True)
class Demand:
    millicores: float
    source: Source
    soft: tuple[int, int] | None = None
    """Where measurement would keep the share this pass, if the hard rules allow."""
    fault: str | None = None


@dataclass(slots=True)
class DemandMemory:
    estimator: Estimator = field(default_factory=Estimator)
    limits: LimitHistory = field(default_factory=LimitHistory)


def find_demands(
    snapshot: Snapshot,
    members: Sequence[Member],
    budget: int,
    memory: DemandMemory | None,
    divide: Callable[[Sequence[float]], Sequence[int]],
) -> list[Demand]:
    """`divide` gives the optimal shares for a list of demands."""
    demands = [_without_measurement(member) for member in members]
    if snapshot.now is None and not snapshot.usage.containers:
        return demands
    observed: dict[int, Observation] = {}
    for index, (member, demand) in enumerate(zip(members, demands, strict=True)):
        if demand.source != "OriginalLimit":
            continue
        sample = container_sample(snapshot, member.pod, member.container)
        if sample:
            demand.millicores, demand.source = sample.usage * (1 + MARGIN), "Measured"
        if member.container.in_force:
            observed[index] = _observe(member, sample, memory, snapshot.now or 0.0)

    observations = list(observed.values())
    if 0 < len(observed) < len(members):
        # Measured containers divide among them what the declared ones leave.
        shares = divide([demand.millicores for demand in demands])
        budget = sum(shares[index] for index in observed)
        present = sum(observation.limit for observation in observations)
        if abs(budget - present) <= _SPLIT_DEADBAND * present:
            budget = present
    if memory:
        memory.limits.keep_only({observation.key for observation in observations})
    estimate = memory.estimator.estimate if memory else settled
    for index, found in zip(observed, estimate(observations, budget), strict=True):
        demands[index].soft = found.low, found.high
        if demands[index].source == "Measured":
            demands[index].millicores = found.demand
    return demands


def _without_measurement(member: Member) -> Demand:
    fault = None
    if member.pod.demand is not None:
        try:
            return Demand(parse_cpu(member.pod.demand), "Annotation")
        except ValueError as error:
            fault = f"pod {member.pod.name}: annotation {DEMAND_ANNOTATION}: {error}"
    if member.job.demand is not None:
        return Demand(member.job.demand, "Job", fault=fault)
    limit, request = original_size(member.pod, member.container)
    return Demand(limit or max(request, member.bounds.low), "OriginalLimit", fault=fault)


def _observe(
    member: Member, sample: Sample | None, memory: DemandMemory | None, now: float
) -> Observation:
    key, limit = member.key, member.container.in_force
    low = high = limit
    if memory:
        memory.limits.record(key, limit, now)
        if sample:
            low, high = memory.limits.during(key, sample)
    return Observation(
        key=key,
        limit=limit,
        minimum=member.bounds.low,
        maximum=member.bounds.high,
        weight=member.job.weight,
        usage=sample.usage if sample else None,
        time=sample.time if sample else now,
        window=sample.window if sample else 0.0,
        throttled=sample.throttled if sample else None,
        limit_low=low,
        limit_high=high,
    )
