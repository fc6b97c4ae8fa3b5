"""The latest of all that the loop has found, for status and for metrics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from coschedule.model.savings import Savings
from coschedule.plan import PoolPlan
from coschedule.report.changes import Changes
from coschedule.report.conditions import Verdict
from coschedule.scope import NodeView
from coschedule.state import State


@dataclass(frozen=True, slots=True)
class Overview:
    """The mappings are by schedule UID. They change, and their values do not."""

    state: State
    savings: Callable[[str], Savings | None] = lambda _: None
    """By schedule UID. None if burst is not switched on."""
    plans: dict[str, PoolPlan] = field(default_factory=dict)
    faults: dict[str, Exception] = field(default_factory=dict)
    """Why a pool's plan is out of date."""
    verdicts: dict[str, Mapping[str, Verdict]] = field(default_factory=dict)
    """By the type of condition."""
    changes: Changes = field(default_factory=Changes)

    def savings_of(self, plan: PoolPlan) -> Savings | None:
        return self.savings(plan.pool.uid) if plan.pool.spec.burst else None

    @property
    def nodes(self) -> dict[str, NodeView]:
        """Those with managed containers of schedules in Apply mode."""
        return {
            name: entry.view
            for name, entry in sorted(self.state.nodes.entries.items())
            if entry.view and any(each.pool.applies for each in entry.residents.values())
        }
