"""The report, as a browser shows it."""

import numpy as np
import pytest

from coschedule.replay.formats import parse_trace
from coschedule.replay.report import render
from coschedule.replay.run import replay
from coschedule.replay.settings import Settings
from coschedule.replay.summary import summarize
from coschedule.replay.trace import Trace
from tests.replay.browser import open_report

pytestmark = pytest.mark.needs("chromium")

MARKUP = "<img src=x onerror=alert(1)>'&amp;</svg>"
TWO_PODS = f"""Time,api-0,{MARKUP},Total,<b>Notes</b>
2025-03-13 09:00,0.2,0.7,0.9,deploy
2025-03-13 09:10,0.9,0.1,1.0,
2025-03-13 09:20,0.3,0.6,0.9,
"""


def write(folder, trace, settings, smallest=None):
    summary = summarize(trace, settings, replay(trace, settings))
    (path := folder / "report.html").write_text(render(summary, smallest), encoding="utf-8")
    return path, summary


@pytest.mark.parametrize("width", [1100, 390], ids=["desktop", "phone"])
def test_shows_the_figures_the_notes_and_every_line(tmp_path, width):
    trace = parse_trace(TWO_PODS, "usage.csv")
    path, summary = write(tmp_path, trace, Settings(1000, 30, 50, 1000), 740)
    page = open_report(path, width)
    for shown in (
        "0.74 cores",
        MARKUP,
        "Left out columns of text: '<b>Notes</b>'.",
        "other measures: 'Total'; --column chooses others.",
        *(f"{each.label}\t{each.fraction:.2%}" for each in summary.contenders),
    ):
        assert shown in page.text
    assert [len(set(chart.lines)) for chart in page.charts] == [5, 2, 2, 2]
    assert all({"09:00", "09:24"} <= set(chart.labels) for chart in page.charts)
    assert any(MARKUP in chart.title for chart in page.charts)


def test_a_week_of_many_pods_shows_days_and_the_worst_pods(tmp_path):
    demand = np.random.default_rng(0).exponential(500, (14, 30))
    pods = [f"checkout-7d9f8b6c5d-{index:05}" for index in range(30)]
    trace = Trace("week", pods, np.arange(15) * 43_200.0, demand, start=1_741_824_000)
    page = open_report(write(tmp_path, trace, Settings(20_000, 3600, 50, 8000))[0])
    assert "The 24 with the most unmet demand" in page.text
    assert len(page.charts) == 2 + 24
    assert {f"Mar {day}" for day in range(14, 20)} <= set(page.charts[0].labels)


def test_an_idle_trace_with_no_dates_still_has_axes(tmp_path):
    trace = parse_trace("seconds,a\n0,0\n30,0\n", "idle")
    page = open_report(write(tmp_path, trace, Settings(1000, 30, 50, 1000))[0])
    assert {"0", "1", "0 s", "60 s"} <= set(page.charts[0].labels)
