"""Finding a deliberate muscle gesture above a resting level that keeps changing.

Amplitudes are natural logarithms, so a difference is a ratio. Each test gives a margin that is
positive when it passes; "and" is then a minimum, and "or" a maximum. Nothing jumps when a margin
passes zero, which keeps the two arithmetics together although each window depends on the last.
"""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import CALL_CYCLES, FEATURE_UNIT, Flow, Plan, Shape, Stage

SURE = 0.5  # the margin at which the output stops, either way
_SLACK = 0.4  # a held gesture may fall to two thirds of what it needed to begin
_MOST_MISSING = np.log(2)  # a band may lack half of what the gesture's spectrum gives it
_LEAST_LATE = 0.25  # the newer half's share of a window; it is 0.5 while a signal lasts
_THAW = 0.125  # the floor moves freely once every gesture is this far from passing
_WEIGHT_STEPS = 2**12
_RATE_STEPS = 2**15


@dataclass(eq=False)
class Envelope(Stage):
    """Each row's log amplitude, and then the share of it that is in the window's newer half.

    `least`, in microvolts, is added to the amplitude, so that a flat row has a logarithm.
    """

    least: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        length = x.shape[-1]
        size = np.abs(x)
        total = size.sum(axis=-1) + self.least * length
        return np.hstack([np.log(total / length), size[..., length // 2 :].sum(axis=-1) / total])

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length = shape
        shift = max(length.bit_length() - 2, 0)  # keeps a row's sum within 2**29
        step = unit * 2**shift / length
        least = np.clip(self.least / step, 1, 2**28)
        table = np.array([n_rows, length, shift, least, np.log(step) / FEATURE_UNIT])
        cycles = 2 * CALL_CYCLES + n_rows * (CALL_CYCLES + 60 * length)
        return [Plan("envelope", {}, [table], FEATURE_UNIT, cycles, 2 * n_rows)]


@dataclass(eq=False)
class Gestures(Stage):
    """From `Envelope`'s output to each gesture's margin, from -SURE to SURE.

    A gesture begins when the signal has stood `rise` above the floor for three windows, has had
    the gesture's strength and spectrum for two, and is not dying away as a knock does. It lasts
    while the first two of these tests nearly pass.

    Attributes:
        typical: Each gesture's amplitudes, shape (n_gestures, n_bands, n_channels).
        bands, channels: For each gesture, weights that sum to 1.
        levels: The strength that each must have, relative to `typical`.
        floor: The resting amplitudes in training. A stream finds its own, from its first window
            and again after bad signal, so that a noisy start is no gesture.
        tolerance: How far a band may exceed both its floor and the gesture's spectrum.
        memory, hold: Over about so many windows the floor follows the signal: at rest, and
            during a gesture. So even a press that interference began comes to an end.
    """

    adapts = True
    typical: np.ndarray
    bands: np.ndarray
    channels: np.ndarray
    levels: np.ndarray
    floor: np.ndarray
    rise: float
    tolerance: float
    memory: int
    hold: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """As if each window had lasted, over the trained floor."""
        amplitudes, strength, lasting = self._measure(x)
        rise, fit = self._compare(amplitudes, strength, self.floor)
        return np.min([rise, strength - self.levels, fit, lasting], axis=0).clip(-SURE, SURE)

    def run(self, x: np.ndarray, flow: Flow) -> np.ndarray:
        nothing = np.full(len(self.levels), -SURE)
        fresh = 0, self.floor, nothing, nothing, nothing
        count, floor, risen, ready, margin = flow.memory.get(self, fresh)
        out = np.full((len(x), len(nothing)), -SURE)
        for i, (amplitudes, strength, lasting) in enumerate(zip(*self._measure(x), strict=True)):
            if not flow.trusted[i]:
                count, floor, risen, ready, margin = fresh
                continue
            floor = floor if count else amplitudes
            rise, fit = self._compare(amplitudes, strength, floor)
            strong = np.minimum(rise, strength - self.levels)
            passes = np.minimum(strong, fit)
            begins = np.minimum(np.minimum(passes, ready), lasting)
            if len(margin) > 1:
                begins = np.minimum(begins, _least_other(-margin))
            out[i] = margin = np.maximum(begins, np.minimum(margin, strong + _SLACK)).clip(
                -SURE, SURE
            )
            risen, ready = rise, np.minimum(passes, risen)
            count = min(count + 1, self.memory)
            free = min(max(-margin.max() / _THAW, 0), 1)
            floor = floor + (amplitudes - floor) * max(free / count, 1 / self.hold)
        flow.memory[self] = count, floor, risen, ready, margin
        return out

    def _measure(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What does not depend on the floor."""
        amplitudes, late = x.reshape(len(x), 2, 1, *self.floor.shape).swapaxes(0, 1)
        lasting = 2 * (self._pool(late) - _LEAST_LATE)
        return amplitudes, self._pool(amplitudes - self.typical), lasting

    def _compare(
        self, amplitudes: np.ndarray, strength: np.ndarray, floor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each gesture's margins for its rise, and for its spectrum."""
        excess = amplitudes - np.maximum(floor, self.typical + strength[..., None, None])
        by_band = np.vecdot(excess, self.channels[:, None])
        fit = np.minimum(self.tolerance - by_band, _MOST_MISSING + by_band).min(axis=-1)
        if len(self.levels) > 1:
            misfit = np.abs(excess).mean(axis=(-2, -1))
            fit = np.minimum(fit, _least_other(misfit) - misfit)
        return self._pool(amplitudes - floor) - self.rise, fit

    def _pool(self, rows: np.ndarray) -> np.ndarray:
        return np.vecdot(np.vecdot(rows, self.channels[:, None]), self.bands)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_gestures, n_rows = len(self.levels), self.floor.size
        margins = np.array([self.rise, self.tolerance]) / unit
        sizes = [*self.typical.shape, self.memory, _RATE_STEPS / self.hold, *margins]
        weights = _WEIGHT_STEPS * self.bands[:, :, None] * self.channels[:, None]
        channels = _WEIGHT_STEPS * np.broadcast_to(self.channels[:, None], weights.shape)
        rows = np.stack([self.typical / unit, weights, channels], axis=-1)
        tables = [np.r_[sizes, self.levels / unit], rows]
        cycles = (4 + 2 * n_gestures) * CALL_CYCLES + 400 * n_rows * n_gestures
        return [Plan("gestures", {}, tables, FEATURE_UNIT, cycles, n_rows + 8 * n_gestures)]


def _least_other(values: np.ndarray) -> np.ndarray:
    """For each gesture, the least value among the others."""
    others = ~np.eye(values.shape[-1], dtype=bool)
    return np.where(others, values[..., None, :], np.inf).min(axis=-1)
