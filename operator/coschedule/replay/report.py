"""A replay as one HTML page with no script and nothing to fetch."""

from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

from coschedule.errors import printable
from coschedule.replay.charts import bucket_means, chart, running_sum, start_date
from coschedule.replay.smallest import TOTAL_TOLERANCE
from coschedule.replay.summary import Summary

MAX_POD_CHARTS = 24
_WIDE, _SMALL = (960, 260), (320, 150)
_CORE_HOUR = 1000 * 3600


def render(summary: Summary, smallest_total: int | None) -> str:
    trace, replay = summary.trace, summary.replay
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("coschedule.replay", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = lambda fraction, digits=2: f"{fraction:.{digits}%}"
    environment.filters["cores"] = lambda millicores: f"{millicores / 1000:,.12g}"
    unmet = {c.key: running_sum(c.edges, c.unmet) / _CORE_HOUR for c in summary.contenders[::-1]}
    work = trace.durations @ trace.demand
    worst = np.lexsort([-work, -replay.unmet_by_pod])[:MAX_POD_CHARTS]
    return environment.get_template("report.html.j2").render(
        summary=summary,
        name=printable(Path(trace.name).name),
        start=start_date(trace),
        notes=[printable(note) for note in trace.notes],
        smallest_total=smallest_total,
        tolerance=TOTAL_TOLERANCE,
        longest_bar=max(each.fraction for each in summary.contenders) or 1,
        unmet_chart=chart("Unmet demand so far, in core-hours", unmet, trace, *_WIDE),
        group_chart=_demand_and_limits("all pods", summary, slice(None), _WIDE),
        pods=[
            (
                printable(trace.pods[pod]),
                replay.unmet_by_pod[pod] / (work[pod] or 1),
                _demand_and_limits(
                    printable(trace.pods[pod]), summary, slice(pod, pod + 1), _SMALL
                ),
            )
            for pod in worst
        ],
    )


def _demand_and_limits(whose: str, summary: Summary, pods: slice, size: tuple[int, int]) -> Markup:
    trace, replay = summary.trace, summary.replay
    series = {
        "limit": bucket_means(replay.edges, replay.limits[:, pods].sum(axis=1) / 1000),
        "demand": bucket_means(trace.edges, trace.demand[:, pods].sum(axis=1) / 1000),
    }
    return chart(f"Demand and limit of {whose}, in cores", series, trace, *size)
