"""Adaptive AR by least mean squares."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import (
    CALL_CYCLES,
    Flow,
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
    """Each row's coefficients after the window's last sample.

    The step is `update` over the variance of the window at hand, so it needs nothing from the
    future, and an artefact cannot make it too long.
    """

    adapts = True
    initial: np.ndarray
    update: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        maps = self._maps(x, np.full(len(x), x.shape[-1]))
        return join_rows(self._apply(maps, self.initial))

    def run(self, x: np.ndarray, flow: Flow) -> np.ndarray:
        weights = flow.memory.get(self, self.initial)
        out = np.empty((len(x), *weights.shape))
        for i, affine in enumerate(self._maps(x, flow.fresh * flow.trusted)):
            out[i] = weights = self._apply(affine, weights)
        flow.memory[self] = weights
        return join_rows(out)

    def _maps(self, x: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """Each window's updates as one affine map of the coefficients.

        Every update is affine, so all windows can be worked out at once and chained later.
        """
        order, n = self.initial.shape[-1], x.shape[-1]
        x = silence_flat(x)
        variance = np.mean(x**2, axis=-1)
        steps = np.divide(self.update, variance, out=np.zeros_like(variance), where=variance > 0)
        maps = np.tile(np.eye(order, order + 1), (*x.shape[:-1], 1, 1))
        for t in range(max(n - fresh.max(initial=0), order), n):
            past = x[..., t - order : t][..., ::-1]
            error = -np.einsum("...i,...ij->...j", past, maps)
            error[..., -1] += x[..., t]
            error *= (steps * (t >= n - fresh)[:, None])[..., None]
            maps += past[..., None] * error[..., None, :]
        return maps

    @staticmethod
    def _apply(maps: np.ndarray, weights: np.ndarray) -> np.ndarray:
        moved = np.vecdot(maps[..., :-1], weights[..., None, :]) + maps[..., -1]
        return moved.clip(-WEIGHT_LIMIT, WEIGHT_LIMIT)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        (n_rows, length), order = shape, self.initial.shape[-1]
        settings = {"length": length, "order": order, "pace": round(self.update * length * 2**13)}
        cycles = n_rows * (22 * CALL_CYCLES + length * (60 + 150 * order))
        words = length + n_rows * (order + 13)
        return [Plan("lms", settings, [self.initial / _WEIGHT_UNIT], _WEIGHT_UNIT, cycles, words)]
