"""Line charts over a trace's time, as SVG that the report's own style sheet colours."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pygal
from markupsafe import Markup
from pygal.etree import etree
from pygal.style import Style

from coschedule.replay.trace import Floats, Trace

BUCKETS = 480
# For a trace of at least so many seconds: the axis's unit, its name, and how a date shows it.
_TIME_UNITS = (
    (4 * 86_400, 86_400, "d", "%b %d"),
    (86_400, 3600, "h", "%a %Hh"),
    (4 * 3600, 3600, "h", "%H:%M"),
    (240, 60, "min", "%H:%M"),
    (0, 1, "s", "%H:%M:%S"),
)
_FONT_SIZE = 11


def running_sum(edges: Floats, amounts: Floats) -> Floats:
    """The sum so far of amounts that lie between `edges`, at the edges of the buckets."""
    times = np.linspace(0, edges[-1], BUCKETS + 1)
    return np.asarray(np.interp(times, edges, np.append(0, np.cumsum(amounts))))


def bucket_means(edges: Floats, values: Floats) -> Floats:
    return np.diff(running_sum(edges, values * np.diff(edges))) * (BUCKETS / float(edges[-1]))


def start_date(trace: Trace) -> datetime | None:
    """None for a trace that counts its time from some zero of its own."""
    if not trace.dated and trace.start < 1e9:
        return None
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=trace.start)


def chart(title: str, series: dict[str, Floats], trace: Trace, width: int, height: int) -> Markup:
    """Series of evenly spaced values, by the CSS class that gives each its colour."""
    etree.to_etree()  # pygal would build another kind of tree wherever lxml is installed.
    position, label = _time_axis(trace)
    highest = max(float(values.max()) for values in series.values())
    plot = pygal.XY(
        width=width,
        height=height,
        margin=8,
        margin_right=30,
        range=(0, highest * 1.05 if highest > 1e-9 else 1),
        min_scale=2,
        max_scale=4 if width < 500 else 10,
        allow_interruptions=True,
        show_dots=False,
        show_legend=False,
        truncate_label=-1,
        x_value_formatter=label,
        value_formatter=lambda value: f"{value:,.6g}",
        style=Style(label_font_size=_FONT_SIZE, major_label_font_size=_FONT_SIZE),
        js=[],
    )
    for style, values in series.items():
        plot.add(style, _points(trace, values, position))
    return _inline(plot.render_tree(), title, list(series))


def _time_axis(trace: Trace) -> tuple[Callable[[float], float], Callable[[float], str]]:
    """A time's place, and a place's label. Ticks fall on whole days, hours or minutes."""
    span = trace.time_at(trace.seconds) - trace.start
    unit, name, form = next(row[1:] for row in _TIME_UNITS if span >= row[0])
    start = start_date(trace)
    lead = trace.start % unit if start else 0.0

    def label(count: float) -> str:
        if not start:
            return f"{count:g} {name}"
        if abs(count - round(count)) > 1e-6:
            return ""
        return (start + timedelta(seconds=round(count) * unit - lead)).strftime(form)

    return lambda time: (time - trace.start + lead) / unit, label


def _points(
    trace: Trace, values: Floats, position: Callable[[float], float]
) -> list[tuple[float, float | None]]:
    """With a break in the line where time was left out."""
    offsets = np.linspace(0, trace.seconds, len(values)).tolist()
    times = [trace.time_at(offset) for offset in offsets]
    points: list[tuple[float, float | None]] = []
    for before, time, value in zip(times[:1] + times, times, values.tolist(), strict=False):
        if time - before > 3 * offsets[1]:
            points.append((position(time), None))
        points.append((position(time), value))
    return points


def _inline(tree: ElementTree.Element, title: str, styles: list[str]) -> Markup:
    """Only the axes and the lines: pygal also writes a script, styles, tooltips and backgrounds."""
    svg = ElementTree.Element("svg", viewBox=tree.attrib["viewBox"], role="img")
    svg.set("aria-label", title)
    svg.extend(tree.findall(".//g[@class='plot']"))
    for parent in svg.iter():
        parent[:] = [child for child in parent if child.tag not in ("rect", "title")]
    lines = [group for group in svg.iter("g") if group.get("class", "").startswith("series")]
    for group, style in zip(lines, styles, strict=True):
        group.set("class", f"series {style}")
        for path in group.iter("path"):
            path.set("d", re.sub(r"(?<=\.[0-9])[0-9]+", "", path.attrib["d"]))
    return Markup(ElementTree.tostring(svg, encoding="unicode"))
