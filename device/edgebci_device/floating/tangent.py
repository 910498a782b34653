"""Each band's covariance, in the tangent space at a reference covariance."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import CALL_CYCLES, Plan, Shape, Stage, join_rows, to_weights

# Samples are clipped at this many usual deviations, which also bounds every integer.
CLIP = 11.0
# The sum of x / (x + node), less 1, times the gain, follows log(x) within 5 % from 1/4 to 4.
_NODES = (1 / 3, 3.0)
_GAIN = 8 / 3
_ONE = 2**20


def covariances(x: np.ndarray, deviations: np.ndarray, floor: float) -> np.ndarray:
    """(..., n_bands, n_channels, n_channels), in units of each row's usual deviation."""
    rows = x.reshape(*x.shape[:-2], *deviations.shape, x.shape[-1])
    limits = CLIP * deviations[..., None]
    rows = rows.clip(-limits, limits)
    scales = x.shape[-1] * deviations[:, :, None] * deviations[:, None, :]
    return rows @ rows.mT / scales + floor * np.eye(deviations.shape[1])


@dataclass(eq=False)
class Tangent(Stage):
    """For each band, the upper triangle of the logarithm of the whitened covariance.

    The logarithm is a rational one. It needs no eigenvectors, and levels off, so that an
    artefact cannot move a feature past 8/3.

    Attributes:
        deviations: (n_bands, n_channels), each row's usual deviation in microvolts.
        roots: (n_bands, n_channels, n_channels), the square root of each band's reference.
        floor: Variance added to every channel, as a share of its usual one.
    """

    deviations: np.ndarray
    roots: np.ndarray
    floor: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        each, references = covariances(x, self.deviations, self.floor), self.roots @ self.roots
        inverses = sum(np.linalg.inv(each / node + references) for node in _NODES)
        n = self.deviations.shape[1]
        logarithms = _GAIN * (np.eye(n) - self.roots @ inverses @ self.roots)
        first, second = np.triu_indices(n)
        return join_rows(logarithms[..., first, second])

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        (n_bands, n), length = self.deviations.shape, shape[-1]
        first, second = np.triu_indices(n)
        # Each row is shifted so that its clipped energy just fits the narrow dot product.
        limits = np.rint(CLIP * self.deviations / unit).clip(1, 2**27)
        downs = np.ceil(np.log2(limits / (np.sqrt(2**30 / length) - 1)))
        jobs = np.stack([0 * limits, limits, np.maximum(-downs, 0), np.maximum(downs, 0)], axis=-1)
        steps = CLIP / limits * 2**downs
        gains = to_weights(steps[:, first] * steps[:, second] * _ONE / length)
        borders = [
            np.concatenate([self.floor * np.eye(n) + node * root @ root, node**0.5 * root], axis=1)
            for root in self.roots
            for node in _NODES
        ]
        tables = [jobs, gains, np.array(borders) * _ONE]
        n_frames = int(np.prod(shape[:-2]))
        each_band = (
            n * (CALL_CYCLES + 22 * length)
            + len(first) * (250 + 6 * length)
            + len(_NODES) * (22 * n**3 + 260 * n**2 + 3 * CALL_CYCLES)
        )
        words = n * length + 4 * n * n + n_frames * n_bands * (len(first) + 12 * n)
        settings = {"length": length, "channels": n}
        return [
            Plan("tangent", settings, tables, _GAIN / _ONE, n_frames * n_bands * each_band, words)
        ]
