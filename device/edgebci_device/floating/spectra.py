"""Log power, and spectra at lines `first` to `stop` - 1 of a transform of `size` samples."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgebci_device.floating.autoregression import autocorrelation
from edgebci_device.floating.stage import (
    CALL_CYCLES,
    FEATURE_UNIT,
    Plan,
    Shape,
    Stage,
    count_rows,
    join_rows,
    silence_flat,
    to_weights,
)

_LEAST_POWER = 1e-12


def log_power(power: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(power, _LEAST_POWER))


def _log_settings(length: int, factor: float) -> dict[str, int]:
    """For a stage whose integer energy, times `factor`, is the power."""
    offset, floor = np.log([factor, _LEAST_POWER]) / FEATURE_UNIT
    return {"length": length, "offset": round(offset), "floor": round(floor)}


def _waves(size: int) -> list[np.ndarray]:
    phases = 2 * np.pi * np.arange(size) / size
    return [to_weights(np.cos(phases) / size), to_weights(np.sin(phases) / size)]


@dataclass(eq=False)
class Power(Stage):
    """The log variance of each row."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return log_power(np.mean(silence_flat(x) ** 2, axis=-1))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length = count_rows(shape), shape[-1]
        settings = _log_settings(length, unit**2 / length)
        cycles = n_rows * (20 * CALL_CYCLES + 60 * length)
        return [Plan("power", settings, [], FEATURE_UNIT, cycles, length + 14 * n_rows)]


@dataclass(eq=False)
class _Spectrum(Stage):
    rate: float
    size: int
    first: int
    stop: int

    def _taper(self) -> np.ndarray:
        return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(self.size) / self.size)

    def _transform(self, x: np.ndarray) -> np.ndarray:
        """Magnitudes of Hann-tapered segments that overlap by half."""
        hop = self.size - self.size // 2
        segments = sliding_window_view(silence_flat(x), self.size, axis=-1)[..., ::hop, :]
        centred = segments - segments.mean(axis=-1, keepdims=True)
        return np.abs(np.fft.rfft(centred * self._taper())[..., self.first : self.stop])

    def _count_segments(self, length: int) -> int:
        return (length - self.size) // (self.size - self.size // 2) + 1

    def _plan_segments(self, shape: Shape, settings: dict[str, int], unit: float) -> list[Plan]:
        n_rows, length, n_lines = count_rows(shape), shape[-1], self.stop - self.first
        n_parts = 2 * n_lines * self._count_segments(length)
        cycles = n_rows * (n_parts * (28 * self.size + 600) + n_lines * CALL_CYCLES + 300 * length)
        words = length + self.size + n_parts + n_rows * (n_lines + 13)
        settings = settings | {"first": self.first, "stop": self.stop}
        tables = [self._taper() * 2**15, *_waves(self.size)]
        return [Plan("welch", settings, tables, unit, cycles, words)]


class Welch(_Spectrum):
    """The log of Welch's spectral density, in square microvolts a hertz."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return join_rows(log_power(self._density() * np.mean(self._transform(x) ** 2, axis=-2)))

    def _density(self) -> float:
        return 2 / (self.rate * np.sum(self._taper() ** 2))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        factor = (unit * self.size) ** 2 * self._density() / self._count_segments(shape[-1])
        settings = _log_settings(shape[-1], factor) | {"log": 1}
        return self._plan_segments(shape, settings, FEATURE_UNIT)


class Lines(_Spectrum):
    """Fourier magnitudes of the whole row, over its length."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return join_rows(self._transform(x)[..., 0, :] / self.size)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        settings = {"length": shape[-1], "offset": 0, "floor": 0, "log": 0}
        return self._plan_segments(shape, settings, unit / 4)


class BlackmanTukey(_Spectrum):
    """The log spectral density from `size` lags, under Bartlett's window: never negative."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        lags = autocorrelation(silence_flat(x), self.size) * self._weights()
        power = np.fft.rfft(lags)[..., self.first : self.stop].real
        return join_rows(log_power(2 / self.rate * power))

    def _weights(self) -> np.ndarray:
        """Each lag but 0 stands for its negative too."""
        return np.r_[1, 2 - 2 * np.arange(1, self.size) / self.size]

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length, n_lines = count_rows(shape), shape[-1], self.stop - self.first
        settings = _log_settings(length, 2 / self.rate * unit**2 * self.size / length)
        settings |= {"first": self.first, "stop": self.stop}
        tables = [self._weights() * 2**15, _waves(self.size)[0]]
        cycles = (
            self.size * (2 * CALL_CYCLES + 8 * length + 28 * n_lines) + 3 * n_lines * CALL_CYCLES
        )
        words = length + 6 * self.size + n_rows * (n_lines + 13)
        return [Plan("blackman-tukey", settings, tables, FEATURE_UNIT, n_rows * cycles, words)]
