"""A plan as text for people. Plain columns, so that it reads the same in a terminal and a pipe."""

from collections.abc import Iterator, Mapping, Sequence

from coschedule.errors import printable
from coschedule.members.member import Role
from coschedule.model.records import DerivedSchedule
from coschedule.plan import PoolPlan, Share
from coschedule.report import conditions
from coschedule.report.reasons import why
from coschedule.scope import NodeView

_SOURCES = {"Measured": "measured", "OriginalLimit": "original limit"}


def as_text(plan: PoolPlan, managed: Mapping[str, int]) -> str:
    """`managed` are each node's managed limits, once all plans are applied."""
    return "\n".join(printable(line).rstrip() for line in _lines(plan, managed))


def _lines(plan: PoolPlan, managed: Mapping[str, int]) -> Iterator[str]:
    costs, result = plan.costs, plan.division.result
    schedule, spec = plan.pool.schedule, plan.pool.spec
    name = f"{schedule.namespace}/{schedule.name}"
    if isinstance(schedule, DerivedSchedule):
        place = "/".join(filter(None, (schedule.namespace, schedule.workload)))
        name = f"{place or 'all namespaces'} in {schedule.title}"
    yield f"{name} ({spec.objective}, {spec.mode})"
    yield f"total {plan.total}m = {plan.planned}m allocated + {plan.unplaced}m unplaced"
    if spec.burst:
        yield (
            f"burst {spec.burst:g}s: over any T seconds the pods use at most {plan.total}m times "
            f"(T + {spec.burst:g}); it needs the chart's burst.enabled"
        )
    if (verdict := conditions.feasible(plan)).reason != "Feasible":
        yield f"{'note' if verdict.holds else 'NOT FEASIBLE'}: {verdict.message}"
    if not plan.shares and not plan.members.skipped:
        yield "no pod matches"
    if plan.shares:
        unmet = "cores expected to go unmet" + " without savings" * bool(spec.burst)
        name = f"{unmet}:" if plan.is_forecast else "cost"
        yield (
            f"{name} {costs.in_force:.4g} now, {costs.planned:.4g} planned after {result.rounds} "
            f"rounds; optimum {costs.optimal:.4g}, equal split {costs.equal_split:.4g}"
        )
        header = ["POD", "JOB", "NODE", "DEMAND", "FROM", "NOW", "PLANNED", "CHANGE", "REQUEST"]
        yield from _columns([[*header, "BOUND BY", "WHY"], *map(_row, plan.shares)], "<<<><>>>><<")
    if plan.members.skipped:
        rows = [
            [_name(plan, s), f"{s.charge}m", f"{s.reason}: {s.message}"]
            for s in plan.members.skipped
        ]
        yield from _columns([["SKIPPED", "CHARGED", "WHY"], *rows], "<><")
    if plan.shares:
        rows = [_node_row(node, managed[node.name]) for node in plan.pool.nodes]
        header = ["NODE", "CAPACITY", "CEILING", "MANAGED", "OTHER LOAD", "FROM", "HEADROOM"]
        yield from _columns([header, *rows], "<>>>><>")
    if result.trace:
        rows = [
            [str(number), f"{sum(shares)}m", " ".join(map(str, shares))]
            for number, shares in enumerate(result.trace)
        ]
        yield from _columns([["ROUND", "SUM", "SHARES"], *rows], ">><")


def _name(plan: PoolPlan, role: Role) -> str:
    return f"{role.pod.namespace}/{role.name}" if plan.pool.spans_namespaces else role.name


def _row(share: Share) -> list[str]:
    member, now = share.member, share.member.container.in_force
    return [
        _name(share.plan, member),
        member.job.name,
        member.node.name,
        f"{round(share.demand.millicores)}m",
        _SOURCES.get(share.demand.source, share.demand.source.lower()),
        f"{now}m" if now else "none",
        f"{share.limit}m",
        f"{share.limit - now:+}m" if now and share.limit != now else "",
        f"{share.request}m",
        share.bound_by or "",
        why(share),
    ]


def _node_row(node: NodeView, managed: int) -> list[str]:
    load = node.load
    return [
        node.name,
        *(f"{each}m" for each in (load.capacity, load.ceiling, managed, load.other_load)),
        "usage" if load.measured else "requests",
        f"{load.ceiling - load.other_load - managed}m",
    ]


def _columns(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  ".join(f"{cell:{alignment}{width}}" for cell, alignment, width in cells)
