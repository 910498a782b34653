"""How well each electrode sits, from a few seconds of raw counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgebci_device.schema import Amplifier

ADVICE = {
    "good": "",
    "railed": "no contact: reseat it, and check the reference",
    "flat": "no signal: is it plugged in, and the input on?",
    "hum": "add gel, or move away from power cables",
    "noisy": "sit still, relax the jaw, or reseat it",
}
DEAD = ("railed", "flat")
_HUM_UV = 15
_NOISY_UV = 100
_FLAT_UV = 0.05


@dataclass(frozen=True)
class Quality:
    """RMS microvolts from 1 to 45 Hz, and at the stronger of 50 and 60 Hz."""

    channel: str
    input: int
    state: str
    amplitude_uv: float
    hum_uv: float


def measure(
    counts: np.ndarray, amplifier: Amplifier, channels: Sequence[str], inputs: Sequence[int]
) -> list[Quality]:
    """`counts` has shape (n_times, n_channels)."""
    from scipy.signal import periodogram

    rate = amplifier["rate"]
    microvolts = counts.T * amplifier["uv_per_count"]
    frequencies, density = periodogram(microvolts, rate, "hann", detrend="linear")

    def rms(low: float, high: float) -> np.ndarray:
        inside = (low <= frequencies) & (frequencies <= high)
        return np.sqrt(density[:, inside].sum(axis=1) * frequencies[1])

    amplitudes, hums = rms(1, 45), np.maximum(rms(48, 52), rms(58, 62))
    qualities = []
    for row, (name, number) in enumerate(zip(channels, inputs, strict=True)):
        findings = {
            "railed": np.abs(counts[:, row]).max() >= amplifier["rail"],
            "flat": np.ptp(counts[:, row]) <= 1 or microvolts[row].std() < _FLAT_UV,
            "hum": hums[row] > _HUM_UV and hums[row] > amplitudes[row] / 2,
            "noisy": amplitudes[row] > _NOISY_UV,
        }
        state = next((finding for finding, found in findings.items() if found), "good")
        qualities.append(Quality(name, number, state, float(amplitudes[row]), float(hums[row])))
    return qualities
