"""Causal filters, decimation and the watch on signal quality. Chunking changes no result."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import sosfilt

from edgebci_device.schedule import FAULTS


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


@dataclass(frozen=True, eq=False)
class Watch:
    """When a channel is not to be trusted.

    Attributes:
        flat: For each channel, the step in microvolts that counts as no change.
        jump: For each channel, the largest step that can be signal.
        flat_run: So many samples with no change make a channel flat.
        hold: A fault stands for so many samples: until it has left the window and the filters.
    """

    flat: np.ndarray
    jump: np.ndarray
    flat_run: int
    hold: int


class RunningWatch:
    """`Watch` on one stretch of continuous samples."""

    def __init__(self, watch: Watch, amplifier: dict, first: np.ndarray) -> None:
        self._watch = watch
        self._rail = (amplifier["rail"] - 0.5) * amplifier["uv_per_count"]
        self._previous = first[:, None]
        # Times count from the start of the next chunk.
        self._moved = np.full((len(first), 1), -1)
        self._failed = np.full((len(first), 1), -watch.hold)
        self._fault = np.zeros((len(first), 1), np.uint8)

    def push(self, x: np.ndarray) -> np.ndarray:
        """Each channel's standing fault at each sample, as an index into `FAULTS`."""
        watch, n = self._watch, x.shape[1]
        size = np.abs(np.diff(x, prepend=self._previous))
        now = np.arange(n)
        moved = np.maximum.accumulate(np.where(size > watch.flat[:, None], now, self._moved), 1)
        found = np.zeros(x.shape, np.uint8)
        found[now - moved >= watch.flat_run] = FAULTS.index("flat")
        found[size > watch.jump[:, None]] = FAULTS.index("jump")
        found[np.abs(x) >= self._rail] = FAULTS.index("railed")
        failed = np.maximum.accumulate(np.where(found, now, self._failed), 1)
        latest = np.where(failed < 0, self._fault, np.take_along_axis(found, failed.clip(0), 1))
        self._previous, self._fault = x[:, -1:], latest[:, -1:]
        self._moved, self._failed = moved[:, -1:] - n, failed[:, -1:] - n
        return latest * (now - failed < watch.hold)
