"""The least loss by one central solver that shares no code with the package.

Newton's method in long double, with an SVD of the weighted rows in place of a Hessian, and a line
search by bisection. It stops when the dual problem, with the exact conjugate of each loss, gives a
lower bound within `VERIFIED` of the loss.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.harsh.problems import SVM_C, SVM_MU

VERIFIED = 1e-9
Long = np.longdouble

_ROUNDING = 1e-15
"""Of each value. The bound holds for rows that differ from the given ones by no more."""
_STEPS = 1500


class Squares:
    """Each loss has a value, slopes, a root of each row's Hessian, and the dual's terms."""

    def __init__(self, labels):
        self.labels = labels[:, None].astype(Long)

    def value(self, scores):
        return ((scores - self.labels) ** 2).sum()

    def slopes(self, scores):
        return 2 * (scores - self.labels)

    def roots(self, scores):
        return np.full((len(scores), 1, 1), np.sqrt(Long(2)))

    def possible(self, slopes):
        return slopes

    def conjugate(self, slopes):
        return (slopes * self.labels + slopes**2 / 4).sum()


class SquaredHinge:
    def __init__(self, signs):
        self.signs = signs

    def value(self, scores):
        return (np.maximum(1 - self.signs * scores, 0) ** 2).sum()

    def slopes(self, scores):
        return -2 * self.signs * np.maximum(1 - self.signs * scores, 0)

    def roots(self, scores):
        return _diagonals(np.sqrt(Long(2)) * (self.signs * scores < 1))

    def possible(self, slopes):
        return np.where(self.signs * slopes < 0, slopes, 0)

    def conjugate(self, slopes):
        return (slopes * self.signs + slopes**2 / 4).sum()


class Softplus:
    def __init__(self, signs, sharpness, margin):
        self.signs, self.sharpness, self.margin = signs, sharpness, margin

    def value(self, scores):
        return np.logaddexp(0, self._short(scores)).sum() / self.sharpness

    def slopes(self, scores):
        return -self.signs / (1 + np.exp(-self._short(scores)))

    def roots(self, scores):
        return _diagonals(np.sqrt(Long(self.sharpness)) / (2 * np.cosh(self._short(scores) / 2)))

    def possible(self, slopes):
        return -self.signs * np.clip(-self.signs * slopes, 0, 1)

    def conjugate(self, slopes):
        part = -self.signs * slopes
        return (_entropy(part) + _entropy_of_rest(part)).sum() / self.sharpness - (
            self.margin * part.sum()
        )

    def _short(self, scores):
        return np.clip(self.sharpness * (self.margin - self.signs * scores), -2000, None)


class Softmax:
    def __init__(self, truth):
        self.truth = truth

    def value(self, scores):
        return np.logaddexp.reduce(scores - scores[self.truth][:, None], axis=1).sum()

    def slopes(self, scores):
        return self.possible(self._chances(scores))

    def roots(self, scores):
        chances, eye = self._chances(scores), np.eye(scores.shape[1])
        centring = eye * (chances @ (1 - eye))[:, None] - (1 - eye) * chances[:, None]
        return np.sqrt(chances)[:, :, None] * centring

    def possible(self, slopes):
        others = np.where(self.truth, 0, np.maximum(slopes, 0))
        others /= np.maximum(others.sum(axis=1, keepdims=True), 1)
        return others - self.truth * others.sum(axis=1, keepdims=True)

    def conjugate(self, slopes):
        return _entropy(slopes[~self.truth]).sum() + _entropy_of_rest(-slopes[self.truth]).sum()

    def _chances(self, scores):
        odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -2000))
        return odds / odds.sum(axis=1, keepdims=True)


def _diagonals(values):
    return values[:, :, None] * np.eye(values.shape[1])


def _entropy(part):
    return part * np.log(np.where(part > 0, part, 1))


def _entropy_of_rest(part):
    return np.maximum(1 - part, 0) * np.log1p(-np.where(part < 1, part, 0))


@dataclass(frozen=True)
class Least:
    loss: float
    duality_gap: float
    """Over the loss."""


class Reference:
    """A model is a table: a row for each column and the intercept, and a column for each output."""

    def __init__(self, problem):
        rows, count = problem.rows.astype(Long), len(problem.rows)
        self.middle = np.median(problem.rows, axis=0).astype(Long) * problem.intercept
        ones = np.ones((count, int(problem.intercept)), Long)
        self.rows, self.sizes = np.c_[rows - self.middle, ones], np.c_[abs(rows), ones]
        self.penalty = np.r_[np.full(rows.shape[1], Long(problem.l2)), 0 * ones[0]][:, None]
        self.weight = Long(SVM_C) if problem.loss in ("smooth", "squared") else 1 / Long(count)
        self.outputs = problem.classes if problem.classes > 2 else 1
        truth = problem.labels[:, None] == (np.arange(self.outputs) if self.outputs > 1 else 1)
        signs = np.where(truth, 1, -1)
        self.terms = {
            "linear": Squares(problem.labels),
            "logistic": Softmax(truth) if self.outputs > 1 else Softplus(signs, 1, 0),
            "smooth": Softplus(signs, SVM_MU, 1),
            "squared": SquaredHinge(signs),
        }[problem.loss]

    def loss_of(self, weights, intercept):
        """Of a saved model."""
        table = np.array(weights, Long).T.reshape(len(self.middle), -1)
        moved = np.array(intercept, Long) + self.middle @ table
        return float(self._loss(np.vstack([table, moved])[: len(self.penalty)]))

    def least(self):
        model = np.zeros((len(self.penalty), self.outputs), Long)
        lowest, bound = self._loss(model), Long(0)
        for _ in range(_STEPS):
            scores = self.rows @ model
            slopes, roots = self.terms.slopes(scores), self.terms.roots(scores)
            gradient = self._gradient(slopes, model)
            step = (solve := self._solver(roots))(gradient)
            if -(gradient * step).sum() < 1e-8 * lowest:
                bound = max(bound, self._lower_bound(model, slopes, roots, solve))
                if lowest - bound < VERIFIED * lowest:
                    break
            model = model + self._length(model, scores, step) * step
            lowest = min(lowest, self._loss(model))
        return Least(float(lowest), float(abs(lowest - bound) / lowest))

    def _loss(self, model):
        ridge = (self.penalty * model**2).sum() / 2
        return self.weight * self.terms.value(self.rows @ model) + ridge

    def _gradient(self, slopes, model):
        return self.weight * self.rows.T @ slopes + self.penalty * model

    def _solver(self, roots):
        """From a gradient to its Newton step."""
        roots = (np.sqrt(self.weight) * roots).astype(float)
        roots[abs(roots) < 1e-100] = 0
        ridge = np.sqrt(np.repeat(self.penalty[:, 0], self.outputs)).astype(float)
        weighted = np.einsum("ij,irc->irjc", self.rows.astype(float), roots).reshape(-1, len(ridge))
        squares = (self.sizes.astype(float) ** 2).T @ (roots**2).sum(axis=1)
        scale = np.sqrt(squares.ravel() + ridge**2 + 1e-200)
        stacked = np.r_[weighted[weighted.any(axis=1)], np.diag(ridge)] / scale
        _, lengths, axes = np.linalg.svd(np.linalg.qr(stacked, mode="r"))
        kept = lengths > 3 * _ROUNDING
        frame = (axes[kept] / lengths[kept, None] / scale).astype(Long)
        return lambda gradient: -(frame @ gradient.ravel() @ frame).reshape(gradient.shape)

    def _length(self, model, scores, step):
        moved, held = self.rows @ step, self.penalty * step

        def falls(length):
            rows = (self.terms.slopes(scores + length * moved) * moved).sum()
            return self.weight * rows + (held * (model + length * step)).sum() < 0

        low, high = Long(0), Long(1)
        while high < 64 and falls(high):
            low, high = high, 2 * high
        for _ in range(62):
            middle = (low + high) / 2
            low, high = (middle, high) if falls(middle) else (low, middle)
        return high

    def _lower_bound(self, model, slopes, roots, solve):
        """The dual's value at the slopes that balance the penalty, found by refinement."""
        for _ in range(6):
            step = solve(self._gradient(slopes, model))
            rooted = np.einsum("irc,ic->ir", roots, self.rows @ step)
            slopes = self.terms.possible(slopes + np.einsum("irc,ir->ic", roots, rooted))
            model = model + step
        pulled = abs(self.weight * self.rows.T @ slopes)
        rounding = _ROUNDING * self.weight * self.sizes.T @ abs(slopes)
        free = self.penalty[:, 0] == 0
        if (pulled[free] > rounding[free]).any():
            return Long(0)
        excess = np.where(pulled > rounding, pulled, 0)[~free]
        ridge = (excess**2 / self.penalty[~free]).sum() / 2
        return -self.weight * self.terms.conjugate(slopes) - ridge
