"""Problems drawn from a seed, each with several of the traits that make training hard."""

from dataclasses import dataclass

import numpy as np

LOSSES = ("linear", "logistic", "smooth", "squared")
TOPOLOGIES = ("Exponential", "Ring", "Random", "Complete")
SVM_C, SVM_MU = 5.0, 2.0


@dataclass(frozen=True)
class Harsh:
    loss: str
    rows: np.ndarray
    labels: np.ndarray
    """Numbers for `linear`, and otherwise the classes 0, 1, ..."""
    classes: int
    l2: float
    intercept: bool
    sparse: bool
    cuts: np.ndarray
    topology: str
    traits: list[str]

    def __str__(self):
        count, width = self.rows.shape
        kind = self.loss + (f" of {self.classes}" if self.classes > 2 else "")
        where = f"{len(self.cuts) + 1} on {self.topology}"
        return ", ".join([kind, f"{count}x{width}", f"l2 {self.l2:.0e}", where, *self.traits])


def draw(seed):
    random, traits = np.random.default_rng(seed), []

    def has(trait, chance):
        if present := bool(random.random() < chance):
            traits.append(trait)
        return present

    loss = LOSSES[random.integers(4)]
    classes = 0 if loss == "linear" else int(random.choice([2, 3, 4], p=[0.7, 0.2, 0.1]))
    outputs = classes if classes > 2 else 1
    wide = has("wide", 0.25)
    width = int(
        random.integers(101, 161 if outputs == 1 else 111) if wide else random.integers(2, 25)
    )
    count = int(random.integers(2 * width, 4 * width) if wide else random.integers(60, 500))

    rows = random.standard_normal((count, width))
    if has("correlated", 0.3):
        rows = rows.cumsum(axis=1) / np.sqrt(np.arange(1, width + 1))
    if sparse := has("sparse", 0.2):
        rows *= random.random(rows.shape) < random.uniform(0.05, 0.3)
    truth = random.standard_normal((width, outputs))
    scores = rows @ truth
    noise = (
        10 ** random.uniform(-4, -1.5) if has("nearly separable", 0.3) else random.uniform(0.3, 1)
    )
    scores += noise * scores.std() * random.standard_normal(scores.shape)
    labels = scores[:, 0] if loss == "linear" else _classes(scores)

    if has("outliers", 0.65):
        _add_outliers(random, rows, labels, truth, loss, traits)
    if loss == "linear" and has("extreme label", 0.15):
        labels[random.integers(count)] *= 10 ** random.uniform(3, 12)
    if has("collinear", 0.3):
        first, second = random.choice(width, 2, replace=False)
        rows[:, first] = rows[:, second] + random.choice([0, 1e-7, 1e-5, 1e-3]) * rows[:, first]
    if has("constant", 0.2):
        rows[:, random.integers(width)] = random.choice([0, 1, 1e6])
    if not sparse and has("offset", 0.35):
        rows += (random.random(width) < 0.5) * 10 ** random.uniform(0, 6, width)
    if has("unscaled", 0.5):
        rows *= 10 ** random.uniform(-4, 4, width)

    l2 = {"linear": 0.0, "logistic": 1 / count}.get(loss, 2.0)
    if loss in ("linear", "logistic") and has("tiny penalty", 0.4):
        l2 = 10 ** random.uniform(-12, -6)
    order = np.argsort(labels, kind="stable") if has("sorted", 0.4) else np.arange(count)
    workers = int(random.integers(2, 17))
    cuts = np.arange(1, workers) * count // workers
    if has("unequal", 0.5):
        cuts = np.sort(random.choice(np.arange(1, count), workers - 1, replace=False))
    intercept, topology = not has("no intercept", 0.15), TOPOLOGIES[random.integers(4)]
    return Harsh(
        loss, rows[order], labels[order], classes, l2, intercept, sparse, cuts, topology, traits
    )


def _classes(scores):
    labels = scores.argmax(axis=1) if scores.shape[1] > 1 else (scores[:, 0] > 0).astype(int)
    labels[: max(scores.shape[1], 2)] = np.arange(max(scores.shape[1], 2))  # None is missing.
    return labels


def _add_outliers(random, rows, labels, truth, loss, traits):
    """In up to five columns, each in rows of its own or all in the same, and on a chosen side."""
    (count, width), power = rows.shape, random.uniform(3, 12)
    side = "either" if loss == "linear" else random.choice(["right", "wrong", "either"])
    shared = random.choice(count, 3, replace=False) if random.random() < 0.35 else None
    columns = random.choice(width, min(random.choice([1, 1, 2, 3, 5]), width), replace=False)
    for column in columns:
        hit = random.choice(count, 3, replace=False) if shared is None else shared
        for row in hit[: random.integers(1, 4)]:
            sign = random.choice([-1, 1])
            if side != "either":
                pulls = truth[column] if truth.shape[1] > 1 else np.array([0, truth[column, 0]])
                sign = np.sign(pulls[labels[row]] - pulls.mean()) * (1 if side == "right" else -1)
            rows[row, column] = sign * 10 ** (power - random.uniform(0, min(power - 3, 1)))
    rows_used = "own" if shared is None else "shared"
    traits[-1] += f" of 1e{power:.0f} in {len(columns)} columns ({side} side, {rows_used} rows)"
