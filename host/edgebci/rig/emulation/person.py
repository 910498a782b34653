"""A simulated person who does what the cues say. Far easier to decode than a real one."""

import re
from collections.abc import Sequence

import numpy as np

from edgebci.learning.trials import REST
from edgebci.recordings import Event, Recording, plain_name

_MUSCLE = re.compile("clench|jaw|bite|chew|teeth|brow|frown|smile|cheek|tense", re.IGNORECASE)
_EYES = re.compile("blink|wink", re.IGNORECASE)
_OPPOSITE_CORTEX = {"left": "C4", "right": "C3", "feet": "Cz"}
_REACTION_S = 0.3


def is_facial(name: str) -> bool:
    """Whether a class's name says that it is made with the face, and not imagined."""
    return bool(_MUSCLE.search(name) or _EYES.search(name))


def follow_cues(
    events: Sequence[Event], n_times: int, channels: Sequence[str], rate: float, seed: int
) -> Recording:
    """Background EEG, on which each class but rest leaves its own trace.

    A clench is a burst of muscle and a blink a train of slow pulses. Any other class weakens a
    rhythm of its own, which is strongest at one channel.
    """
    random = np.random.default_rng(seed)
    seconds = np.arange(n_times) / rate
    frequencies = np.fft.rfftfreq(n_times, 1 / rate)

    def noise(n_rows: int, gains: np.ndarray, microvolts: float) -> np.ndarray:
        spectra = np.fft.rfft(random.standard_normal((n_rows, n_times))) * gains
        rows = np.fft.irfft(spectra, n_times)
        return microvolts * rows / rows.std(axis=1, keepdims=True)

    def band(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((frequencies - min(centre, 0.4 * rate)) / width) ** 2)

    n_channels = len(channels)
    electrodes = [plain_name(name) for name in channels]
    signals = noise(n_channels, 1 / np.sqrt(1 + frequencies), 7) + np.sin(2 * np.pi * 50 * seconds)
    classes = sorted({event.name for event in events} - {REST})
    for index, name in enumerate(classes):
        doing = np.zeros(n_times)
        for event in events:
            if event.name == name:
                start = event.sample + round(_REACTION_S * rate)
                doing[start : start + event.length] = random.uniform(0.8, 1)
        cortex = _OPPOSITE_CORTEX.get(name.lower())
        peak = electrodes.index(cortex) if cortex in electrodes else index % n_channels
        reach = np.where(np.arange(n_channels) == peak, 1, 0.2)[:, None]
        if _MUSCLE.search(name):
            signals += noise(n_channels, band(50, 20), 40) * doing * (0.5 + reach / 2)
        elif _EYES.search(name):
            signals += 120 * np.sin(np.pi * 1.5 * seconds) ** 8 * doing * (0.5 + reach / 2)
        else:
            rhythm = noise(1, band(10 + 9 * (index // n_channels), 1.5), 14)
            signals += rhythm * (1 - 0.85 * doing) * reach
    return Recording(signals, rate, tuple(channels), tuple(events), source="the simulated person")
