"""scikit-learn estimators that learn the runtime's own stages, and compute through them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from edgebci.errors import InputError
from edgebci.steps.settings import check_settings
from edgebci_device.floating.layers import Scale
from edgebci_device.floating.stage import Stage

# What passes between stages, and its shape for n windows.
SIGNALS = "signals"  # (n, n_rows, n_times)
FRAMES = "frames"  # (n, n_frames, n_rows, n_times)
FEATURES = "features"  # (n, n_features)
SEQUENCE = "sequence"  # (n, n_frames, n_features)
LOGITS = "logits"  # (n, n_classes)
_AXES = {SIGNALS: 3, FRAMES: 4, FEATURES: 2, SEQUENCE: 3}

EACH_ROW = {SIGNALS: FEATURES, FRAMES: SEQUENCE}

# Settings are fields; scikit-learn supplies the rest.
estimator = dataclass(repr=False, eq=False)


@dataclass(frozen=True)
class Examples:
    """What a stage learns from.

    Attributes:
        x: Windows, or what earlier stages made of them.
        y: Each window's class, counted from 0.
        groups: Each window's trial. Inner folds keep a trial's windows together.
        streams: Like `x`, but every usable window of each recording, in order, rest included.
    """

    x: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    streams: Sequence[np.ndarray]

    @property
    def n_classes(self) -> int:
        return int(self.y.max()) + 1


class Learner(BaseEstimator):
    """A step of a recipe.

    A subclass is an `@estimator`. Training fills in its fields `rate` (of the decimated signal),
    `channels` (of one band) and `following` (the steps up to the features), where it has them.

    Attributes:
        stages_: What the devices run.
        notes_: What was learned, for the report's pictures.
    """

    turns: ClassVar[dict[str, str]]
    adapts: ClassVar[bool] = False

    def fit(self, X: Any, y: Any = None, groups: Any = None, streams: Any = None) -> Self:
        """Learn from windows `X`. Give `groups` when several windows come from one trial."""
        check_settings(type(self).__name__, self)
        x = self._as_input(X)
        self.classes_, labels = np.unique(np.zeros(len(x)) if y is None else y, return_inverse=True)
        trials = np.arange(len(x)) if groups is None else np.asarray(groups)
        self.notes_: dict[str, Any] = {}
        self.stages_ = self._learn(Examples(x, labels, trials, streams or [x]))
        return self

    def names(self, names: list[str]) -> list[str]:
        """What to call the channels or features that come out, given those that go in."""
        return names

    def advice(self) -> list[str]:
        """Warnings about the settings, known before any learning."""
        return []

    def _learn(self, examples: Examples) -> list[Stage]:
        raise NotImplementedError

    def _compute(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "stages_")
        x = self._as_input(X)
        for stage in self.stages_:
            x = stage(x)
        return x

    def _as_input(self, X: Any) -> np.ndarray:
        x = np.asarray(X, dtype=float)
        axes = sorted({_AXES[kind] for kind in self.turns})
        if x.ndim not in axes or not np.isfinite(x).all():
            raise InputError(
                f"{type(self).__name__} takes finite {' or '.join(self.turns)} with "
                f"{' or '.join(map(str, axes))} axes; it got an array of shape {x.shape}."
            )
        return x


class Transformer(TransformerMixin, Learner):
    def transform(self, X: Any) -> np.ndarray:
        return self._compute(X)

    def fit_transform(self, X: Any, y: Any = None, **more: Any) -> np.ndarray:
        return self.fit(X, y, **more).transform(X)


class Classifier(ClassifierMixin, Learner):
    """Every class counts the same, however many windows it has."""

    turns: ClassVar = {FEATURES: LOGITS}

    def predict_proba(self, X: Any) -> np.ndarray:
        return softmax(self._compute(X), axis=1)

    def predict(self, X: Any) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def learn_scale(x: np.ndarray) -> Scale:
    scaler = StandardScaler().fit(x.reshape(-1, x.shape[-1]))
    return Scale(scaler.mean_, scaler.scale_)


def for_each(names: list[str], suffixes: Sequence[str]) -> list[str]:
    return [f"{name} {suffix}" for name in names for suffix in suffixes]


def spread_evenly(x: np.ndarray, most: int) -> np.ndarray:
    """At most so many of `x`, from all along it."""
    return x[:: -(-len(x) // most)]
