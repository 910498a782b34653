"""Radial basis functions and hidden Markov models. Both take standardised features."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import CALL_CYCLES, FEATURE_UNIT, Plan, Shape, Stage

# With features within CLIP and variances above the floor, no term of a distance passes 64**2.
CLIP = 6.0
VARIANCE_FLOOR = 0.04
_LOG_STEPS = 2**12
_TERM_CYCLES = 200


@dataclass(eq=False)
class Radial(Stage):
    """exp(-distance**2 / spread) from each centre."""

    centres: np.ndarray
    spread: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        squares = np.vecdot(x, x)[:, None] + np.vecdot(self.centres, self.centres)
        return np.exp((2 * x @ self.centres.T - squares) / self.spread)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n = len(self.centres)
        cycles = 6 * CALL_CYCLES * n + _TERM_CYCLES * self.centres.size
        settings = {"spread": max(round(self.spread * _LOG_STEPS), 1)}
        return [Plan("radial", settings, [self.centres / unit], unit, cycles, 6 * n + shape[0])]


@dataclass(eq=False)
class Hmm(Stage):
    """One left-to-right model a class. A logit is the log likelihood over the number of frames,
    since overlapping frames are not independent evidence.

    Attributes:
        means, variances: (n_classes, n_states, n_features).
        stay: (n_classes, n_states - 1), the chance of not moving on. The last state always stays.
    """

    means: np.ndarray
    variances: np.ndarray
    stay: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.likelihoods(x) / x.shape[1]

    def logs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each state, the logs of its density's peak, of staying, and of arriving."""
        peaks = -0.5 * np.log(2 * np.pi * self.variances).sum(axis=-1)
        stay = np.pad(np.log(self.stay), [(0, 0), (0, 1)])
        return peaks, stay, np.pad(np.log1p(-self.stay), [(0, 0), (1, 0)])

    def likelihoods(self, x: np.ndarray) -> np.ndarray:
        """The log likelihood of each sequence (n, n_frames, n_features) under each class."""
        peaks, stay, arrive = self.logs()
        fits = (
            peaks - 0.5 * np.sum((frame[:, None, None] - self.means) ** 2 / self.variances, -1)
            for frame in x.clip(-CLIP, CLIP).swapaxes(0, 1)
        )
        forward = next(fits)
        forward[..., 1:] = -np.inf
        for fit in fits:
            moved = forward[..., :-1] + arrive[:, 1:]
            forward += stay
            forward[..., 1:] = np.logaddexp(forward[..., 1:], moved)
            forward += fit
        return np.logaddexp.reduce(forward, axis=-1)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        (n_frames, length), (n_classes, n_states) = shape, self.means.shape[:2]
        logs = np.stack(self.logs(), axis=-1) * _LOG_STEPS
        tables = [self.means / unit, _LOG_STEPS / np.sqrt(self.variances), logs]
        settings = {"length": length, "states": n_states, "clip": round(CLIP / unit)}
        cycles = n_frames * n_classes * n_states * (10 * CALL_CYCLES + _TERM_CYCLES * length)
        words = n_frames * (length + 5) + 21 * n_classes * n_states
        return [Plan("hmm", settings, tables, FEATURE_UNIT, cycles, words)]
