"""Band powers and spectra as features."""

from typing import ClassVar

import numpy as np

from edgebci.errors import InputError
from edgebci.steps.base import (
    ASSUMED_RATE,
    EACH_ROW,
    Examples,
    FixedTransformer,
    estimator,
    for_each,
)
from edgebci.steps.framing import count_samples
from edgebci.steps.settings import number, setting
from edgebci_device.floating import spectra
from edgebci_device.floating.stage import Stage

_HERTZ = number(0.1, 8000)


@estimator
class BandPower(FixedTransformer):
    """The log variance of each channel.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_channels). Filter the
    signal to a band first.

    References
    ----------
    .. [1] Marton, "Toward Automatic Feature Extraction in Brain-Computer Interfacing", 2013.
    """

    turns: ClassVar = EACH_ROW

    def _learn(self, examples: Examples) -> list[Stage]:
        return [spectra.Power()]

    def names(self, names: list[str]) -> list[str]:
        return for_each(names, ["power"])


class _Lines(FixedTransformer):
    turns: ClassVar = EACH_ROW
    low: float
    high: float
    rate: float

    def _lines(self, size: int) -> tuple[float, int, int, int]:
        """Rate, size, and the range of the lines from `low` to `high` that lie below Nyquist."""
        spacing = self._known_rate() / size
        lines = np.arange(1, (size + 1) // 2)
        slack = 0.05 * spacing
        lines = lines[
            (lines * spacing >= self.low - slack) & (lines * spacing <= self.high + slack)
        ]
        if not len(lines):
            raise InputError(
                f"The spectrum has no line from {self.low:g} to {self.high:g} Hz: its lines are "
                f"{spacing:.3g} Hz apart and end below {self.rate / 2:g} Hz. Widen that range."
            )
        self.frequencies_ = lines * spacing
        return float(self.rate), size, int(lines[0]), int(lines[-1]) + 1

    def names(self, names: list[str]) -> list[str]:
        return for_each(names, [f"{hertz:.3g} Hz" for hertz in self.frequencies_])


@estimator
class Welch(_Lines):
    """Each channel's log spectral density, by Welch's method.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_channels * n_lines).

    Parameters
    ----------
    segment : float, default=0.25
        The length in seconds of the Hann-tapered segments, which overlap by half.
    low : float, default=1
        The lowest frequency, in Hz.
    high : float, default=100
        The highest frequency, in Hz.
    rate : float, default=125
        Samples a second. If it is left out, `fit` warns that it assumes 125.

    Attributes
    ----------
    frequencies_ : ndarray, shape (n_lines,)
        The frequency of each line, in Hz.

    References
    ----------
    .. [1] Kim et al., "Feature extraction and Classification of EEG for BCI system".
    """

    segment: float = setting(0.25, number(0.02, 8))
    low: float = setting(1.0, _HERTZ)
    high: float = setting(100.0, _HERTZ)
    rate: float = ASSUMED_RATE

    def _learn(self, examples: Examples) -> list[Stage]:
        size = count_samples("welch.segment", self.segment, self.rate, examples.x.shape[-1])
        return [spectra.Welch(*self._lines(size))]


@estimator
class BlackmanTukey(_Lines):
    """Each channel's log spectral density, from its autocorrelation under Bartlett's window.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_channels * n_lines).

    Parameters
    ----------
    lag : float, default=0.25
        The longest lag, in seconds.
    low : float, default=1
        The lowest frequency, in Hz.
    high : float, default=100
        The highest frequency, in Hz.
    rate : float, default=125
        Samples a second. If it is left out, `fit` warns that it assumes 125.

    Attributes
    ----------
    frequencies_ : ndarray, shape (n_lines,)
        The frequency of each line, in Hz.

    References
    ----------
    .. [1] Kim et al., "Feature extraction and Classification of EEG for BCI system".
    """

    lag: float = setting(0.25, number(0.02, 8))
    low: float = setting(1.0, _HERTZ)
    high: float = setting(100.0, _HERTZ)
    rate: float = ASSUMED_RATE

    def _learn(self, examples: Examples) -> list[Stage]:
        size = count_samples("blackman-tukey.lag", self.lag, self.rate, examples.x.shape[-1])
        return [spectra.BlackmanTukey(*self._lines(size))]


@estimator
class Fft(_Lines):
    """The Fourier magnitudes of each channel's Hann-tapered window.

    Takes shape (n_windows, n_channels, n_times) and gives (n_windows, n_channels * n_lines).

    Parameters
    ----------
    low : float, default=1
        The lowest frequency, in Hz.
    high : float, default=40
        The highest frequency, in Hz.
    rate : float, default=125
        Samples a second. If it is left out, `fit` warns that it assumes 125.

    Attributes
    ----------
    frequencies_ : ndarray, shape (n_lines,)
        The frequency of each line, in Hz.

    References
    ----------
    .. [1] Stastny et al., "Optimal Parameterization Selection for the Brain-Computer Interface".
    """

    needs_same_length = True
    low: float = setting(1.0, _HERTZ)
    high: float = setting(40.0, _HERTZ)
    rate: float = ASSUMED_RATE

    def _learn(self, examples: Examples) -> list[Stage]:
        return [spectra.Lines(*self._lines(examples.x.shape[-1]))]
