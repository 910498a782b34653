"""Designing the causal filters, in coefficients that both arithmetics hold exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import butter, iirnotch, sosfreqz

from edgebci.errors import InputError
from edgebci.steps.settings import FLAG, Rule, as_list, number, one_of, setting, several
from edgebci_device.floating.filters import Filters

COEFFICIENT_STEPS = 2**14
_LOWEST_EDGE = 0.05
_DC_CORNER = 1.0  # a band from here down is the DC blocker's own work
_PASSBAND = 0.4  # of the decimated rate
_HIGHEST_START = 0.38  # of the rate, for a band that has been moved down
_NOTCH_WIDTH = 4.0
_LONGEST_SETTLING = 5.0


def _as_bands(value: Any) -> list[list[Any]]:
    items = as_list(value)
    nested = all(isinstance(item, list | tuple) for item in items)
    return [list(item) for item in items] if nested else [items]


def _are_bands(value: Any) -> bool:
    edge, bands = number(_LOWEST_EDGE, 8000).allows, _as_bands(value)
    return 0 < len(bands) <= 12 and all(
        len(band) == 2 and all(map(edge, band)) and band[0] < band[1] for band in bands
    )


@dataclass(frozen=True)
class FilterSettings:
    """A recipe's [filter] table. With `shrink`, bands that a slow recording cannot hold are all
    moved down in proportion, and not refused."""

    bands: Any = setting(
        (0.5, 30),
        Rule("a band in Hz from 0.05 up, such as [8, 30], or a list of up to 12", _are_bands),
    )
    order: int = setting(4, Rule("2, 4, 6 or 8", lambda x: type(x) is int and x in (2, 4, 6, 8)))
    rate: float = setting(125, number(10, 16000))
    notch: Any = setting((), several(number(5, 8000), 4, "up to four frequencies") | one_of("none"))
    shrink: bool = setting(False, FLAG)

    @property
    def edges(self) -> list[list[float]]:
        return _as_bands(self.bands)

    @property
    def lowest(self) -> float:
        return min(low for low, _ in self.edges)

    @property
    def settling(self) -> float:
        """Seconds in which the filters forget a full-scale step."""
        return min(8 / (2 * np.pi * min(self.lowest, _DC_CORNER)), _LONGEST_SETTLING)

    def decimation(self, rate: float) -> int:
        """To about the recipe's rate or above, and not so far that a band would be cut."""
        highest = max(high for _, high in self.edges)
        return max(min(int(rate / (0.9 * self.rate)), int(_PASSBAND * rate / highest)), 1)


def design_filters(settings: FilterSettings, rate: float) -> Filters:
    decimation, order = settings.decimation(rate), settings.order
    edges = np.array(settings.edges)
    if settings.shrink:
        edges = edges * min(_HIGHEST_START * rate / edges[:, 0].max(), 1)
    (low, high), *more = edges
    pole = np.exp(-2 * np.pi * min(settings.lowest, _DC_CORNER) / rate)
    wire = [np.array([[(1 + pole) / 2, 0, 0, 1, -pole, 0]])]
    for hertz in [] if settings.notch == "none" else as_list(settings.notch):
        if hertz + _NOTCH_WIDTH < rate / 2:
            wire.append(np.concatenate(iirnotch(hertz, hertz / _NOTCH_WIDTH, fs=rate))[None])
    if low <= _DC_CORNER and not more:
        # The band's own low-pass also keeps out aliases.
        bands = [np.empty((0, 6))]
        if high < 0.45 * rate:
            wire.append(_butterworth(order, high, "lowpass", rate))
    else:
        bands = [_band(order, low, high, rate / decimation) for low, high in edges]
        if decimation > 1:
            # Halving the rate, the filter's own zeros at Nyquist fall on the aliases.
            steepness = 4 if decimation == 2 else 8
            wire.append(_butterworth(steepness, _PASSBAND * rate / decimation, "lowpass", rate))
    return Filters(_rounded(np.vstack(wire), rate), [_rounded(band, rate) for band in bands])


def _band(order: int, low: float, high: float, rate: float) -> np.ndarray:
    if low >= _PASSBAND * rate:
        raise InputError(
            f"The band {low:g}-{high:g} Hz lies above what a recording at {rate:g} Hz holds. "
            "Lower filter.bands."
        )
    if high >= 0.45 * rate:
        return _butterworth(order, low, "highpass", rate)
    if low <= _DC_CORNER:
        return _butterworth(order, high, "lowpass", rate)
    return _butterworth(order, (low, high), "bandpass", rate)


def _butterworth(order: int, edges: float | Sequence[float], kind: str, rate: float) -> np.ndarray:
    """With the gain spread so that the signal peaks at its own size after every section."""
    sos = butter(order, edges, kind, fs=rate, output="sos")
    sos[:, :3] = {"lowpass": (1, 2, 1), "highpass": (1, -2, 1), "bandpass": (1, 0, -1)}[kind]
    for n in range(len(sos)):
        sos[n, :3] /= np.abs(sosfreqz(sos[: n + 1], 4096)[1]).max()
    return sos


def _rounded(sos: np.ndarray, rate: float) -> np.ndarray:
    rounded = np.round(sos * COEFFICIENT_STEPS) / COEFFICIENT_STEPS
    if not len(sos):
        return rounded
    a1, a2 = rounded[:, 4], rounded[:, 5]
    stable = np.all((a2 < 1) & (np.abs(a1) < 1 + a2))
    # The kernel's sums stay within 32 bits while a section's five weights sum to less than 8.
    if stable and np.abs(rounded).sum(axis=1).max() - 1 < 7.9:
        ideal, real = (np.abs(sosfreqz(each, 4096)[1][1:]) for each in (sos, rounded))
        if np.all(np.abs(real - ideal) < 0.1 * np.maximum(ideal, 1)):
            return rounded
    raise InputError(
        f"At {rate:g} Hz these filters are too narrow for 32-bit arithmetic. Widen filter.bands, "
        "or resample by naming the --amplifier."
    )
