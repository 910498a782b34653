"""Band powers and spectra as features."""

from typing import ClassVar

import numpy as np

from edgebci.errors import InputError
from edgebci.steps.base import EACH_ROW, Examples, Transformer, estimator, for_each
from edgebci.steps.framing import count_samples
from edgebci.steps.settings import number, setting
from edgebci_device.floating import spectra
from edgebci_device.floating.stage import Stage

_HERTZ = number(0.1, 8000)


@estimator
class BandPower(Transformer):
    """The log variance of each channel in each band."""

    turns: ClassVar = EACH_ROW

    def _learn(self, examples: Examples) -> list[Stage]:
        return [spectra.Power()]

    def names(self, names: list[str]) -> list[str]:
        return for_each(names, ["power"])


class _Lines(Transformer):
    turns: ClassVar = EACH_ROW
    low: float
    high: float
    rate: float

    def _lines(self, size: int) -> tuple[float, int, int, int]:
        """Rate, size, and the range of the lines from `low` to `high` that lie below Nyquist."""
        spacing = self.rate / size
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
        return self.rate, size, int(lines[0]), int(lines[-1]) + 1

    def names(self, names: list[str]) -> list[str]:
        return for_each(names, [f"{hertz:.3g} Hz" for hertz in self.frequencies_])


@estimator
class Welch(_Lines):
    """Log spectral density from Hann-tapered segments of `segment` seconds, overlapping by half."""

    segment: float = setting(0.25, number(0.02, 8))
    low: float = setting(1.0, _HERTZ)
    high: float = setting(100.0, _HERTZ)
    rate: float = 125.0

    def _learn(self, examples: Examples) -> list[Stage]:
        size = count_samples("welch.segment", self.segment, self.rate, examples.x.shape[-1])
        return [spectra.Welch(*self._lines(size))]


@estimator
class BlackmanTukey(_Lines):
    """Log spectral density from the autocorrelation up to a lag of `lag` seconds."""

    lag: float = setting(0.25, number(0.02, 8))
    low: float = setting(1.0, _HERTZ)
    high: float = setting(100.0, _HERTZ)
    rate: float = 125.0

    def _learn(self, examples: Examples) -> list[Stage]:
        size = count_samples("blackman-tukey.lag", self.lag, self.rate, examples.x.shape[-1])
        return [spectra.BlackmanTukey(*self._lines(size))]


@estimator
class Fft(_Lines):
    """Fourier magnitudes of the Hann-tapered window or frame."""

    low: float = setting(1.0, _HERTZ)
    high: float = setting(40.0, _HERTZ)
    rate: float = 125.0

    def _learn(self, examples: Examples) -> list[Stage]:
        return [spectra.Lines(*self._lines(examples.x.shape[-1]))]
