"""A simulated person, for the demo and for tests. It shows the tools, not what EEG can do."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, sosfilt

from edgebci.recordings import Event, Recording

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4")
# How strongly each channel sees the right, left and middle motor cortex.
_PATTERNS = np.array(
    [
        [0.05, 0.6, 0.1, 0.3, 1.0, 0.05, 0.25, 0.6],
        [0.6, 0.05, 1.0, 0.3, 0.1, 0.6, 0.25, 0.05],
        [0.2, 0.2, 0.3, 1.0, 0.3, 0.2, 0.6, 0.2],
    ]
)
_TRIAL_SECONDS = 4.0


def simulate_person(
    seed: int = 0,
    classes: Sequence[str] = ("left", "right"),
    n_trials: int = 40,
    rate: float = 250.0,
    effect: float = 1.0,
) -> Recording:
    """Cued trials of 4 s with pauses between, on eight motor channels.

    Each of up to three classes weakens the mu and beta rhythms of its own patch of cortex, and
    raises a slow potential there. A class named `rest` does nothing. With an `effect` of 0 the
    labels are random.
    """
    generator = np.random.default_rng(seed)
    labels = generator.permutation(np.arange(n_trials) % len(classes))
    length = round(_TRIAL_SECONDS * rate)
    onsets = np.cumsum(generator.uniform(1.5, 2.5, n_trials) * rate + length).astype(int) - length
    n_times = int(onsets[-1] + length + 2 * rate)

    def noise(n_rows: int) -> np.ndarray:
        return generator.standard_normal((n_rows, n_times))

    def rhythm(low: float, high: float) -> np.ndarray:
        waves = sosfilt(butter(2, (low, high), "bandpass", fs=rate, output="sos"), noise(3))
        return waves / waves.std()

    patches = [name for name in classes if name.lower() != "rest"]
    active, slow = np.zeros((2, 3, n_times))
    bump = np.sin(np.linspace(0, np.pi, round(0.6 * rate))) ** 2
    for onset, name in zip(onsets, np.array(classes)[labels], strict=True):
        if name in patches:
            active[patches.index(name) % 3, onset + round(0.3 * rate) : onset + length] = 1
            slow[patches.index(name) % 3, onset : onset + len(bump)] = -15 * effect * bump
    strength = 0.35 ** (effect * uniform_filter1d(active, round(0.3 * rate)))
    cortex = strength * (9 * rhythm(9, 12) + 4 * rhythm(18, 24)) + slow

    background = lfilter([1], [1, -np.exp(-2 * np.pi * 2 / rate)], noise(len(CHANNELS) + 1))
    background *= 5 / background.std()
    signals = _PATTERNS.T @ cortex + background[1:] + background[0] + 1.5 * noise(len(CHANNELS))
    events = tuple(Event(int(at), length, classes[k]) for at, k in zip(onsets, labels, strict=True))
    return Recording(signals, rate, CHANNELS, events, source=f"simulated person {seed}")
