"""Accuracy on unseen rows, beside scikit-learn's logistic regression with the same penalty.

    python benchmarks/accuracy.py [--first 100] [--splits 5]

`digits` is scikit-learn's table. `customers` is drawn here, with text columns and gaps. A quarter
of the rows is held out, and goes through `coschedule predict`.
"""

import argparse
import csv
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder


def digits(random):
    rows, labels = load_digits(return_X_y=True)
    return rows.astype(object), labels, []


def customers(random, count=4000):
    """Three numbers and three text columns, each with a tenth missing. Some towns are rare."""
    numbers = random.standard_normal((count, 3))
    odds, columns = numbers @ [1, -0.7, 0.3], list((numbers * [12, 300, 1] + [45, 900, 0]).T)
    for name, size in {"plan": 3, "job": 12, "town": 300}.items():
        shares = 1 / np.arange(1, size + 1)
        codes = random.choice(size, count, p=shares / shares.sum())
        odds += random.standard_normal(size)[codes]
        columns.append(np.array([f"{name} {code}" for code in codes], dtype=object))
    rows = np.array(columns, dtype=object).T
    gaps = random.random(rows.shape) < 0.1
    rows[:, :3][gaps[:, :3]] = np.nan
    rows[:, 3:][gaps[:, 3:]] = ""
    return rows, np.where(odds + random.logistic(size=count) > 0, "left", "stayed"), [3, 4, 5]


def coschedule(*arguments):
    command = [sys.executable, "-m", "coschedule", *arguments, "-o", "json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def write(path, rows, labels):
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow([*(f"x{index}" for index in range(rows.shape[1])), "label"])
        writer.writerows([*row, label] for row, label in zip(rows, labels, strict=True))
    return path


def compare(table, seed, folder):
    random = np.random.default_rng(seed)
    rows, labels, text = table(random)
    unseen, seen = np.split(random.permutation(len(rows)), [len(rows) // 4])
    data, model = write(folder / "seen.csv", rows[seen], labels[seen]), folder / "model.json"
    rounds = coschedule("train", data, "--model=logistic", "--save", model)["rounds"]
    new = write(folder / "unseen.csv", rows[unseen], labels[unseen])
    ours = np.array(coschedule("predict", model, new)["predictions"])
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    pipeline = make_pipeline(
        make_column_transformer((encoder, text), remainder=SimpleImputer()),
        LogisticRegression(solver="newton-cholesky", tol=1e-8),
    )
    theirs = pipeline.fit(rows[seen], labels[seen]).predict(rows[unseen])
    return 100 * np.mean(ours == labels[unseen]), 100 * np.mean(theirs == labels[unseen]), rounds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="the seed of the first split")
    parser.add_argument("--splits", type=int, default=5)
    options = parser.parse_args()
    for table in digits, customers:
        with TemporaryDirectory() as folder:
            seeds = range(options.first, options.first + options.splits)
            ours, theirs, rounds = np.array([compare(table, s, Path(folder)) for s in seeds]).T
        print(
            f"{table.__name__}: {ours.mean():.2f}% beside scikit-learn's {theirs.mean():.2f}%; "
            f"at most {np.abs(ours - theirs).max():.2f} points apart; "
            f"{rounds.min():.0f} to {rounds.max():.0f} rounds"
        )


if __name__ == "__main__":
    main()
