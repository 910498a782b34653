"""Whether each channel's signal can be trusted. Chunking changes no result."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.schedule import SIGNAL_STATES
from edgebci_device.schema import Amplifier


@dataclass(frozen=True, eq=False)
class SignalLimits:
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


class SignalCheck:
    """`SignalLimits` on one stretch of continuous samples."""

    def __init__(self, limits: SignalLimits, amplifier: Amplifier, first: np.ndarray) -> None:
        self._limits = limits
        self._rail = (amplifier["rail"] - 0.5) * amplifier["uv_per_count"]
        self._previous = first[:, None]
        # Times count from the start of the next chunk.
        self._moved = np.full((len(first), 1), -1)
        self._failed = np.full((len(first), 1), -limits.hold)
        self._fault = np.zeros((len(first), 1), np.uint8)

    def push(self, x: np.ndarray) -> np.ndarray:
        """Each channel's standing fault at each sample, as an index into `SIGNAL_STATES`."""
        limits, n = self._limits, x.shape[1]
        size = np.abs(np.diff(x, prepend=self._previous))
        now = np.arange(n)
        moved = np.maximum.accumulate(np.where(size > limits.flat[:, None], now, self._moved), 1)
        found = np.zeros(x.shape, np.uint8)
        found[now - moved >= limits.flat_run] = SIGNAL_STATES.index("flat")
        found[size > limits.jump[:, None]] = SIGNAL_STATES.index("jump")
        found[np.abs(x) >= self._rail] = SIGNAL_STATES.index("railed")
        failed = np.maximum.accumulate(np.where(found, now, self._failed), 1)
        latest = np.where(failed < 0, self._fault, np.take_along_axis(found, failed.clip(0), 1))
        self._previous, self._fault = x[:, -1:], latest[:, -1:]
        self._moved, self._failed = moved[:, -1:] - n, failed[:, -1:] - n
        return latest * (now - failed < limits.hold)
