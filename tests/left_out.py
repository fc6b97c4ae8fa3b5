"""A pytest plugin: leaves out the tests whose needs are not met, and says how to run them.

With CI set, a skipped test fails, unless MAY_LACK names what it lacks. With LEFT_OUT set, the
reasons are added to that file instead of shown, and `python -m tests.left_out` sums it up.
"""

import os
import textwrap
from collections import Counter
from pathlib import Path

import pytest

from tests.needs import need, needs_of

_NEEDS = "needs "


def pytest_configure(config):
    config.addinivalue_line("markers", "own_cluster: stops parts of the cluster in tests/cluster")
    config.addinivalue_line("markers", "needs(*names): programs on PATH, or see tests/needs.py")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for name in needs_of(item):
        if not need(name).is_met():
            pytest.skip(_NEEDS + name)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _judged((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _judged((yield))


def _judged(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        reason = _reason(report)
        if reason.removeprefix(_NEEDS) not in os.environ.get("MAY_LACK", "").split():
            report.outcome = "failed"
            report.longrepr = f"with CI set, no test may be left out\n{_advice(reason)}"
    return report


def pytest_terminal_summary(terminalreporter, config):
    if hasattr(config, "workerinput"):  # xdist's controller has the same reports.
        return
    reasons = [_reason(report) for report in terminalreporter.stats.get("skipped", ())]
    if record := os.environ.get("LEFT_OUT"):
        with Path(record).open("a", encoding="utf-8") as file:
            file.writelines(f"{reason}\n" for reason in reasons)
    elif reasons:
        terminalreporter.write_line(summary(reasons))


def summary(reasons):
    if not reasons:
        return "No test was left out."
    rows = (f"{count:5}  {_advice(reason)}" for reason, count in Counter(reasons).most_common())
    return "\n".join(["Tests left out, and how to run them (see docs/development.md):", *rows])


def _reason(report):
    return " ".join(report.longrepr[2].removeprefix("Skipped: ").split())


def _advice(reason):
    if not reason.startswith(_NEEDS):
        return reason
    return f"{reason}\n{textwrap.indent(need(reason.removeprefix(_NEEDS)).cure, ' ' * 9)}"


if __name__ == "__main__":
    print(summary(Path(os.environ["LEFT_OUT"]).read_text(encoding="utf-8").splitlines()))
