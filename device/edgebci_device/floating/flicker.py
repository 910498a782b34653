"""How closely a window follows sine waves, as the visual cortex does under a flickering light."""

from dataclasses import dataclass

import numpy as np

from edgebci_device.floating.stage import CALL_CYCLES, Plan, Shape, Stage, join_rows, silence_flat

# Variance added to every row, as a share of its own. It bounds what whitening can magnify.
FLOOR = 2.0**-7
_ONE = 2**14


def _waves(frequencies: np.ndarray, length: int) -> np.ndarray:
    """(n_lines, length), complex, each with an energy of 1."""
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(length))) / np.sqrt(length)


def correlations(x: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' correlations with each other, and with each line's complex wave.

    They are those of the first differences, which level the EEG's falling spectrum. The shapes
    are (..., n_rows, n_rows) and (..., n_rows, n_lines).
    """
    steps = silence_flat(np.diff(x))
    sizes = np.linalg.norm(steps, axis=-1, keepdims=True)
    steps /= np.where(sizes, sizes, 1)
    waves = _waves(frequencies, steps.shape[-1]).T
    between = steps @ steps.mT + FLOOR * np.eye(x.shape[-2])
    return between, steps @ waves.real + 1j * (steps @ waves.imag)


def match(between: np.ndarray, sums: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """`Flicker`'s features, (..., n_lines, 2), from `correlations`."""
    alive = np.diagonal(between, axis1=-2, axis2=-1)[..., None] > 2 * FLOOR
    whitener = np.linalg.inv(np.linalg.cholesky(between))
    found, expected = whitener @ sums, whitener @ (alive * (patterns[:, 0] + 1j * patterns[:, 1]).T)
    sizes = np.linalg.norm(expected, axis=-2)
    along = np.abs(np.sum(expected.conj() * found, axis=-2)) / np.where(sizes, sizes, 1)
    return np.stack([np.linalg.norm(found, axis=-2), along], axis=-1)


@dataclass(eq=False)
class Flicker(Stage):
    """Two correlations, from 0 to 1, between the window and each line's wave at any phase.

    The first is that of the best mixture of the rows, as in canonical correlation analysis. The
    second is that of the mixture which keeps the line's pattern and rejects the most of all else,
    a minimum-variance beamformer. Both depend on this window alone, and on no channel's gain.

    Attributes:
        frequencies: (n_lines,), in cycles a sample.
        patterns: (n_lines, 2, n_rows), the real and imaginary parts of how a line shows in
            each row. Each line's has a norm of 1.
    """

    frequencies: np.ndarray
    patterns: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return join_rows(match(*correlations(x, self.frequencies), self.patterns))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        (n, length), n_lines = shape, len(self.frequencies)
        waves = _waves(self.frequencies, length - 1)
        # Whitening magnifies a pattern by the root of 1 / FLOOR at most.
        tables = [
            np.stack([waves.real, waves.imag], axis=1) * _ONE,
            self.patterns * FLOOR**0.5 * 2**18,
        ]
        n_sums, n_rows = n * (n + 1) // 2 + 2 * n * n_lines, n + 4 * n_lines
        cycles = (
            n * (8 * CALL_CYCLES + 110 * length)
            + n_sums * (CALL_CYCLES + 6 * length)
            + n_rows * n * (300 + 30 * n)
            + n_lines * (3 * CALL_CYCLES + 300 * n)
        )
        words = (n + 1) * length + n * n_rows + 12 * (n + n_lines)
        return [Plan("flicker", {"length": length}, tables, 1 / _ONE, cycles, words)]
