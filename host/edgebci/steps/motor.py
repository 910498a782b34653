"""LDA that knows where movements show on the scalp, so that it needs few trials."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.utils.class_weight import compute_sample_weight

from edgebci.recordings import plain_name
from edgebci.steps.base import Classifier, Examples, estimator
from edgebci.steps.classifiers import one_logit_a_class, standardise
from edgebci.steps.inner_folds import held_out_masks
from edgebci.steps.references import scalp_positions
from edgebci.steps.settings import FLAG, number, setting
from edgebci.steps.tangent import Entry, entries_for
from edgebci_device.floating import layers
from edgebci_device.floating.stage import Stage

_REACH_METRES = 0.02  # C1 is 0.03 from C3
_ELSEWHERE = 0.5  # a weight's variance far from the motor cortex, against 1 above it
# What a lateral task adds to the prior. The last two are factors on a weight's deviation.
_HAND_CONTRAST = 1.5
_SAME_ON_BOTH_SIDES = 0.63
_SAME_EVERYWHERE = 0.55
_GAINS = (0.25, 8.0)


@estimator
class MotorLda(Classifier):
    """LDA for `TangentSpace` features, with a Gaussian prior on its weights in place of shrinkage.

    The prior favours channels over the motor cortex. It never says which class goes with which
    side. Takes shape (n_windows, n_features). It standardises the features, and counts every class
    equally.

    Parameters
    ----------
    penalty : float, default=20
        The prior's strength. Its effect fades as trials are added.
    lateral : bool, default=True
        Whether the task is one side against the other, such as left hand against right. The prior
        then also favours differences between the hemispheres, above all between the hand areas.
    channels : sequence of str, default=()
        The 10-05 names of the electrodes, as given to `TangentSpace`. Without them, or for other
        features, every feature gets the same prior.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels.

    References
    ----------
    .. [1] Barachant et al., "Multiclass Brain-Computer Interface Classification by Riemannian
       Geometry", 2012.
    """

    penalty: float = setting(20.0, number(0.01, 1e4))
    lateral: bool = setting(True, FLAG)
    channels: Sequence[str] = ()

    def _learn(self, examples: Examples) -> list[Stage]:
        scale, z = standardise(examples)
        entries = [name for name in self.channels if isinstance(name, Entry)]
        entries = entries or entries_for(self.channels, z.shape[1])
        if len(entries) == z.shape[1]:
            prior = weight_prior(entries, self.lateral) * np.outer(scale.deviation, scale.deviation)
        else:
            prior = np.eye(z.shape[1]) / z.shape[1] ** 0.5

        def solve(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            n_trials = len(np.unique(examples.groups[known]))
            return _discriminants(z[known], examples.y[known], prior * n_trials / self.penalty)

        held_out = np.zeros((len(z), examples.n_classes))
        for mask in held_out_masks(examples.y, examples.groups):
            weights, biases = solve(~mask)
            held_out[mask] = z[mask] @ weights + biases
        gain = _honest_gain(held_out, examples.y)
        weights, biases = (gain * part for part in solve(np.ones(len(z), bool)))
        if examples.n_classes == 2:
            weights, biases = one_logit_a_class(np.diff(weights), np.diff(biases))
        return [scale, layers.Linear(weights, biases)]


def weight_prior(entries: Sequence[Entry], lateral: bool) -> np.ndarray:
    """The covariance of the weights. Bands are independent, and share a variance of 1."""
    bands = np.array([entry.band for entry in entries])
    prior = np.zeros((len(entries), len(entries)))
    for band in set(bands):
        pairs = [entry.pair for entry in entries if entry.band == band]
        prior[np.ix_(bands == band, bands == band)] = _band_prior(pairs, lateral)
    return prior / len(set(bands))


def _band_prior(pairs: list[tuple[str, str]], lateral: bool) -> np.ndarray:
    places = np.array([[_place(name) for name in pair] for pair in pairs])
    left, middle, right = (_nearness(places, name) for name in ("C3", "Cz", "C4"))
    motor = _ELSEWHERE + (1 - _ELSEWHERE) * np.max([left, middle / 2, right], axis=0)
    powers = np.array([first == second for first, second in pairs])
    # An entry off the diagonal stands for its twin below it too.
    prior = np.diag(np.sqrt(motor.prod(axis=1)) * np.where(powers, 1, 2))
    if not lateral:
        return prior
    contrast = _unit((right - left)[:, 0] * powers)
    prior += _HAND_CONTRAST * np.outer(contrast, contrast)
    overall, same = _unit(1.0 * powers), np.eye(len(pairs))
    mirror = _mirror(places)
    # An entry with no mirror image has a row of zeros there, and is left alone.
    symmetric = (np.diag(mirror.sum(axis=1)) + mirror) / 2
    damping = same - (1 - _SAME_ON_BOTH_SIDES) * symmetric
    damping = damping @ (same - (1 - _SAME_EVERYWHERE) * np.outer(overall, overall))
    return damping @ prior @ damping.T


def _place(channel: str) -> np.ndarray:
    return scalp_positions().get(plain_name(channel).lower(), np.full(2, np.nan))


def _nearness(places: np.ndarray, electrode: str) -> np.ndarray:
    """1 at the electrode, falling to 0 within a few centimetres or where the place is unknown."""
    distances = np.linalg.norm(places - _place(electrode), axis=-1) / _REACH_METRES
    return np.nan_to_num(np.exp(-(distances**2) / 2))


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / max(float(np.linalg.norm(vector)), 0.1)


def _mirror(places: np.ndarray) -> np.ndarray:
    """The matrix that swaps each pair of channels with the same pair on the other side."""
    keys = [[tuple(place) for place in pair] for pair in np.rint(places * 200)]
    rows = {frozenset(key): row for row, key in enumerate(keys)}
    mirror = np.zeros((len(keys), len(keys)))
    for row, key in enumerate(keys):
        twin = rows.get(frozenset((-x, y) for x, y in key))
        if twin is not None:
            mirror[row, twin] = 1
    return mirror


def _discriminants(
    x: np.ndarray, y: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """LDA with inverse(prior) added to the covariance, in a form that needs no such inverse."""
    means = np.stack([x[y == label].mean(axis=0) for label in range(y.max() + 1)])
    centre, residuals = means.mean(axis=0), x - means[y]
    covariance = residuals.T @ residuals / len(x)
    weights = prior @ np.linalg.solve(covariance @ prior + np.eye(len(prior)), (means - centre).T)
    return weights, -np.vecdot((means + centre) / 2, weights.T)


def _honest_gain(logits: np.ndarray, y: np.ndarray) -> float:
    """The factor that makes held-out windows' probabilities fit how often they are right."""
    balance = compute_sample_weight("balanced", y)

    def loss(gain: float) -> float:
        return -balance @ log_softmax(gain * logits, axis=1)[np.arange(len(y)), y]

    return minimize_scalar(loss, bounds=_GAINS, method="bounded").x if logits.any() else 1.0
