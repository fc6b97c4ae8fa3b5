"""The sums and conditions of many pools. Changing one pool does not visit the others."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from coschedule.model.records import ClusterSchedule, DerivedSchedule
from coschedule.model.savings import Savings
from coschedule.report.conditions import IDLE, Verdict
from coschedule.report.events import PASSING_REASONS

_FIGURES = "total", "allocated", "lent", "over_budget", "managed_pods", "skipped_pods"

_Outcomes = dict[tuple[bool, str], dict[str, Verdict]]
"""Of one type of condition: by whether it holds and why, and by the place of the pool."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Sums:
    total: int = 0
    allocated: int = 0
    lent: int = 0
    over_budget: int = 0
    managed_pods: int = 0
    skipped_pods: int = 0
    skip_reasons: Mapping[str, int] = field(default_factory=dict)
    savings: Savings | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolFacts:
    """Of one pool, as of its last plan."""

    schedule: DerivedSchedule
    namespaces: Collection[str]
    verdicts: Mapping[str, Verdict]
    sums: Sums

    @property
    def source(self) -> ClusterSchedule:
        return self.schedule.source

    @property
    def place(self) -> str:
        return "/".join(filter(None, (self.schedule.namespace, self.schedule.workload)))


class Totals:
    """Of pools under one spec of one ClusterCoSchedule."""

    def __init__(self, pools: Iterable[PoolFacts] = ()) -> None:
        self.pools = 0
        self.figures = Counter[str]()
        """By the field of Sums."""
        self.skip_reasons = Counter[str]()
        self.namespaces = Counter[str]()
        self.savings: dict[str, Savings] = {}
        """By place. Running sums of fractions would drift."""
        self._outcomes: dict[str, _Outcomes] = {}
        for each in pools:
            self.add(each)

    def add(self, facts: PoolFacts) -> None:
        place = facts.place
        self._count(facts, 1)
        if facts.sums.savings:
            self.savings[place] = facts.sums.savings
        for kind, verdict in facts.verdicts.items():
            outcomes = self._outcomes.setdefault(kind, {})
            outcomes.setdefault((verdict.holds, verdict.reason), {})[place] = verdict

    def remove(self, facts: PoolFacts) -> None:
        place = facts.place
        self._count(facts, -1)
        self.savings.pop(place, None)
        for kind, verdict in facts.verdicts.items():
            outcomes, outcome = self._outcomes[kind], (verdict.holds, verdict.reason)
            del outcomes[outcome][place]
            if not outcomes[outcome]:
                del outcomes[outcome]

    @property
    def verdicts(self) -> dict[str, Verdict]:
        merged = {kind: _one_for_all(kind, own) for kind, own in self._outcomes.items() if own}
        return merged or {"Ready": Verdict(False, "NoPods", "no pod matches")}

    def _count(self, facts: PoolFacts, sign: int) -> None:
        self.pools += sign
        _shift(self.figures, {name: getattr(facts.sums, name) for name in _FIGURES}, sign)
        _shift(self.skip_reasons, facts.sums.skip_reasons, sign)
        _shift(self.namespaces, dict.fromkeys(facts.namespaces, 1), sign)


def _shift(counts: Counter[str], amounts: Mapping[str, int], sign: int) -> None:
    for key, amount in amounts.items():
        counts[key] += sign * amount
        if not counts[key]:
            del counts[key]


def _one_for_all(kind: str, outcomes: _Outcomes) -> Verdict:
    """Pools that have nothing to do count only if all are so."""
    found = {k: own for k, own in outcomes.items() if k[1] not in (IDLE, "NoPods")} or outcomes
    pools = sum(map(len, found.values()))
    if pools == 1:
        return next(verdict for own in found.values() for verdict in own.values())
    amiss = {why: own for (holds, why), own in found.items() if holds == (kind == "Conflict")}
    if not amiss:
        commonest = max(sorted(found), key=lambda outcome: len(found[outcome]))
        return Verdict(*commonest, _in(len(found[commonest]), pools))
    # A transfer is always under way somewhere, and must not hide a lasting trouble.
    _, place, why = min((why in PASSING_REASONS, min(own), why) for why, own in amiss.items())
    first, count = amiss[why][place], sum(map(len, amiss.values()))
    return replace(first, message=f"{_in(count, pools)}; in {place}: {first.message}")


def _in(count: int, pools: int) -> str:
    return f"in {count} of {pools} pools"
