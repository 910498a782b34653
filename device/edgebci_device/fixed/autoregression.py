"""Burg's lattice. On a row padded with zeros it solves the same equations as Levinson-Durbin."""

from array import array

from edgebci_device.fixed.blocks import Block, clear
from edgebci_device.fixed.kernels import burg
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_LIMIT = const(1 << 29)


@micropython.viper
def _step_up(a: ptr32, order: int) -> int:
    """Turn reflection coefficients into AR coefficients, in place."""
    s = int(SPARE_BITS)
    for m in range(1, order):
        k = (a[m] << s >> s) >> 3
        for i in range((m + 1) >> 1):
            j = m - 1 - i
            x = a[i] << s >> s
            y = a[j] << s >> s
            for _ in range(2):
                value = x - (y >> 15) * k - (((y & 0x7FFF) * k + 0x4000) >> 15)
                if value > _LIMIT:
                    value = _LIMIT
                elif value < 0 - _LIMIT:
                    value = 0 - _LIMIT
                j = m - 1 - j
                a[j] = value
                value = x
                x = y
                y = value
    return 0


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

    def run(self, fresh: int, trusted: bool) -> None:
        block = self._block
        bits = block.narrow_bits + 15
        for row, out in self._pairs:
            if self._padding:
                clear(self._forward)
            if block.fill(self._signal, row, bits):
                burg(out, self._forward, self._backward, self._job)
                _step_up(out, self._steps)
            else:
                clear(out)
