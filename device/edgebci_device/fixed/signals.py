"""Stages that turn rows of samples into rows of samples."""

from edgebci_device.fixed.blocks import Block, clear, rescale
from edgebci_device.fixed.kernels import add_scaled
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import const, ptr32

_SIGNAL_LIMIT = const(1 << 27)


class Mix(Stage):
    """Weighted sums of rows. The table lists row out, row in and weight, for each term."""

    def __init__(self, part: dict, source: ptr32) -> None:
        self._length = part["length"]
        (self._terms,) = part["tables"]
        self.out = zeros(part["rows"] * self._length)
        self._rows = split(source, self._length)
        self._sums = split(self.out, self._length)

    def run(self, trusted: bool) -> None:
        clear(self.out)
        terms, length = self._terms, self._length
        sums, rows = self._sums, self._rows
        for i in range(0, len(terms), 3):
            add_scaled(sums[terms[i]], rows[terms[i + 1]], length, terms[i + 2])


class Baseline(Stage):
    """Subtracts from each row the mean of its first samples."""

    def __init__(self, part: dict, source: ptr32) -> None:
        self._start = Block(part["samples"])
        self.out = zeros(len(source))
        self._pairs = list(zip(split(source, part["length"]), split(self.out, part["length"])))

    def run(self, trusted: bool) -> None:
        for row, out in self._pairs:
            rescale(out, row, len(row), self._start.mean(row), 0, _SIGNAL_LIMIT)


class Frames(Stage):
    """Copies overlapping pieces of every row, one frame after another."""

    def __init__(self, part: dict, source: ptr32) -> None:
        size = part["size"]
        rows = split(source, part["length"])
        pieces = [row[start : start + size] for start in part["tables"][0] for row in rows]
        self.out = zeros(len(pieces) * size)
        self._pairs = list(zip(pieces, split(self.out, size)))

    def run(self, trusted: bool) -> None:
        for piece, out in self._pairs:
            rescale(out, piece, len(piece), 0, 0)
