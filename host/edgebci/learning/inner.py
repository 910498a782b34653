"""Folds within the training trials, for stages that must choose something."""

import numpy as np
from scipy.special import softmax
from sklearn.covariance import ledoit_wolf_shrinkage

_N_FOLDS = 5


def held_out_masks(y: np.ndarray, groups: np.ndarray) -> list[np.ndarray]:
    """Each fold's windows: a run of consecutive trials of each class. None if a class has one."""
    ranks = [np.unique(groups[y == label], return_inverse=True)[1] for label in np.unique(y)]
    n_folds = min(_N_FOLDS, *(rank.max() + 1 for rank in ranks))
    folds = np.empty(len(y), int)
    for label, rank in zip(np.unique(y), ranks, strict=True):
        folds[y == label] = rank * n_folds // (rank.max() + 1)
    return [folds == fold for fold in range(n_folds)] if n_folds > 1 else []


def held_out_error(x: np.ndarray, y: np.ndarray, held_out: np.ndarray) -> float:
    """The balanced Brier score of a shrinkage LDA: smoother than accuracy, so choices by it
    follow noise less. It is solved here directly, since it runs hundreds of times a fit."""
    known, labels = x[~held_out], y[~held_out]
    means = np.stack([known[labels == label].mean(axis=0) for label in range(y.max() + 1)])
    residuals = known - means[labels]
    deviation = residuals.std(axis=0)
    deviation[deviation < 1e-12] = np.inf
    residuals, means = residuals / deviation, means / deviation
    shrinkage = max(ledoit_wolf_shrinkage(residuals, assume_centered=True), 1e-6)
    covariance = (1 - shrinkage) * residuals.T @ residuals / len(known)
    weights = np.linalg.solve(covariance + shrinkage * np.eye(x.shape[1]), means.T)
    logits = x[held_out] / deviation @ weights - 0.5 * np.vecdot(means, weights.T)
    truth = y[held_out]
    errors = np.sum((softmax(logits, axis=1) - np.eye(len(means))[truth]) ** 2, axis=1)
    return float(np.mean(np.bincount(truth, errors) / np.bincount(truth)))
