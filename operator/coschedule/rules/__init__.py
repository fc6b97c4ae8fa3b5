"""Every constraint on one container's share, in order. Caps on sums of shares are `accounts`.

A container's *home share* is the part of the total that it can always have back: the budget divided
by weight times original limit, within the bounds of SIZE_RULES. With no `totalCPU` weights are left
out, so it is the original limit.

A rule yields bounds. An upper bound always holds. A lower bound has a rank:

- FIXED, the default, holds even past the total or a node's ceiling. Where it clashes with an upper
  bound, the earlier rule wins.
- OWED is a floor under the share, and never more than the home share. It comes before any other
  container's demand, but gives way to the total and to the node.
- KEPT matters only on a full node. It holds past the ceiling, up to the share that the container
  would have if the node had no other load.

Status names a bound only if the share stands at it and would move without it. If several do, it
names what keeps the share from growing before what keeps it from shrinking: an upper bound, then
the node's ceiling, then a quota, then a FIXED, KEPT or OWED lower bound. A FIXED bound that wins a
clash, or that stands on a node past its ceiling, comes before all of those. Within one rank the
tightest is named, and of equal ones the later.
"""

from coschedule.api.status import BoundBy
from coschedule.rules import (
    bursts,
    busy_periods,
    failed_probes,
    failed_resizes,
    lending,
    other_load,
    quotas,
    savings,
    scheduler,
    sizes,
    starts,
    tenants,
    unknowns,
)
from coschedule.rules.rule import Outlook, Rule
from coschedule.scope import Pool

SIZE_RULES: tuple[Rule[Pool], ...] = (
    Rule(BoundBy.REQUEST, sizes.fixed_request),
    Rule(BoundBy.QOS_CLASS, sizes.stays_burstable),
    Rule(BoundBy.POD_LEVEL, sizes.pod_level),
    Rule(BoundBy.LIMIT_RANGE, sizes.limit_range),
    Rule(BoundBy.MINIMUM, sizes.job_minimum),
    Rule(BoundBy.MAXIMUM, sizes.job_maximum),
    Rule(BoundBy.DEFERRED, failed_resizes.deferred),
    Rule(BoundBy.INFEASIBLE, failed_resizes.infeasible),
    Rule(BoundBy.QUOTA, failed_resizes.refused_by_quota),
    Rule(BoundBy.REFUSED, failed_resizes.refused),
    Rule(BoundBy.DEFERRED, scheduler.lender_waits),
    Rule(BoundBy.SCHEDULER, scheduler.pod_waits_for_node),
    Rule(BoundBy.QUOTA, quotas.dearer_member),
)
"""These know no demand. Home shares are worked out within their bounds."""

DEMAND_RULES: tuple[Rule[Outlook], ...] = (
    Rule(BoundBy.IGNORED, tenants.asks_to_be_left_alone),
    Rule(BoundBy.STARTING, starts.no_room_to_start),
    Rule(BoundBy.STARTING, starts.start_comes_first),
    Rule(BoundBy.QUOTA, quotas.no_way_back),
    Rule(BoundBy.HOME_SHARE, lending.needs_no_loan),
    Rule(BoundBy.MEASUREMENT, lending.own_need),
    Rule(BoundBy.SHORT_BURSTS, busy_periods.busy_periods),
    Rule(BoundBy.SHORT_BURSTS, bursts.short_bursts),
    Rule(BoundBy.EXEC_PROBE, bursts.exec_probe),
    Rule(BoundBy.LEND_UP_TO, lending.lend_up_to),
    Rule(BoundBy.HOME_SHARE, tenants.own_declared_need),
    Rule(BoundBy.STOPPED_LENDING, failed_probes.stopped_lending),
    Rule(BoundBy.FIRST_REPORTS, unknowns.first_reports),
    Rule(BoundBy.HISTORY_LOST, unknowns.history_lost),
    Rule(BoundBy.CONTENDED_NODE, scheduler.contended_node),
    Rule(BoundBy.NODE_AUTOSCALER, scheduler.node_would_look_idle),
    Rule(BoundBy.SCHEDULER, scheduler.request_may_not_return),
    Rule(BoundBy.HOME_SHARE, lending.starved),
    Rule(BoundBy.UNKNOWN_USAGE, unknowns.not_measured_yet),
    Rule(BoundBy.UNKNOWN_USAGE, unknowns.usage_lost),
    Rule(BoundBy.STARTING, lending.starting),
    Rule(BoundBy.CRASH_LOOP, unknowns.crash_loop),
    Rule(BoundBy.BURST, savings.spends_savings),
    Rule(BoundBy.OTHER_LOAD, other_load.keeps_original_limit),
    Rule(BoundBy.NODE_CEILING, other_load.node_load_unknown),
)
