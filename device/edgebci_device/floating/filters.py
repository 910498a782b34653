"""Causal filters and decimation. Chunking changes no result."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import sosfilt


@dataclass(frozen=True, eq=False)
class Filters:
    """Second-order sections, with coefficients that the integer kernels hold exactly.

    Attributes:
        wire: At the amplifier's rate. They take the signal's first difference, so that no
            offset enters them and they start from the first sample's level.
        bands: Each band's own, after decimation; a band may have none.
    """

    wire: np.ndarray
    bands: list[np.ndarray]


class RunningFilters:
    """`Filters` on one stretch of continuous samples."""

    def __init__(self, filters: Filters, decimation: int, first: np.ndarray) -> None:
        self._filters, self._decimation = filters, decimation
        self._previous = first[:, None]
        self._skip = decimation - 1
        self._states = [
            np.zeros((len(sos), len(first), 2)) for sos in [filters.wire, *filters.bands]
        ]

    def push(self, x: np.ndarray) -> np.ndarray:
        """(n_channels, n) in microvolts to (n_bands * n_channels, n_kept), band after band."""
        steps = np.diff(x, prepend=self._previous)
        self._previous = x[:, -1:]
        kept = self._apply(0, self._filters.wire, steps)[:, self._skip :: self._decimation]
        self._skip = (self._skip - x.shape[1]) % self._decimation
        return np.vstack(
            [self._apply(i, sos, kept) for i, sos in enumerate(self._filters.bands, 1)]
        )

    def _apply(self, index: int, sos: np.ndarray, x: np.ndarray) -> np.ndarray:
        if len(sos) and x.size:
            x, self._states[index] = sosfilt(sos, x, zi=self._states[index])
        return x
