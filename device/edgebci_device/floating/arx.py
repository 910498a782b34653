"""ARX: y[t] = a[1] y[t-1] + ... + a[na] y[t-na] + b[0] s[t] + ... + b[nb-1] s[t-nb+1] + e[t]."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import (
    CALL_CYCLES,
    FEATURE_UNIT,
    Plan,
    Shape,
    Stage,
    silence_flat,
)

# Of each column's energy. It keeps the equations solvable, and solvable in 32 bits.
_RIDGE = 2.0**-20


def fit_arx(y: np.ndarray, s: np.ndarray, na: int, nb: int) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares coefficients (a, then b) and the residual variance, along the last axis."""
    y, s = np.broadcast_arrays(y, s)
    first, n = max(na, nb - 1), y.shape[-1]
    terms = [(y, lag) for lag in range(1, na + 1)] + [(s, lag) for lag in range(nb)]
    columns = np.stack([source[..., first - lag : n - lag] for source, lag in terms], axis=-2)
    energies = np.stack([np.vecdot(y, y)] * na + [np.vecdot(s, s)] * nb, axis=-1)
    ridge = np.where(energies > 0, _RIDGE * energies, 1)[..., None] * np.eye(na + nb)
    target = y[..., first:, None]
    coefficients = np.linalg.solve(columns @ columns.mT + ridge, columns @ target)
    return coefficients[..., 0], np.mean((target - columns.mT @ coefficients) ** 2, axis=(-2, -1))


@dataclass(eq=False)
class Arx(Stage):
    """One fit of each row to each of its inputs. `averages`: (n_rows, n_inputs, n_times)."""

    averages: np.ndarray
    na: int
    nb: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        y = silence_flat(x, centre=False)[:, :, None]
        coefficients, _ = fit_arx(y, self.averages, self.na, self.nb)
        return coefficients.reshape(len(x), int(np.prod(coefficients.shape[1:])))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        length, n_terms = shape[-1], self.na + self.nb
        averages = self.averages.reshape(-1, length) / unit
        energies = np.maximum(np.vecdot(averages, averages), 1e-9)
        ups = (28 - np.ceil(np.log2(energies))) // 2
        tables = [averages * 2 ** ups[:, None] if self.nb else np.empty(0), ups]
        sums = n_terms * (n_terms + 3) / 2 * (2 * CALL_CYCLES + 8 * length)
        divisions = n_terms * (n_terms + 1) * (n_terms + 5) / 6 * 3 * CALL_CYCLES
        cycles = len(ups) * (sums + divisions) + shape[0] * (16 * CALL_CYCLES + 60 * length)
        words = length + n_terms**2 + len(ups) * (36 + 2 * n_terms + 4 * self.nb)
        settings = {"length": length, "na": self.na, "nb": self.nb}
        return [Plan("arx", settings, tables, FEATURE_UNIT, cycles, words)]
