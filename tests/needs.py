"""What a test can need of the machine: how to tell that it is there, and how to get it."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from tests.guest import machine

_DEBIAN = "as root on Debian"


class Need(NamedTuple):
    is_met: Callable[[], object]
    cure: str


def _is_own_cluster():
    return Path(os.environ.get("TEST_KUBECONFIG", "")).parent.match("test-cluster.*")


@cache
def minor_release():
    """Of the test cluster's API server."""
    command = "kubectl", "--kubeconfig", os.environ["TEST_KUBECONFIG"], "get", "--raw=/version"
    return int(json.loads(subprocess.check_output(command))["minor"].rstrip("+"))


def _has_go():
    said = subprocess.getoutput("go version") if shutil.which("go") else ""
    found = re.search(r"go1\.(\d+)", said)
    return found and int(found[1]) >= 22


_NOT_JUST_PROGRAMS = {
    "cluster": Need(
        lambda: os.environ.get("TEST_KUBECONFIG"),
        "with Docker, kind and kubectl: tests/cluster/kind build/kind.yaml\n"
        "then, or with any disposable cluster: make test TEST_KUBECONFIG=build/kind.yaml",
    ),
    "own_cluster": Need(_is_own_cluster, f"{_DEBIAN} with cgroup v1: make setup test"),
    "newer_kubernetes": Need(
        lambda: not os.environ.get("TEST_KUBECONFIG") or minor_release() >= 36,
        "use Kubernetes 1.36 or later",
    ),
    "guest": Need(lambda: not machine.lacking(), f"{_DEBIAN} for amd64: tests/guest/setup"),
    "linux": Need(lambda: sys.platform == "linux", "run them on Linux"),
    "go": Need(_has_go, "put Go 1.22 or later on PATH"),
    "runtimes": Need(
        lambda: all(shutil.which(name, path="/usr/bin") for name in ("java", "javac", "node")),
        f"{_DEBIAN}: apt-get install default-jdk-headless nodejs",
    ),
    "clone": Need(
        lambda: shutil.which("git") and (machine.ROOT / ".git").exists(),
        "install git, and run them in a clone",
    ),
}


def need(name):
    """Any other name is that of a program."""
    program = Need(partial(shutil.which, name), f"put {name} on PATH")
    return _NOT_JUST_PROGRAMS.get(name, program)


def needs_of(item):
    """The hardest to meet comes first."""
    names = [name for name in ("own_cluster", "cluster") if item.get_closest_marker(name)]
    names += ["kubectl"] * bool(names)
    return names + [name for marker in item.iter_markers("needs") for name in marker.args]
