"""What becomes of a test whose needs this machine does not meet."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SUITE = """
import pytest

@pytest.mark.needs("sh")
def test_met(): pass

@pytest.mark.needs("sh", "no-such-program")
def test_unmet(): assert False

@pytest.mark.cluster
def test_on_a_cluster(): assert False
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "test_suite.py").write_text(SUITE)
    base = {
        "PATH": os.defpath,
        "PYTHONPATH": str(Path(__file__).parents[1]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_PLUGINS": "tests.left_out",
    }

    def run(module, **settings):
        command, environment = [sys.executable, "-m", module], base | settings
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.returncode, done.stdout

    return run


def test_the_rest_runs_and_the_end_says_how_to_run_what_was_left_out(python):
    code, said = python("pytest")
    assert (code, "1 passed, 2 skipped" in said) == (0, True)
    assert "put no-such-program on PATH" in said
    assert "make test TEST_KUBECONFIG=" in said


def test_several_runs_share_one_summary(python):
    for options in "", "-p xdist.plugin -n 1":
        assert "left out" not in python("pytest", LEFT_OUT="record", PYTEST_ADDOPTS=options)[1]
    assert "2  needs no-such-program" in python("tests.left_out", LEFT_OUT="record")[1]


@pytest.mark.parametrize(
    ("may_lack", "code"), [("", 1), ("cluster", 1), ("cluster no-such-program", 0)]
)
def test_with_ci_set_only_what_is_named_may_be_lacking(python, may_lack, code):
    assert python("pytest", CI="true", MAY_LACK=may_lack)[0] == code


@pytest.mark.parametrize(
    "text", ["def test(): pytest.skip('why')", "pytest.importorskip('no_such_module')"]
)
def test_with_ci_set_any_other_skip_fails_too(python, tmp_path, text):
    (tmp_path / "test_suite.py").write_text(f"import pytest\n{text}\n")
    assert "no test may be left out" in python("pytest", CI="true")[1]
