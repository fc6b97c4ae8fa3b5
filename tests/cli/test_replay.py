import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser

import pytest

from coschedule.cli.main import main

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `replay` on a small trace, and gives the exit code, the output and the messages."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trace.csv").write_text(f"seconds,a,{MARKUP}\n0,1.5,0.1\n150,0.1,1.5\n")

    def run(flags):
        monkeypatch.setattr(sys, "argv", ["coschedule", "replay", "trace.csv", *flags.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_written_limits_account_for_the_figures(command, tmp_path):
    code, out, err = command("--total 2 --limits-out limits.csv -o json")
    _, *rows = csv.reader((tmp_path / "limits.csv").read_text().splitlines())
    limits = [(float(a), float(b)) for _, a, b in rows]
    demand = [(1.5, 0.1)] * 5 + [(0.1, 1.5)] * 5
    cells = [pair for row in zip(demand, limits, strict=True) for pair in zip(*row, strict=True)]
    changes = sum(a != b for a, b in zip(cells, cells[2:], strict=False) if a[1] != b[1])
    assert (code, err) == (0, "")
    assert [row[0] for row in rows] == [str(30 * index) for index in range(10)]
    assert json.loads(out)["resizes"] == changes
    unmet = sum(max(wanted - limit, 0) for wanted, limit in cells)
    assert json.loads(out)["unmetFraction"] == pytest.approx(unmet / 16)


def test_the_report_stands_alone_and_shows_names_as_text(command, tmp_path):
    code, out, _ = command("--total 2 --report page.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "page.html").read_text())
    smallest = int(re.search(r"A total of (\d+)m", out)[1])
    assert code == 0
    assert f"{smallest / 1000:g} cores" in texts
    assert any(MARKUP in text for text in texts)
    assert sum(tag == "svg" for tag, _ in tags) == 4
    assert not any(tag == "script" or {"src", "href"} & set(given) for tag, given in tags)


def test_late_samples_are_answered_later_and_every_output_says_so(command, tmp_path):
    prompt, late = (json.loads(command(f"--total 2 -o json {lag}")[1]) for lag in ("", "--lag 45s"))
    assert (prompt["lagSeconds"], late["lagSeconds"]) == (0, 45)
    assert late["unmetFraction"] > 2 * prompt["unmetFraction"]
    assert "lag 45s" in command("--total 2 --lag 45s --report page.html")[1]
    assert "Samples arrive 45 s late" in (tmp_path / "page.html").read_text()


REFUSED = {
    "--total two": "--total: 'two' is not a quantity",
    "--total 0": "--total: must be above zero",
    "--total 90m": "that takes 100m",
    "--total 2 --interval 30": "--interval: '30' is not a duration",
    "--total 2 --interval 0s": "--interval: must be from 1s to 1h",
    "--total 2 --lag 30": "--lag: '30' is not a duration",
    "--total 2 --lag 4m": "--lag: must be from 0 to 180s",
    "--total 2 --lag 1s --interval 5m": "whole intervals of 300s",
    "--total 2 --min 1 --max 500m": "--max: 500m is below --min 1",
    "--total 2 --percent-of 0": "--percent-of: must be above zero",
    "--total 2 --encoding klingon": "unknown encoding",
    "--total 2 --limits-out trace.csv": "would overwrite the trace",
    "--total 2 --limits-out x --report x": "would overwrite the file of --limits-out",
    "--total 2 --report nowhere/page.html": "its folder does not exist",
}


@pytest.mark.parametrize(("flags", "message"), REFUSED.items(), ids=REFUSED)
def test_a_bad_flag_is_named(command, flags, message):
    code, out, err = command(flags)
    assert (code, out) == (2, "")
    assert message in err


def test_a_trace_that_would_run_for_hours_is_refused(command, tmp_path):
    (tmp_path / "trace.csv").write_text("seconds,a\n0,1\n1700000000,1\n")
    code, _, err = command("--total 2")
    assert code == 2
    assert "more than the limit of 200,000" in err


def test_the_operator_loads_no_library_for_dates_or_charts():
    modules = "coschedule.cli.main, coschedule.runtime, coschedule.kube.handlers"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "kopf" in loaded.split()
    assert not {"dateparser", "pygal", "coschedule.replay"} & set(loaded.split())


@pytest.mark.parametrize("flags", ["--column a", "--drop <*"])
def test_flags_choose_the_pods(command, flags):
    assert json.loads(command(f"--total 2 -o json {flags}")[1])["pods"] == 1


def test_limits_are_not_written_into_a_folder_of_traces(command, tmp_path):
    (trace := tmp_path / "trace.csv").unlink()
    trace.mkdir()
    (trace / "a.csv").write_text("seconds,cpu\n0,1\n60,0.5\n")
    assert command("--total 2")[0] == 0
    assert "part of the trace" in command("--total 2 --limits-out trace.csv/a.csv")[2]


def test_written_limits_hold_no_control_characters(command, tmp_path):
    (tmp_path / "trace.csv").write_text("seconds,a\x1b[2J,b\x9b\n0,1.5,0.1\n150,0.1,1.5\n")
    command("--total 2 --limits-out limits.csv")
    assert (tmp_path / "limits.csv").read_text().startswith("seconds,a\\x1b[2J,b\\x9b\n")
