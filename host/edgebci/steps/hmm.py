"""One left-to-right hidden Markov model a class, trained by hmmlearn."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from hmmlearn.hmm import GaussianHMM

from edgebci.errors import InputError
from edgebci.steps.base import LOGITS, SEQUENCE, Classifier, Examples, estimator
from edgebci.steps.classifiers import standardise
from edgebci.steps.settings import FLAG, setting, whole
from edgebci_device.floating import gaussians
from edgebci_device.floating.gaussians import CLIP, VARIANCE_FLOOR
from edgebci_device.floating.stage import Stage

_ITERATIONS = 10
# A state is also given this many frames of the standard normal, which the features of all classes
# follow. Overlapping frames tell much less about a variance than their number suggests.
_MEAN_PRIOR_FRAMES = 2
_VARIANCE_PRIOR_FRAMES = 500


class _LeftToRight(GaussianHMM):
    tied = False

    def begin(self, sequences: np.ndarray) -> None:
        """Start from an even split of every sequence between the states."""
        n = self.n_components
        self.n_features = sequences.shape[-1]
        self.startprob_ = np.eye(n)[0]
        leave = min(n / sequences.shape[1], 0.9)
        self.transmat_ = (1 - leave) * np.eye(n) + leave * np.eye(n, k=1)
        self.transmat_[-1, -1] = 1
        parts = [part.reshape(-1, self.n_features) for part in np.array_split(sequences, n, axis=1)]
        self._set_gaussians(
            np.array([len(part) for part in parts]),
            np.stack([part.sum(axis=0) for part in parts]),
            np.stack([np.sum(part**2, axis=0) for part in parts]),
        )

    def _do_mstep(self, stats: dict[str, np.ndarray]) -> None:
        counts = stats["trans"] + (self.transmat_ > 0)
        self.transmat_ = counts / counts.sum(axis=1, keepdims=True)
        self._set_gaussians(stats["post"], stats["obs"], stats["obs**2"])

    def _set_gaussians(self, counts: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> None:
        pool = np.eye(self.n_components)
        if self.tied:
            pool[0, -1] = pool[-1, 0] = 1
        counts, sums, squares = (pool @ counts)[:, None], pool @ sums, pool @ squares
        self.means_ = sums / (counts + _MEAN_PRIOR_FRAMES)
        scatter = squares - 2 * self.means_ * sums + counts * self.means_**2
        variances = (scatter + _VARIANCE_PRIOR_FRAMES) / (counts + _VARIANCE_PRIOR_FRAMES)
        self.covars_ = np.maximum(variances, VARIANCE_FLOOR)


@contextmanager
def _quietly() -> Iterator[None]:
    """hmmlearn logs each fall in likelihood, which the floor and the prior can cause."""
    logger = logging.getLogger("hmmlearn.base")
    logger.disabled, before = True, logger.disabled
    try:
        yield
    finally:
        logger.disabled = before


@estimator
class Hmm(Classifier):
    """Classifies sequences by likelihood. With `tied`, the first and last states are alike."""

    turns: ClassVar = {SEQUENCE: LOGITS}
    states: int = setting(4, whole(1, 16))
    tied: bool = setting(False, FLAG)

    def _learn(self, examples: Examples) -> list[Stage]:
        n_frames = examples.x.shape[1]
        if n_frames < self.states:
            raise InputError(
                f"{self.states} hidden states need as many frames, and the window holds "
                f"{n_frames}. Lengthen the window, or lower frames.length or frames.hop."
            )
        scale, z = standardise(examples)
        classes = [z[examples.y == label].clip(-CLIP, CLIP) for label in range(examples.n_classes)]
        self.models_ = [self._train(sequences) for sequences in classes]
        paths = map(_decode, self.models_, classes)
        shares = [np.eye(self.states)[path].mean(axis=0) for path in paths]
        self.notes_["states"] = {"shares": np.stack(shares).tolist()}
        hmm = gaussians.Hmm(
            np.stack([model.means_ for model in self.models_]),
            np.stack([np.diagonal(model.covars_, axis1=1, axis2=2) for model in self.models_]),
            np.stack([np.diag(model.transmat_)[:-1] for model in self.models_]),
        )
        return [scale, hmm]

    def segment(self, X: Any) -> np.ndarray:
        """The likeliest state of each frame, under the model of the predicted class."""
        winners = self.predict_proba(X).argmax(axis=1)
        return state_paths(self.stages_[-1], self.stages_[0](self._as_input(X)), winners)

    def _train(self, sequences: np.ndarray) -> GaussianHMM:
        model = _LeftToRight(self.states, "diag", n_iter=_ITERATIONS, init_params="", params="tmc")
        model.tied = self.tied
        model.begin(sequences)
        with _quietly():
            return model.fit(*_stacked(sequences))


def _stacked(sequences: np.ndarray) -> tuple[np.ndarray, list[int]]:
    return sequences.reshape(-1, sequences.shape[-1]), [sequences.shape[1]] * len(sequences)


def _decode(model: GaussianHMM, sequences: np.ndarray) -> np.ndarray:
    return model.predict(*_stacked(sequences)).reshape(sequences.shape[:2])


def state_paths(stage: Any, z: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Viterbi paths through a trained stage, each sequence under its label's model."""
    paths = np.zeros(z.shape[:2], int)
    for label in np.unique(labels):
        stay = np.r_[stage.stay[label], 1]
        model = GaussianHMM(len(stay), "diag")
        model.startprob_ = np.eye(len(stay))[0]
        model.transmat_ = np.diag(stay) + np.diag(1 - stay[:-1], k=1)
        model.means_, model.covars_ = stage.means[label], stage.variances[label]
        paths[labels == label] = _decode(model, z[labels == label].clip(-CLIP, CLIP))
    return paths
