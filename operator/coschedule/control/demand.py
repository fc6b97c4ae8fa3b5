"""Each member's demand: declared on the pod or job, else measured, else its original limit.

Measured demand is found in two steps. Coarse, steady *claims* divide the nodes among schedules
and the budget between declared and measured pods. The estimator then works within that part.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from coschedule.api.names import DEMAND_ANNOTATION
from coschedule.api.quantity import parse_cpu
from coschedule.control.estimator import Estimator, Observation, settled
from coschedule.control.limit_history import LimitHistory
from coschedule.control.usage_history import NOISE_MILLICORES, PINNED, PRESSED, THROTTLED
from coschedule.groups.bounds import original_size
from coschedule.groups.membership import Group, Member
from coschedule.groups.samples import container_sample
from coschedule.model.grid import STEP
from coschedule.model.snapshot import Sample, Snapshot
from coschedule.report.training import worker_demand

Source = Literal["Annotation", "Job", "Training", "Measured", "OriginalLimit"]

_CLAIM_MARGIN = 1.25
_CLAIM_DEADBAND = 0.1
_SPLIT_DEADBAND = 0.05


@dataclass(slots=True)
class Demand:
    millicores: float
    source: Source
    fault: str | None = None
    basis: int = 0
    """The limit in force when the group's latest samples arrived."""
    observation: Observation | None = None
    starved: bool = False
    in_use: int = 0
    """What no guess may take. In a shortage, all of these are cut by one factor."""
    soft: tuple[int, int] | None = None
    """Where measurement would keep the share this pass, if the hard rules allow."""


@dataclass(slots=True)
class DemandMemory:
    estimator: Estimator = field(default_factory=Estimator)
    limits: LimitHistory = field(default_factory=LimitHistory)
    claims: dict[str, float] = field(default_factory=dict)
    sampled: dict[str, float] = field(default_factory=dict)
    bases: dict[str, int] = field(default_factory=dict)


def claim(
    snapshot: Snapshot, group: Group, budget: int, memory: DemandMemory | None
) -> list[Demand]:
    members = group.members
    demands = [_without_measurement(snapshot, group, member) for member in members]
    if snapshot.now is None and not snapshot.usage.containers:
        return demands
    earlier, claims = memory.claims if memory else {}, {}
    samples = {
        member.key: container_sample(snapshot, member.pod, member.container)
        for member, demand in zip(members, demands, strict=True)
        if demand.source == "OriginalLimit"
    }
    bases = _bases(members, samples, memory) if samples else {}
    for member, demand in zip(members, demands, strict=True) if samples else ():
        demand.basis = bases[member.key]
        if demand.source != "OriginalLimit":
            continue
        if sample := samples[member.key]:
            demand.millicores, demand.source = sample.usage * _CLAIM_MARGIN, "Measured"
        if not member.container.in_force:
            continue
        seen = _observe(member, demand.basis, sample, memory, snapshot.now or 0.0)
        demand.observation = seen
        before = earlier.get(seen.key)
        band = _CLAIM_DEADBAND * (before or 0) + NOISE_MILLICORES
        steady = before is not None and abs(demand.millicores - before) <= band
        if sample and _is_starved(sample, seen.limit_low, steady):
            demand.starved, demand.millicores = True, member.bounds.high
            demand.in_use = int(sample.usage)
            continue
        if steady or sample is None:
            demand.millicores = seen.limit if before is None else before
        claims[seen.key] = demand.millicores
        demand.in_use = int(demand.millicores) if sample else 0
    if memory:
        memory.claims = claims
        memory.limits.keep_only({d.observation.key for d in demands if d.observation})
    pool = list(zip(members, demands, strict=True))
    ration(pool, budget)
    if any(demand.in_use for demand in demands):
        # Or a shortage would fall wholly on the pods that declare their need.
        per_weight = max(budget, 0) / sum(member.job.weight for member in members)
        for member, demand in pool:
            if demand.source not in ("Measured", "OriginalLimit"):
                demand.in_use = int(min(demand.millicores, per_weight * member.job.weight))
    return demands


def _bases(
    members: Sequence[Member], samples: Mapping[str, Sample | None], memory: DemandMemory | None
) -> dict[str, int]:
    """Estimates start from these until a new sample arrives.

    Were they to start from the present limits, each resize would change the plan that caused it,
    and two plans could undo each other as fast as the kubelet confirms.
    """
    bases = {member.key: member.container.in_force for member in members}
    if memory:
        sampled = {key: sample.time for key, sample in samples.items() if sample}
        if sampled and sampled.items() <= memory.sampled.items():
            bases = {key: memory.bases.get(key) or limit for key, limit in bases.items()}
        memory.sampled, memory.bases = sampled, bases
    return bases


def estimate(
    members: Sequence[Member],
    demands: Sequence[Demand],
    shares: Sequence[int],
    tight: Collection[str],
    memory: DemandMemory | None,
) -> None:
    """Replace claims with estimates. `shares` are optimal for the claims.

    The estimator knows no nodes, so on the `tight` ones those shares are its maximums.
    """
    observed = [
        (member, demand, demand.observation, share)
        for member, demand, share in zip(members, demands, shares, strict=True)
        if demand.observation
    ]
    budget = sum(share for *_, share in observed)
    present = sum(seen.limit for _, _, seen, _ in observed)
    if abs(budget - present) <= _SPLIT_DEADBAND * min(present, sum(shares) - budget):
        budget = present
    # The estimator never gives up CPU in use, not even to a pod that has declared its need.
    yielding = present > budget and len(observed) < len(members)
    observations = [
        replace(seen, maximum=share if yielding else _or_nearby(share, seen.limit))
        if member.node.name in tight or (yielding and seen.usage is not None)
        else seen
        for member, _, seen, share in observed
    ]
    estimates = (memory.estimator.estimate if memory else settled)(observations, budget)
    spare = max(budget - sum(found.low for found in estimates), 0)
    for (member, demand, *_), seen, found in zip(observed, observations, estimates, strict=True):
        # What a taker got beyond that, from a declared pod, it would have to yield at once.
        high = min(found.high, found.low + spare) if len(observed) < len(members) else found.high
        demand.soft = min(found.low, seen.maximum), min(high, seen.maximum)
        if demand.source == "Measured":
            demand.millicores = found.demand
        else:
            demand.millicores = _original_limit(member)


def _or_nearby(share: int, limit: int) -> int:
    """Taking back the step that made a node tight would loosen it, and so start over at once."""
    return limit if 0 < limit - share <= max(_SPLIT_DEADBAND * limit, 2 * STEP) else share


def ration(pool: Sequence[tuple[Member, Demand]], available: int) -> None:
    """Cut the claims of the starved, by weight, to what the others leave or to an even share.

    A claim that followed the limit would let whoever came first keep a node for ever.
    """
    starved = [(member.job.weight, demand) for member, demand in pool if demand.starved]
    if starved:
        left = available - sum(demand.millicores for _, demand in pool if not demand.starved)
        per_weight = max(
            left / sum(weight for weight, _ in starved),
            available / sum(member.job.weight for member, _ in pool),
            0,
        )
        for weight, demand in starved:
            demand.millicores = min(demand.millicores, per_weight * weight)
            demand.in_use = min(demand.in_use, int(demand.millicores))


def _is_starved(sample: Sample, limit: int, steady: bool) -> bool:
    """Usage that was already this high with room to spare is a snug fit, not starvation."""
    throttled = (sample.throttled or 0) >= THROTTLED
    return throttled or sample.usage >= (PINNED if steady else PRESSED) * limit


def _without_measurement(snapshot: Snapshot, group: Group, member: Member) -> Demand:
    fault = None
    if member.pod.demand is not None:
        try:
            return Demand(parse_cpu(member.pod.demand), "Annotation")
        except ValueError as error:
            fault = f"pod {member.pod.name}: annotation {DEMAND_ANNOTATION}: {error}"
    if (share := worker_demand(snapshot, group, member)) is not None:
        return Demand(share, "Training", fault)
    if member.job.demand is not None:
        return Demand(member.job.demand, "Job", fault)
    return Demand(_original_limit(member), "OriginalLimit", fault)


def _original_limit(member: Member) -> int:
    limit, request = original_size(member.pod, member.container)
    return limit or max(request, member.bounds.low)


def _observe(
    member: Member, basis: int, sample: Sample | None, memory: DemandMemory | None, now: float
) -> Observation:
    key, limit = member.key, member.container.in_force
    low = high = limit
    if memory:
        memory.limits.record(key, limit, now)
        if sample:
            low, high = memory.limits.during(key, sample)
    return Observation(
        key=key,
        limit=basis,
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
