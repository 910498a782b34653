"""The activation of a hidden layer."""

from edgebci_device.fixed.softmax import decay
from edgebci_device.fixed.stage import Stage, zeros
from edgebci_device.portable import const, ptr32

_LIMIT = const(1 << 27)


class Tanh(Stage):
    def __init__(self, part: dict, source: ptr32) -> None:
        self._source = source
        self.out = zeros(len(source))

    def run(self, trusted: bool) -> None:
        source, out = self._source, self.out
        for i in range(len(out)):
            x = source[i]
            size = x if x >= 0 else -x
            fall = decay(2 * size) if size < _LIMIT else 0
            size = ((0x8000 - fall << 14) + (0x8000 + fall >> 1)) // (0x8000 + fall) << 4
            out[i] = size if x >= 0 else -size
