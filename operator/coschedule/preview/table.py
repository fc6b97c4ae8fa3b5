"""A plan as text for people. Plain columns, so that it reads the same in a terminal and a pipe."""

from collections.abc import Iterator, Mapping, Sequence

from coschedule.errors import printable
from coschedule.plan import GroupPlan, NodeRoom, Share
from coschedule.report import conditions
from coschedule.report.reasons import why

_SOURCES = {"Measured": "measured", "OriginalLimit": "original limit"}


def as_text(plan: GroupPlan, nodes: Mapping[str, NodeRoom]) -> str:
    """`nodes` are as they will be once all plans are applied."""
    return "\n".join(printable(line).rstrip() for line in _lines(plan, nodes))


def _lines(plan: GroupPlan, nodes: Mapping[str, NodeRoom]) -> Iterator[str]:
    group, costs, result = plan.group, plan.costs, plan.division.result
    schedule, spec = group.schedule, group.spec
    yield f"{schedule.namespace}/{schedule.name} ({spec.objective}, {spec.mode})"
    yield f"total {plan.total}m = {plan.planned}m allocated + {plan.unplaced}m unplaced"
    if (verdict := conditions.feasible(plan)).reason != "Feasible":
        yield f"{'note' if verdict.holds else 'NOT FEASIBLE'}: {verdict.message}"
    if not plan.shares and not group.skipped:
        yield "no pod matches"
    if plan.shares:
        name = "cores expected to go unmet:" if plan.is_forecast else "cost"
        yield (
            f"{name} {costs.in_force:.4g} now, {costs.planned:.4g} planned after {result.rounds} "
            f"rounds; optimum {costs.optimal:.4g}, equal split {costs.equal_split:.4g}"
        )
        header = ["POD", "JOB", "NODE", "DEMAND", "FROM", "NOW", "PLANNED", "CHANGE", "REQUEST"]
        yield from _columns([[*header, "BOUND BY", "WHY"], *map(_row, plan.shares)], "<<<><>>>><<")
    if group.skipped:
        rows = [[s.pod.name, f"{s.charge}m", f"{s.reason}: {s.message}"] for s in group.skipped]
        yield from _columns([["SKIPPED", "CHARGED", "WHY"], *rows], "<><")
    if used := sorted({share.member.node.name for share in plan.shares}):
        rows = [_node_row(nodes[name]) for name in used]
        header = ["NODE", "CAPACITY", "CEILING", "MANAGED", "OTHER LOAD", "FROM", "HEADROOM"]
        yield from _columns([header, *rows], "<>>>><>")
    if result.trace:
        rows = [
            [str(number), f"{sum(shares)}m", " ".join(map(str, shares))]
            for number, shares in enumerate(result.trace)
        ]
        yield from _columns([["ROUND", "SUM", "SHARES"], *rows], ">><")


def _row(share: Share) -> list[str]:
    member, now = share.member, share.member.container.in_force
    return [
        member.pod.name,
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


def _node_row(node: NodeRoom) -> list[str]:
    amounts = (f"{each}m" for each in (node.capacity, node.ceiling, node.charged, node.other_load))
    return [
        node.name,
        *amounts,
        "usage" if node.measured else "requests",
        f"{node.room - node.charged}m",
    ]


def _columns(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  ".join(f"{cell:{alignment}{width}}" for cell, alignment, width in cells)
