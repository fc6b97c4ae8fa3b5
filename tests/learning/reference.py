"""Public tables, and a centralized solver that shares no code with the package."""

from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


@cache
def table(name):
    """Raw rows, a numeric target, and labels of -1 and +1; sorted, so that shards differ."""
    from sklearn import datasets

    options = {"scaled": False} if name == "diabetes" else {}
    rows, target = getattr(datasets, f"load_{name}")(return_X_y=True, **options)
    order = np.argsort(target, kind="stable")
    rows, target = rows[order], target[order].astype(float)
    return rows, target, np.where(target > target.mean(), 1.0, -1.0)


def loss_and_slopes(kind, predictions, targets, svm_c=5.0, svm_mu=2.0):
    shortfall = 1 - targets * predictions
    if kind == "linear":
        return np.mean((predictions - targets) ** 2), 2 * (predictions - targets) / len(targets)
    if kind == "logistic":
        loss = np.mean(np.logaddexp(0, shortfall - 1))
        return loss, -targets * expit(shortfall - 1) / len(targets)
    if kind == "svm":
        loss = svm_c * np.logaddexp(0, svm_mu * shortfall).sum() / svm_mu
        return loss, -svm_c * targets * expit(svm_mu * shortfall)
    hinge = np.maximum(shortfall, 0)
    return svm_c * hinge @ hinge, -2 * svm_c * targets * hinge


def loss_at(kind, rows, targets, l2, weights, intercept):
    weights = np.array(weights)
    return (
        loss_and_slopes(kind, rows @ weights + intercept, targets)[0] + l2 / 2 * weights @ weights
    )


def least_loss(kind, rows, targets, l2, intercept=True):
    design = np.c_[rows - rows.mean(axis=0), np.ones(len(rows))] if intercept else rows
    ridge = np.r_[np.full(rows.shape[1], l2), [0] * intercept]
    weight = 1 / len(rows) if kind in ("linear", "logistic") else 1
    stacked = np.r_[design * np.sqrt(weight), np.diag(np.sqrt(ridge))]
    scale = np.linalg.norm(stacked, axis=0)
    scale[scale < 1e-12] = np.inf
    _, lengths, axes = np.linalg.svd(stacked / scale, full_matrices=False)
    kept = lengths > 1e-11
    whiten = axes[kept].T / lengths[kept] / scale[:, None]

    def objective(point):
        model = whiten @ point
        loss, slopes = loss_and_slopes(kind, design @ model, targets)
        return loss + ridge @ model**2 / 2, whiten.T @ (design.T @ slopes + ridge * model)

    start = np.zeros(kept.sum())
    return minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-11}).fun
