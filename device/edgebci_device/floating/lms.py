"""Adaptive AR by least mean squares."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import (
    CALL_CYCLES,
    Plan,
    Shape,
    Stage,
    join_rows,
    silence_flat,
)

_WEIGHT_UNIT = 2.0**-24
WEIGHT_LIMIT = 16.0


@dataclass(eq=False)
class Lms(Stage):
    """Each row's coefficients after adapting, from `initial`, over the window's samples.

    The step is `update` over the variance of that window, so it needs nothing from the future,
    an artefact cannot make it too long, and none outlasts its window.
    """

    initial: np.ndarray
    update: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        order, x = self.initial.shape[-1], silence_flat(x)
        variance = np.mean(x**2, axis=-1)
        steps = np.divide(self.update, variance, out=np.zeros_like(variance), where=variance > 0)
        weights = np.tile(self.initial, (len(x), 1, 1))
        for t in range(order, x.shape[-1]):
            past = x[..., t - order : t][..., ::-1]
            weights += (steps * (x[..., t] - np.vecdot(weights, past)))[..., None] * past
        return join_rows(weights.clip(-WEIGHT_LIMIT, WEIGHT_LIMIT))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        (n_rows, length), order = shape, self.initial.shape[-1]
        settings = {"length": length, "order": order, "pace": round(self.update * length * 2**13)}
        cycles = n_rows * (22 * CALL_CYCLES + length * (60 + 150 * order))
        words = length + n_rows * (order + 13)
        return [Plan("lms", settings, [self.initial / _WEIGHT_UNIT], _WEIGHT_UNIT, cycles, words)]
