"""Weighted sums of features."""

from edgebci_device.fixed.blocks import bit_length, peak, rescale
from edgebci_device.fixed.kernels import wide_dot
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import const, ptr32

_ONE = const(1 << 18)


class Dense(Stage):
    """A matrix, times 2**`up`. Each row's last weight is its bias, for an input of 2**18.

    Logits are given less the greatest, so that two large ones cannot saturate into a tie.
    """

    def __init__(self, part: dict, source: ptr32) -> None:
        self._up, self._logits = part["up"], part["logits"]
        self._input = zeros(part["length"] + 1)
        self._rows = split(part["tables"][0], len(self._input))
        frames = split(source, part["length"])
        self.out = zeros(len(frames) * len(self._rows))
        self._pairs = list(zip(frames, split(self.out, len(self._rows))))

    def run(self, trusted: bool) -> None:
        wide, rows = self._input, self._rows
        n = len(wide) - 1
        for features, out in self._pairs:
            up = 29 - bit_length(peak(features, n) | _ONE)
            rescale(wide, features, n, 0, up)
            wide[n] = 1 << 18 + up
            for i in range(len(out)):
                out[i] = wide_dot(wide, rows[i], n + 1)
            rescale(out, out, len(out), max(out) if self._logits else 0, self._up - up)
