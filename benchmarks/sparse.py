"""Memory, time and loss of `coschedule train` on a large LIBSVM file, beside scikit-learn's loss.

    python benchmarks/sparse.py [--popularity zipf] [--method tracking] [--seed 1]

Memory is the resident size of the command and all its workers, summed, at its greatest. Shared
libraries count once for each process. Needs Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

SAMPLE_SECONDS = 0.02


def write_rows(path, options):
    """Labels follow a logistic model. With `zipf`, a few columns are common, as words are."""
    random = np.random.default_rng(options.seed)
    truth = random.standard_normal(options.columns)
    ranks = np.arange(1, options.columns + 1)
    shares = np.cumsum(1 / ranks if options.popularity == "zipf" else np.ones(len(ranks)))
    with path.open("w") as stream:
        for _ in range(options.rows):
            drawn = np.searchsorted(shares, random.random(4 * options.values) * shares[-1])
            indices = np.sort(list(dict.fromkeys(drawn.tolist()))[: options.values])
            values = random.random(len(indices))
            label = 1 if values @ truth[indices] + random.logistic() > 0 else -1
            pairs = map("{}:{:.6f}".format, (indices + 1).tolist(), values.tolist())
            print(label, " ".join(pairs), file=stream)


def resident_bytes(pid):
    """Of a process and its descendants."""
    with suppress(OSError):
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return own + sum(map(resident_bytes, children))
    return 0


def train(data, result, *flags):
    command = [sys.executable, "-m", "coschedule", "train", data, "--model=logistic", "-o", "json"]
    peak, began, before = 0, time.monotonic(), os.times()
    with (
        result.open("w") as stream,
        subprocess.Popen([*command, *flags], stdout=stream) as process,
    ):
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(SAMPLE_SECONDS)
    return json.loads(result.read_text()), {
        "peakMiB": round(peak / 2**20),
        "seconds": round(time.monotonic() - began),
        "cpuSeconds": round(sum(os.times()[2:4]) - sum(before[2:4])),
    }


def loss(rows, labels, weights, intercept):
    row_losses = np.logaddexp(0, -labels * (rows @ weights + intercept))
    return row_losses.mean() + weights @ weights / len(labels) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"rows": 100_000, "columns": 50_000, "values": 50, "workers": 4}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--popularity", choices=["even", "zipf"], default="even")
    parser.add_argument("--method", default="relayed-curvature")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        data = Path(folder) / "rows.libsvm"
        write_rows(data, options)
        flags = f"--workers={options.workers}", f"--method={options.method}"
        model, figures = train(data, Path(folder) / "model.json", *flags)
        rows, labels = load_svmlight_file(data, zero_based=False)
    theirs = LogisticRegression(solver="newton-cg", tol=1e-10).fit(rows, labels)
    figures |= {name: model[name] for name in ("outcome", "rounds", "bytesSent")}
    figures["loss"] = loss(rows, labels, np.array(model["weights"]), model["intercept"])
    figures["scikitLearnLoss"] = loss(rows, labels, theirs.coef_[0], theirs.intercept_[0])
    print(json.dumps(vars(options) | figures, indent=1))


if __name__ == "__main__":
    main()
