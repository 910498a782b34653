"""Burg's lattice. On a row padded with zeros it solves the same equations as Levinson-Durbin."""

from array import array

from edgebci_device.fixed.blocks import NO_SCALE, Block, clear, normalise
from edgebci_device.fixed.kernels import burg, step_up
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import ptr32


class Lattice(Stage):
    """AR coefficients, or reflection coefficients, of each row."""

    def __init__(self, part: dict, source: ptr32) -> None:
        length, order, self._padding = part["length"], part["order"], part["padding"]
        self._steps = 0 if part["reflections"] else order
        block = Block(length)
        self._scaling, self._bits = block.job, block.narrow_bits + 15
        self._forward = zeros(length + 2 * self._padding)
        self._backward = zeros(len(self._forward))
        self._signal = memoryview(self._forward)[self._padding :]
        self._job = array("i", (len(self._forward), order))
        self.out = zeros(len(source) // length * order)
        self._pairs = list(zip(split(source, length), split(self.out, order)))

    def run(self, trusted: bool) -> None:
        forward, backward, job = self._forward, self._backward, self._job
        for row, out in self._pairs:
            if self._padding:
                clear(forward)
            if normalise(self._signal, row, self._scaling, self._bits) != NO_SCALE:
                burg(out, forward, backward, job)
                step_up(out, self._steps)
            else:
                clear(out)
