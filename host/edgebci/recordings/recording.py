"""What every reader returns."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Event:
    """Something that happened at `sample` and lasted `length` samples (0 for an instant)."""

    sample: int
    length: int
    name: str


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG in microvolts.

    Attributes:
        signals: Shape (n_channels, n_times), all finite.
        rate: Samples a second.
        channels: One name for each row of `signals`.
        events: In order of time.
        breaks: Samples that do not continue the one before: after a gap, or an epoch's first.
        source: What to call the recording in messages.
        warnings: What looked wrong while reading, each with its fix.
        inputs: The amplifier input (from 1) of each channel, where the file says.
    """

    signals: np.ndarray
    rate: float
    channels: tuple[str, ...]
    events: tuple[Event, ...] = ()
    breaks: tuple[int, ...] = ()
    source: str = "the recording"
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, int] = field(default_factory=dict)

    @property
    def n_times(self) -> int:
        return self.signals.shape[1]

    def stretches(self) -> list[tuple[int, int]]:
        """Start and stop of each run of continuous samples."""
        return list(pairwise((0, *self.breaks, self.n_times)))

    def stretch_at(self, sample: int) -> tuple[int, int]:
        """Start and stop of the run of continuous samples that holds `sample`."""
        edges = (0, *self.breaks, self.n_times)
        place = bisect_right(self.breaks, sample)
        return edges[place], edges[place + 1]
