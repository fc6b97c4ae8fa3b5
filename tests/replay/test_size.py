"""Traces that are too large, under a cap on memory."""

import gzip
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.needs("linux")  # Only it enforces the cap.

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv.pop(1)) * 2**20,) * 2)
from coschedule.cli.main import main
main()
"""
HEADER = "time," + ",".join(f"pod-{index}" for index in range(999)) + "\n"
ROWS = ("60" + ",0.25" * 999 + "\n") * 1000
SAMPLES = '[60,"1"],' * 1_000_000


def replay(folder, megabytes, opening, part, count):
    path = folder / "trace.gz"
    path.write_bytes(gzip.compress(opening.encode()) + gzip.compress(part.encode()) * count)
    return subprocess.run(
        [sys.executable, "-c", CAPPED, str(megabytes), "replay", str(path), "--total=100"],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    ("opening", "part"), [(HEADER, ROWS), ('[{"values":[', SAMPLES)], ids=["CSV", "JSON"]
)
def test_past_the_limit_of_cells_it_is_refused_within_2_gb(tmp_path, opening, part):
    done = replay(tmp_path, 2000, opening, part, 31)
    assert done.returncode == 2
    assert done.stderr.endswith("more than the limit of 30,000,000 cells\n")


def test_within_the_limit_a_lack_of_memory_is_named(tmp_path):
    done = replay(tmp_path, 900, HEADER, ROWS, 15)
    assert done.returncode == 1
    assert "too large for the memory at hand" in done.stderr
