"""One left-to-right hidden Markov model a class.

Baum-Welch and Viterbi are written out here, since hmmlearn needs a compiler on some systems. The
tests hold both to hmmlearn's results.
"""

from dataclasses import astuple
from typing import Any, ClassVar, cast

import numpy as np

from edgebci.errors import InputError
from edgebci.steps.base import LOGITS, SEQUENCE, Classifier, Examples, estimator
from edgebci.steps.classifiers import standardise
from edgebci.steps.settings import FLAG, setting, whole
from edgebci_device.floating import gaussians
from edgebci_device.floating.gaussians import CLIP, VARIANCE_FLOOR
from edgebci_device.floating.stage import Stage

_ITERATIONS = 10
_LEAST_GAIN = 0.01  # in log likelihood, for another iteration
# A state is also given this many frames of the standard normal, which the features of all classes
# follow. Overlapping frames tell much less about a variance than their number suggests.
_MEAN_PRIOR_FRAMES = 2
_VARIANCE_PRIOR_FRAMES = 500


@estimator
class Hmm(Classifier):
    """One left-to-right hidden Markov model for each class, with diagonal Gaussians.

    Takes shape (n_windows, n_frames, n_features); see `Frames`. A probability comes from the mean
    log likelihood of a frame, since frames overlap.

    Parameters
    ----------
    states : int, default=4
        The number of hidden states.
    tied : bool, default=False
        Whether the first and last states share one Gaussian.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels.

    References
    ----------
    .. [1] Stastny et al., "Optimal Parameterization Selection for the Brain-Computer Interface".
    """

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
        trained = [astuple(self._train(sequences)) for sequences in classes]
        hmm = gaussians.Hmm(*map(np.concatenate, zip(*trained, strict=True)))
        shares = np.eye(self.states)[state_paths(hmm, z, examples.y)]
        self.notes_["states"] = {
            "shares": [shares[examples.y == y].mean(axis=0).tolist() for y in range(len(classes))]
        }
        return [scale, hmm]

    @property
    def models_(self) -> list[Any]:
        """Each class's model as hmmlearn's `GaussianHMM`, on standardised features."""
        from hmmlearn.hmm import GaussianHMM

        models, hmm = [], cast(gaussians.Hmm, self.stages_[-1])
        for means, variances, stay in zip(hmm.means, hmm.variances, hmm.stay, strict=True):
            models.append(model := GaussianHMM(len(means), "diag"))
            model.n_features, model.means_, model.covars_ = means.shape[1], means, variances
            model.startprob_ = np.eye(len(means))[0]
            model.transmat_ = np.diag(np.r_[stay, 1]) + np.diag(1 - stay, k=1)
        return models

    def segment(self, X: Any) -> np.ndarray:
        """The likeliest state of each frame, under the model of the predicted class."""
        winners = self.predict_proba(X).argmax(axis=1)
        return state_paths(self.stages_[-1], self.stages_[0](self._as_input(X)), winners)

    def _train(self, z: np.ndarray) -> gaussians.Hmm:
        """One class's model, starting from an even split of every sequence between the states."""
        sizes = list(map(len, np.array_split(range(z.shape[1]), self.states)))
        shares = np.tile(np.eye(self.states).repeat(sizes, axis=0), (len(z), 1, 1))
        stay = np.full(self.states - 1, 1 - min(self.states / z.shape[1], 0.9))
        model, before = self._maximise(z, shares, stay), -np.inf
        for _ in range(_ITERATIONS):
            shares, stay, likelihood = _expect(model, z)
            model = self._maximise(z, shares, stay)
            if likelihood - before < _LEAST_GAIN:
                break
            before = likelihood
        return model

    def _maximise(self, z: np.ndarray, shares: np.ndarray, stay: np.ndarray) -> gaussians.Hmm:
        pool = np.eye(self.states)
        if self.tied:
            pool[0, -1] = pool[-1, 0] = 1
        weights, frames = pool @ shares.reshape(-1, self.states).T, z.reshape(-1, z.shape[-1])
        counts, sums = weights.sum(axis=1, keepdims=True), weights @ frames
        means = sums / (counts + _MEAN_PRIOR_FRAMES)
        scatter = weights @ frames**2 - 2 * means * sums + counts * means**2
        variances = (scatter + _VARIANCE_PRIOR_FRAMES) / (counts + _VARIANCE_PRIOR_FRAMES)
        return gaussians.Hmm(means[None], np.maximum(variances, VARIANCE_FLOOR)[None], stay[None])


def _trellis(model: Any, label: int, z: np.ndarray, join: np.ufunc) -> tuple[np.ndarray, ...]:
    """The logs of each frame's fit to each state, of the paths up to it, of staying and arriving.

    The first two have shape (n_frames, n_sequences, n_states). `join` combines two paths.
    """
    peaks, stay, arrive = (logs[label] for logs in model.logs())
    means, variances = model.means[label], model.variances[label]
    fits = np.stack(
        [peaks - np.sum((f[:, None] - means) ** 2 / variances, -1) / 2 for f in z.swapaxes(0, 1)]
    )
    paths = fits.copy()
    paths[0, :, 1:] = -np.inf
    for t in range(1, len(fits)):
        step = paths[t - 1] + stay
        step[:, 1:] = join(step[:, 1:], paths[t - 1, :, :-1] + arrive[1:])
        paths[t] += step
    return fits, paths, stay, arrive


def _expect(model: gaussians.Hmm, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each frame's share in each state, the chances of staying, and the log likelihood."""
    fits, forward, stay, arrive = _trellis(model, 0, z, np.logaddexp)
    likelihoods = np.logaddexp.reduce(forward[-1], axis=-1, keepdims=True)
    forward -= likelihoods
    backward = np.zeros_like(forward)
    stays, moves = np.ones((2, len(stay) - 1))  # one of each is taken for granted
    for t in range(len(fits) - 2, -1, -1):
        later = fits[t + 1] + backward[t + 1]
        backward[t], moved = later + stay, later[:, 1:] + arrive[1:]
        stays += np.exp(forward[t] + backward[t])[:, :-1].sum(axis=0)
        moves += np.exp(forward[t, :, :-1] + moved).sum(axis=0)
        backward[t, :, :-1] = np.logaddexp(backward[t, :, :-1], moved)
    return np.exp(forward + backward).swapaxes(0, 1), stays / (stays + moves), likelihoods.sum()


def state_paths(model: Any, z: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Viterbi paths through a trained stage, each sequence under its label's model."""
    found = np.zeros(z.shape[:2], int)
    for label in np.unique(labels):
        own = labels == label
        _, paths, stay, arrive = _trellis(model, label, z[own].clip(-CLIP, CLIP), np.maximum)
        state, rows = paths[-1].argmax(axis=1), np.arange(own.sum())
        for t in range(len(paths) - 1, 0, -1):
            found[own, t] = state
            moved = paths[t - 1, rows, state - 1] + arrive[state]
            state = state - ((state > 0) & (moved > paths[t - 1, rows, state] + stay[state]))
    return found
