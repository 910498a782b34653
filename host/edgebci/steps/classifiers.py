"""LDA, the multilayer perceptron and the RBF network. Each standardises its features."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.neural_network import MLPClassifier
from sklearn.utils.class_weight import compute_sample_weight

from edgebci.errors import InputError
from edgebci.steps.base import Classifier, Examples, estimator, learn_scale
from edgebci.steps.inner_folds import SHRINKAGES, held_out_masks, lda_errors
from edgebci.steps.settings import AUTO, as_list, number, setting, several, whole
from edgebci_device.floating import layers
from edgebci_device.floating.gaussians import Radial
from edgebci_device.floating.stage import Stage

_MOST_FEATURES = 4096


def standardise(examples: Examples) -> tuple[layers.Scale, np.ndarray]:
    if examples.n_classes < 2:
        raise InputError("A classifier needs windows of two classes or more, and got one class.")
    if examples.x.shape[-1] > _MOST_FEATURES:
        raise InputError(
            f"The recipe makes {examples.x.shape[-1]} features, and the limit is "
            f"{_MOST_FEATURES}. Use fewer channels, bands or spectral lines."
        )
    scale = learn_scale(examples.x)
    return scale, scale(examples.x)


def one_logit_a_class(weights: np.ndarray, biases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For two classes scikit-learn keeps only the log odds; a softmax needs 0 beside them."""
    if len(biases) > 1:
        return weights, biases
    return np.hstack([np.zeros_like(weights), weights]), np.r_[0, biases]


@contextmanager
def _stopping_early() -> Iterator[None]:
    """The limit on iterations is part of the regularisation, so reaching it is no news."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


@estimator
class Lda(Classifier):
    """Linear discriminant analysis.

    Takes shape (n_windows, n_features). It standardises the features, and counts every class
    equally.

    Parameters
    ----------
    shrinkage : float | "auto", default="auto"
        From 0 to 1. `auto` chooses it on inner folds.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels.
    shrinkage_ : float
        The shrinkage in use.

    References
    ----------
    .. [1] D'Croz-Baron et al., "A BCI motor imagery experiment based on parametric feature
       extraction and Fisher Criterion".
    """

    shrinkage: float | str = setting("auto", number(0, 1) | AUTO)

    def _learn(self, examples: Examples) -> list[Stage]:
        scale, z = standardise(examples)
        priors = np.full(examples.n_classes, 1 / examples.n_classes)
        self.shrinkage_ = self.shrinkage
        if self.shrinkage == "auto":
            masks = held_out_masks(examples.y, examples.groups)
            errors = lda_errors([z] * len(masks), examples.y, examples.groups, masks)
            self.shrinkage_ = float(SHRINKAGES[errors.sum(axis=1).argmin()])
        lda = LinearDiscriminantAnalysis("lsqr", self.shrinkage_, priors)
        self.estimator_ = lda.fit(z, examples.y)
        return [scale, layers.Linear(*one_logit_a_class(lda.coef_.T, lda.intercept_))]


@estimator
class Mlp(Classifier):
    """A multilayer perceptron with tanh units, trained by L-BFGS.

    Takes shape (n_windows, n_features). It standardises the features, and counts every class
    equally.

    Parameters
    ----------
    hidden : sequence of int, default=(15, 10)
        The size of each hidden layer.
    penalty : float, default=1
        The weight decay.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels.

    References
    ----------
    .. [1] Kim et al., "Feature extraction and Classification of EEG for BCI system".
    """

    hidden: Sequence[int] = setting(
        (15, 10), several(whole(1, 256), 4, "up to four layer sizes from 1 to 256, such as 15,10")
    )
    penalty: float = setting(1.0, number(0, 1e4))

    def _learn(self, examples: Examples) -> list[Stage]:
        scale, z = standardise(examples)
        mlp = MLPClassifier(
            as_list(self.hidden), "tanh", solver="lbfgs", alpha=self.penalty, random_state=0
        )
        with _stopping_early():
            self.estimator_ = mlp.fit(z, examples.y, compute_sample_weight("balanced", examples.y))
        weights, biases = one_logit_a_class(mlp.coefs_[-1], mlp.intercepts_[-1])
        return [scale, layers.Mlp([*mlp.coefs_[:-1], weights], [*mlp.intercepts_[:-1], biases])]


@estimator
class Rbf(Classifier):
    """A radial basis function network: Gaussians on k-means centres, then logistic regression.

    Takes shape (n_windows, n_features). It standardises the features, and counts every class
    equally.

    Parameters
    ----------
    centres : int, default=8
        The most centres for each class.
    width : float, default=1.5
        The Gaussians' deviation, in usual distances from a window to its nearest centre.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels.

    References
    ----------
    .. [1] Kim et al., "Feature extraction and Classification of EEG for BCI system".
    """

    centres: int = setting(8, whole(1, 64))
    width: float = setting(1.5, number(0.1, 10))

    def _learn(self, examples: Examples) -> list[Stage]:
        scale, z = standardise(examples)
        classes = [z[examples.y == label] for label in range(examples.n_classes)]
        with _stopping_early():
            centres = np.vstack([self._cluster(members) for members in classes])
            nearest = euclidean_distances(z, centres, squared=True).min(axis=1)
            radial = Radial(centres, max(2 * self.width**2 * float(nearest.mean()), 0.1))
            output = LogisticRegression(C=10, class_weight="balanced").fit(radial(z), examples.y)
        return [scale, radial, layers.Linear(*one_logit_a_class(output.coef_.T, output.intercept_))]

    def _cluster(self, members: np.ndarray) -> np.ndarray:
        n_centres = max(min(self.centres, len(members) // 4), 1)
        return KMeans(n_centres, n_init=1, random_state=0).fit(members).cluster_centers_
