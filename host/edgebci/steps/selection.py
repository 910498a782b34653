"""Steps between features and classifier: ranking, principal components, following drift."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted

from edgebci.steps.base import (
    FEATURES,
    SEQUENCE,
    Examples,
    Transformer,
    estimator,
    learn_scale,
)
from edgebci.steps.inner_folds import at_best_shrinkage, held_out_masks, lda_errors
from edgebci.steps.settings import AUTO, setting, whole
from edgebci_device.floating import layers
from edgebci_device.floating.stage import Flow, Stage

_N_COUNTS = 10


@estimator
class _Ranking(Transformer):
    turns: ClassVar = {FEATURES: FEATURES, SEQUENCE: SEQUENCE}
    needs_labels = True
    method: ClassVar[str]
    count: int | str = setting("auto", whole(1, 4096) | AUTO)

    def _score(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features from best to worst, and each one's score."""
        raise NotImplementedError

    def _learn(self, examples: Examples) -> list[Stage]:
        if examples.x.ndim == 3:  # every frame keeps the same features, judged by their means
            examples = replace(examples, x=examples.x.mean(axis=1))
        best_first, scores = self._score(examples.x, examples.y)
        count = self._choose_count(examples) if isinstance(self.count, str) else self.count
        self.chosen_ = np.sort(best_first[:count])
        self.notes_["ranking"] = {
            "method": self.method,
            "scores": scores.tolist(),
            "chosen": self.chosen_.tolist(),
        }
        return [layers.Pick(self.chosen_)] if len(self.chosen_) < len(scores) else []

    def _choose_count(self, examples: Examples) -> int:
        """The count that does best on inner folds, each with a ranking of its own.

        It must beat keeping every feature by two standard errors, since the best of many counts
        often leads by luck.
        """
        x, y, groups = examples.x, examples.y, examples.groups
        counts = np.unique(np.geomspace(1, x.shape[1], _N_COUNTS).round().astype(int))[::-1]
        masks = held_out_masks(y, groups)
        ranked = [x[:, self._score(x[~held_out], y[~held_out])[0]] for held_out in masks]
        errors = np.stack(
            [
                at_best_shrinkage(lda_errors([each[:, :n] for each in ranked], y, groups, masks))
                for n in counts
            ]
        )
        gains = errors[0] - errors
        sure_gains = gains.sum(axis=1) - 2 * gains.std(axis=1) * np.sqrt(gains.shape[1])
        return int(counts[sure_gains.argmax()])

    def names(self, names: list[str]) -> list[str]:
        return [names[i] for i in self.chosen_]


class Fisher(_Ranking):
    """Keeps the features with the highest ratio of variance between classes to that within.

    Takes shape (n_windows, n_features) and gives (n_windows, n_kept).

    Parameters
    ----------
    count : int | "auto", default="auto"
        How many features to keep. `auto` keeps all, unless fewer do clearly better on inner folds.

    Attributes
    ----------
    chosen_ : ndarray, shape (n_kept,)
        The indices of the features that are kept.

    References
    ----------
    .. [1] D'Croz-Baron et al., "A BCI motor imagery experiment based on parametric feature
       extraction and Fisher Criterion".
    """

    method = "fisher"

    def _score(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        classes = [x[y == label] for label in np.unique(y)]
        between = np.var([members.mean(axis=0) for members in classes], axis=0)
        within = np.mean([members.var(axis=0) for members in classes], axis=0)
        ratios = np.where(np.ptp(x, axis=0) > 0, between / (within + 1e-9 * between + 1e-300), 0)
        return np.argsort(-ratios, kind="stable"), ratios


class Mcc(_Ranking):
    """Keeps features by backward selection on their multiple correlation with the class.

    One by one, it drops the feature that the correlation misses least. Takes shape
    (n_windows, n_features) and gives (n_windows, n_kept).

    Parameters
    ----------
    count : int | "auto", default="auto"
        How many features to keep. `auto` keeps all, unless fewer do clearly better on inner folds.

    Attributes
    ----------
    chosen_ : ndarray, shape (n_kept,)
        The indices of the features that are kept.

    References
    ----------
    .. [1] Marton, "Toward Automatic Feature Extraction in Brain-Computer Interfacing", 2013.
    """

    method = "mcc"

    def _score(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        targets = np.eye(y.max() + 1)[y]
        z, targets = learn_scale(x)(x), learn_scale(targets)(targets)
        inverse = np.linalg.inv(z.T @ z / len(z) + 1e-3 * np.eye(z.shape[1]))
        slopes = inverse @ z.T @ targets / len(z)
        left, dropped, scores = list(range(z.shape[1])), [], np.zeros(z.shape[1])
        while left:
            losses = np.mean(slopes[left] ** 2, axis=1) / inverse[left, left]
            worst = left.pop(losses.argmin())
            dropped.append(worst)
            scores[worst] = losses.min()
            # Refitting without a feature is one elimination step on the inverse.
            column = inverse[:, [worst]] / inverse[worst, worst]
            slopes, inverse = slopes - column * slopes[worst], inverse - column * inverse[worst]
        return np.array(dropped[::-1]), scores


@estimator
class Pca(Transformer):
    """Principal components of features, frame by frame in a sequence, each of unit variance."""

    turns: ClassVar = {FEATURES: FEATURES, SEQUENCE: SEQUENCE}
    components: int = setting(20, whole(1, 256))

    def _learn(self, examples: Examples) -> list[Stage]:
        x = examples.x.reshape(-1, examples.x.shape[-1])
        with np.errstate(invalid="ignore"):  # constant input has no shares of variance
            pca = PCA(min(self.components, *x.shape), random_state=0).fit(x)
        deviations = np.sqrt(pca.explained_variance_)
        self.n_components_ = max(int(np.sum(deviations > 1e-4 * deviations[0])), 1)
        scaled = pca.components_ / np.where(deviations > 0, deviations, 1)[:, None]
        return [layers.Project(pca.mean_, scaled[: self.n_components_])]

    def names(self, names: list[str]) -> list[str]:
        return [f"component {i + 1}" for i in range(self.n_components_)]


@estimator
class Drift(Transformer):
    """Subtracts the features' running mean, without labels.

    Before LDA this moves the bias with the pooled mean, which is the unsupervised adaptive LDA. A
    state that is held for longer than the memory fades into that mean. Takes shape
    (n_windows, n_features) and gives the same shape.

    `transform` treats every row alike, as scikit-learn requires, so it subtracts the training mean.
    `follow` adapts from row to row, as a device does.

    Parameters
    ----------
    memory : int, default=200
        About how many windows the mean runs over.
    start : int | None, default=None
        How many windows the training mean counts for; by default `memory`. Fewer make it catch up
        faster on a new day.

    References
    ----------
    .. [1] Marton, "Toward Automatic Feature Extraction in Brain-Computer Interfacing", 2013.
    """

    turns: ClassVar = {FEATURES: FEATURES}
    adapts = True
    memory: int = setting(200, whole(2, 100_000))
    start: int | None = setting(None, whole(1, 100_000))

    def _learn(self, examples: Examples) -> list[Stage]:
        mean = np.concatenate(examples.streams).mean(axis=0)
        return [layers.Drift(mean, self.memory, self.start or self.memory)]

    def follow(self, X: Any) -> np.ndarray:
        """Consecutive windows of one recording, each less the running mean up to it."""
        check_is_fitted(self)
        x = self._as_input(X)
        return self.stages_[0].run(x, Flow(np.ones(len(x), bool)))
