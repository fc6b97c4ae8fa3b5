"""One ClusterCoSchedule on the real cluster: a proxy's requests, one total, and a rollback.

    mkdir -p build/released && git archive 6b3f0b1 | tar -x -C build/released
    tests/cluster/image build/released localhost/coschedule:released $PWD/build/released.tar
    export IMAGES="$PWD/build/coschedule.tar $PWD/build/released.tar"
    tests/cluster/cluster run .venv/bin/python -m benchmarks.whole_cluster

Only the rollback needs the earlier release. The ClusterCoSchedule selects every namespace, so give
this a cluster of its own.
"""

import argparse
import contextlib
import json
import os
import sys
from pathlib import Path

from benchmarks.whole_cluster import proxy, rollback, total
from tests.e2e.client import Kube

PARTS = "proxy", "total", "rollback"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--seconds", type=int, default=60, help="of each load (%(default)s)")
    parser.add_argument("--rounds", type=int, default=5, help="of rollouts (%(default)s)")
    parser.add_argument(
        "--released", type=Path, default="build/released", help="its source (%(default)s)"
    )
    options = parser.parse_args()
    if not {"STATE", "TEST_KUBECONFIG"} <= os.environ.keys():
        parser.error("this works only under tests/cluster/cluster run")
    chart = options.released / "charts/coschedule"
    if options.only in (None, "rollback") and not chart.is_dir():
        parser.error(f"there is no earlier release in {options.released}")
    kube = Kube(os.environ["TEST_KUBECONFIG"])
    parts = {
        "proxy": lambda: proxy.measure(kube, options.seconds),
        "total": lambda: total.measure(kube, options.rounds),
        "rollback": lambda: rollback.measure(kube, chart),
    }
    with contextlib.redirect_stdout(sys.stderr):
        results = {name: run() for name, run in parts.items() if options.only in (None, name)}
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
