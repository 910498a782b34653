"""Covariance features in the tangent space (Barachant et al. 2012)."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import ClassVar, Self

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings import plain_name
from edgebci.steps.base import EACH_ROW, Examples, Transformer, estimator, spread_evenly
from edgebci.steps.references import scalp_positions
from edgebci.steps.settings import number, setting
from edgebci_device.floating import tangent
from edgebci_device.floating.stage import FLAT_UV, Stage

_MOST_CHANNELS = 32
_MOST_WINDOWS = 200  # enough for a reference
_MEAN_STEPS = 2


class Entry(str):
    """A feature's name, which also knows the band and the two channels that it comes from."""

    band: int
    pair: tuple[str, str]

    @classmethod
    def of(cls, text: str, band: int, pair: tuple[str, str]) -> Self:
        entry = cls(text)
        entry.band, entry.pair = band, pair
        return entry


@estimator
class TangentSpace(Transformer):
    """Each band's covariance, in the tangent space at the mean of the training windows.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_bands * n * (n + 1) / 2)
    for n channels in a band. The matrix logarithm is a rational approximation that levels off, so
    that an artefact has a bounded effect.

    Parameters
    ----------
    floor : float, default=0.06
        The share of its usual variance that is added to every channel. Without it, small
        differences between neighbouring electrodes would count as much as the rhythms.
    channels : sequence of str, default=()
        The names of one band's channels, where the rows hold several bands one after another. By
        default all rows are one band.

    References
    ----------
    .. [1] Barachant et al., "Multiclass Brain-Computer Interface Classification by Riemannian
       Geometry", 2012.
    """

    turns: ClassVar = EACH_ROW
    floor: float = setting(0.06, number(0.02, 10))
    channels: Sequence[str] = ()

    def sample_size(self, shape: tuple[int, ...]) -> int | None:
        return _MOST_WINDOWS if len(shape) == 2 else None

    def _learn(self, examples: Examples) -> list[Stage]:
        x = spread_evenly(examples.x.reshape(-1, *examples.x.shape[-2:]), _MOST_WINDOWS)
        n_channels = len(self.channels) or x.shape[1]
        if n_channels > _MOST_CHANNELS:
            raise InputError(
                f"tangent takes up to {_MOST_CHANNELS} channels, and there are {n_channels}. "
                "Choose with --channels; for imagery, those around C3, Cz and C4."
            )
        deviations = np.sqrt(np.median(np.mean(x**2, axis=-1), axis=0)).reshape(-1, n_channels)
        # A flat channel's rounding errors must not be raised to the size of a signal.
        deviations = deviations.clip(max(1e-4 * deviations.max(), FLAT_UV))
        mean = _geometric_mean(tangent.covariances(x, deviations, self.floor))
        return [tangent.Tangent(deviations, _on_eigenvalues(mean, np.sqrt), self.floor)]

    def names(self, names: list[str]) -> list[str]:
        n = len(self.channels)
        return [
            Entry.of(
                names[band * n + j] if i == j else f"{self.channels[i]} with {names[band * n + j]}",
                band,
                (self.channels[i], self.channels[j]),
            )
            for band in range(len(names) // n)
            for i, j in combinations_with_replacement(range(n), 2)
        ]


def entries_for(channels: Sequence[str], n_features: int) -> list[Entry]:
    """What so many features are, if they come from whole bands of these electrodes."""
    if not all(plain_name(name).lower() in scalp_positions() for name in channels):
        return []
    pairs = list(combinations_with_replacement(channels, 2))
    bands = range(n_features // max(len(pairs), 1))
    return [Entry.of(" with ".join(pair), band, pair) for band in bands for pair in pairs]


def _on_eigenvalues(matrices: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.mT


def _geometric_mean(matrices: np.ndarray) -> np.ndarray:
    """A few steps toward the Riemannian mean. `drift` takes up what is left."""
    mean = matrices.mean(axis=0)
    for _ in range(_MEAN_STEPS):
        root = _on_eigenvalues(mean, np.sqrt)
        whitener = np.linalg.inv(root)
        step = _on_eigenvalues(whitener @ matrices @ whitener, np.log).mean(axis=0)
        mean = root @ _on_eigenvalues(step, np.exp) @ root
    return mean
