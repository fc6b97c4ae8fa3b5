"""What a user installs works on its own, away from the checkout. Needs the package index."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UV = sys.executable, "-m", "uv"  # pip would take a minute over the same dependencies.

pytestmark = [pytest.mark.slow, pytest.mark.needs("clone")]


def run(*command, cwd):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GIT_DIR"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(*UV, "build", "--out-dir", "../dist", cwd=source)  # By way of the sdist.
    (built,) = (source.parent / "dist").glob("*.whl")
    return built


def git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", *identity, "commit", "--no-gpg-sign", "--no-verify", "-m", "Test", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture
def source(tmp_path):
    """A copy of the files that git would take, so that uncommitted work is tested too."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_demo_plan_and_replay_run_once_installed(package, source, tmp_path):
    scripts = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    run(*UV, "pip", "install", "--python", scripts / "python", package(source), cwd=tmp_path)
    shutil.copy(source / "examples/offline/snapshot.yaml", tmp_path)
    shutil.rmtree(source)

    assert "gap" in run(scripts / "coschedule", "demo", cwd=tmp_path).lower()
    for command in "coschedule", "kubectl-coschedule":
        text = run(scripts / command, "plan", "-f", "snapshot.yaml", "-o", "json", cwd=tmp_path)
        (plan,) = json.loads(text)["schedules"]
        assert sum(pod["limitMillicores"] for pod in plan["pods"]) == 4000
        assert [pod["boundBy"] for pod in plan["pods"]] == ["NodeCeiling", None, None, "Minimum"]
        assert [(p["name"], p["reason"]) for p in plan["skipped"]] == [("shard-4", "BestEffort")]

    rows = (f"{60 * n},{0.9 if n < 30 else 0.1},{0.1 if n < 30 else 0.9}" for n in range(60))
    (tmp_path / "usage.csv").write_text("\n".join(["time,a,b", *rows]))
    command = scripts / "coschedule", "replay", "usage.csv", "--total=1.2", "--report=report.html"
    assert "unmet" in run(*command, cwd=tmp_path).lower()
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
