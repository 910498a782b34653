"""Adaptive AR by least mean squares. Coefficients have 24 fractional bits and stay within 16."""

from edgebci_device.fixed.blocks import Block, rescale
from edgebci_device.fixed.kernels import ratio
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_WEIGHT_LIMIT = const(1 << 28)
_ERROR_LIMIT = const(1 << 23)


@micropython.viper
def _adapt(weights: ptr32, order: int, x: ptr32, n: int, gain: int) -> int:
    """Learn from the n samples of x. Their energy is below 2**29; the gain is below 2**17."""
    s = int(SPARE_BITS)
    for t in range(order, n):
        error = (x[t] << s >> s) << 8
        for i in range(order):
            weight = weights[i] << s >> s
            past = x[t - 1 - i] << s >> s
            error -= (weight >> 16) * past + (((weight & 0xFFFF) * past + 0x8000) >> 16)
        if error > _ERROR_LIMIT:
            error = _ERROR_LIMIT
        elif error < 0 - _ERROR_LIMIT:
            error = 0 - _ERROR_LIMIT
        step = (error >> 13) * gain + ((error & 0x1FFF) * gain >> 13)
        for i in range(order):
            past = x[t - 1 - i] << s >> s
            weight = weights[i] << s >> s
            weight += (step >> 12) * past + (((step & 0xFFF) * past + 0x800) >> 12)
            if weight > _WEIGHT_LIMIT:
                weight = _WEIGHT_LIMIT
            elif weight < 0 - _WEIGHT_LIMIT:
                weight = 0 - _WEIGHT_LIMIT
            weights[i] = weight
    return 0


class Lms(Stage):
    """`pace` is the update coefficient times the window's length, with 13 fractional bits."""

    def __init__(self, part: dict, source: ptr32) -> None:
        self._order, self._pace = part["order"], part["pace"]
        (self._initial,) = part["tables"]
        self._block = Block(part["length"])
        self._signal = zeros(part["length"])
        self.out = zeros(len(self._initial))
        self._pairs = list(zip(split(source, part["length"]), split(self.out, self._order)))

    def run(self, trusted: bool) -> None:
        rescale(self.out, self._initial, len(self.out), 0, 0)
        for row, weights in self._pairs:
            energy = self._block.narrow(self._signal, row)
            if energy:
                gain = min(ratio(self._pace, 1 << 28, energy), 0x1FFFF)
                _adapt(weights, self._order, self._signal, len(row), gain)
