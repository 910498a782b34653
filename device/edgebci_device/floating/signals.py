"""Stages that rearrange or combine rows."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgebci_device.floating.stage import CALL_CYCLES, Plan, Shape, Stage, count_rows, to_weights


@dataclass(eq=False)
class Mix(Stage):
    """A spatial filter: each row of `weights` makes one row out of the rows that come in."""

    weights: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.weights @ x

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        gain = float(np.abs(self.weights).sum(axis=1).max()) or 1.0
        weights = to_weights(self.weights / gain)
        outs, ins = np.nonzero(weights)
        terms = np.column_stack([outs, ins, weights[outs, ins]])
        n_rows, length = len(weights), shape[-1]
        cycles = len(terms) * (2 * CALL_CYCLES + 22 * length) + 16 * n_rows * length
        words = n_rows * (length + 5) + 5 * shape[0]
        return [
            Plan("mix", {"rows": n_rows, "length": length}, [terms], unit * gain, cycles, words)
        ]


@dataclass(eq=False)
class Baseline(Stage):
    """Subtracts from each row the mean of its first `samples`."""

    samples: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x - x[..., : self.samples].mean(axis=-1, keepdims=True)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length = count_rows(shape), shape[-1]
        settings = {"samples": self.samples, "length": length}
        cycles = n_rows * (6 * CALL_CYCLES + 20 * length)
        return [Plan("baseline", settings, [], unit, cycles, n_rows * (length + 13))]


@dataclass(eq=False)
class Frames(Stage):
    """Cuts a window into frames of `size` samples every `hop`; the last one ends with it."""

    size: int
    hop: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        first = (x.shape[-1] - self.size) % self.hop
        return sliding_window_view(x, self.size, axis=-1)[:, :, first :: self.hop].swapaxes(1, 2)

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        n_rows, length = shape
        starts = np.arange((length - self.size) % self.hop, length - self.size + 1, self.hop)
        n_pieces = n_rows * len(starts)
        cycles = n_pieces * (3 * CALL_CYCLES + 16 * self.size)
        settings = {"size": self.size, "length": length}
        return [Plan("frames", settings, [starts], unit, cycles, n_pieces * (self.size + 13))]


@dataclass(eq=False)
class Flatten(Stage):
    """The samples of all rows, or the frames of a sequence, as one row of features."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(len(x), int(np.prod(x.shape[1:])))

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        return []


@dataclass(eq=False)
class Deltas(Stage):
    """Appends to each frame's features their slope over `reach` frames on either side."""

    reach: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._mix(x.shape[1])(x).reshape(len(x), x.shape[1], 2 * x.shape[2])

    def quantise(self, shape: Shape, unit: float) -> list[Plan]:
        return self._mix(shape[0]).quantise(shape, unit)

    def _mix(self, n_frames: int) -> Mix:
        weights = np.zeros((n_frames, 2, n_frames))
        for frame in range(n_frames):
            near = np.arange(max(frame - self.reach, 0), min(frame + self.reach + 1, n_frames))
            offsets = near - near.mean()
            weights[frame, 0, frame] = 1
            weights[frame, 1, near] = offsets / (offsets @ offsets or 1)
        return Mix(weights.reshape(2 * n_frames, n_frames))
