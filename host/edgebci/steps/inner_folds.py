"""Folds within the training trials, for steps that must choose something."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

_N_FOLDS = 5
# AR coefficients move together and differ between classes only across that, so they want next
# to none; spectra of few trials want much.
SHRINKAGES = np.array([0.9, 0.6, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4])
_GAINS = (0.25, 0.5, 1, 2)


def held_out_masks(y: np.ndarray, groups: np.ndarray) -> list[np.ndarray]:
    """Each fold's windows: a run of consecutive trials of each class. None if a class has one."""
    ranks = [np.unique(groups[y == label], return_inverse=True)[1] for label in np.unique(y)]
    n_folds = min(_N_FOLDS, *(int(rank.max()) + 1 for rank in ranks))
    folds = np.empty(len(y), int)
    for label, rank in zip(np.unique(y), ranks, strict=True):
        folds[y == label] = rank * n_folds // (rank.max() + 1)
    return [folds == fold for fold in range(n_folds)] if n_folds > 1 else []


def lda_errors(
    columns: Sequence[np.ndarray], y: np.ndarray, groups: np.ndarray, masks: Sequence[np.ndarray]
) -> np.ndarray:
    """Each trial's share of an LDA's held-out, balanced Brier score, for each of `SHRINKAGES`.

    That score is smoother than accuracy, so choices by it follow noise less. `columns` has the
    features of all windows, once for each fold.
    """
    logits = np.zeros((len(SHRINKAGES), len(y), y.max() + 1))
    for x, held_out in zip(columns, masks, strict=True):
        logits[:, held_out] = _lda_logits(x[~held_out], y[~held_out], x[held_out])
    weights = 1 / (np.bincount(y)[y] * logits.shape[-1])
    targets = np.eye(logits.shape[-1])[y]
    # Less shrinkage makes an LDA surer as well as different, so each is judged at its best gain.
    errors = np.stack(
        [np.sum((softmax(gain * logits, -1) - targets) ** 2, -1) * weights for gain in _GAINS]
    )
    best = errors[errors.sum(axis=-1).argmin(axis=0), np.arange(len(SHRINKAGES))]
    trial = np.unique(groups, return_inverse=True)[1]
    return np.stack([np.bincount(trial, each) for each in best])


def at_best_shrinkage(errors: np.ndarray) -> np.ndarray:
    return errors[errors.sum(axis=1).argmin()]


def _lda_logits(known: np.ndarray, labels: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Solved here, for every shrinkage at once, since it runs hundreds of times a fit."""
    means = np.stack([known[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
    residuals = (known - means[labels]) / np.sqrt(len(means) * np.bincount(labels))[labels, None]
    deviation = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), np.inf)
    residuals = residuals / deviation
    variances, axes = np.linalg.eigh(residuals.T @ residuals)
    shrunk = variances + SHRINKAGES[:, None] * (max(variances.mean(), 1e-12) - variances)
    centre = means.mean(axis=0)
    means, new = ((each - centre) / deviation @ axes for each in (means, new))
    weights = means.T / shrunk[..., None]
    return new @ weights - 0.5 * np.vecdot(means, weights.mT)[:, None]
