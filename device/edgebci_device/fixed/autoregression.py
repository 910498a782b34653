"""Burg's lattice. On a row padded with zeros it solves the same equations as Levinson-Durbin."""

from array import array

from edgebci_device.fixed.blocks import Block, clear
from edgebci_device.fixed.kernels import burg, step_up
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import ptr32


class Lattice(Stage):
    """AR coefficients, or reflection coefficients, of each row."""

    def __init__(self, part: dict, source: ptr32) -> None:
        length, order, self._padding = part["length"], part["order"], part["padding"]
        self._steps = 0 if part["reflections"] else order
        self._block = Block(length)
        self._forward = zeros(length + 2 * self._padding)
        self._backward = zeros(len(self._forward))
        self._signal = memoryview(self._forward)[self._padding :]
        self._job = array("i", (len(self._forward), order))
        self.out = zeros(len(source) // length * order)
        self._pairs = list(zip(split(source, length), split(self.out, order)))

    def run(self, trusted: bool) -> None:
        block = self._block
        bits = block.narrow_bits + 15
        for row, out in self._pairs:
            if self._padding:
                clear(self._forward)
            if block.fill(self._signal, row, bits):
                burg(out, self._forward, self._backward, self._job)
                step_up(out, self._steps)
            else:
                clear(out)
