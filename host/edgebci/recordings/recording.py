"""What every reader returns."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Event:
    """Something that happened during a recording, such as a cue.

    Parameters
    ----------
    sample : int
        The sample at which it began, counted from 0.
    length : int
        How many samples it lasted; 0 for an instant.
    name : str
        What happened. Training maps these names to classes.
    """

    sample: int
    length: int
    name: str


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG in microvolts.

    Parameters
    ----------
    signals : ndarray of shape (n_channels, n_times)
        The samples, all finite.
    rate : float
        Samples a second.
    channels : tuple of str
        One name for each row of `signals`.
    events : tuple of Event, default=()
        In order of time.
    breaks : tuple of int, default=()
        Samples that do not continue the one before: the first after a gap, or of an epoch.
    source : str, default="the recording"
        What to call the recording in messages.
    warnings : tuple of str, default=()
        What looked wrong while reading, each with its fix.
    inputs : mapping of str to int, default={}
        The amplifier input (from 1) of each channel, where the file says.
    bridged : tuple of int, default=()
        In order, the samples that were lost on the way and have been filled in.
    missing : mapping of int to int, default={}
        How many samples were lost at a break, where a counter shows it. Training bridges the
        breaks that lack no more than eight.
    """

    signals: np.ndarray
    rate: float
    channels: tuple[str, ...]
    events: tuple[Event, ...] = ()
    breaks: tuple[int, ...] = ()
    source: str = "the recording"
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, int] = field(default_factory=dict)
    bridged: tuple[int, ...] = ()
    missing: Mapping[int, int] = field(default_factory=dict)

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
