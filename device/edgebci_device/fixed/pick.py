"""Choosing and scaling features, where the weights that follow cannot do it."""

from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_LIMIT = const(1 << 29)


@micropython.viper
def _pick(out: ptr32, x: ptr32, table: ptr32, n: int) -> int:
    s = int(SPARE_BITS)
    for i in range(n):
        value = (x[table[4 * i]] << s >> s) - (table[4 * i + 1] << s >> s)
        gain = table[4 * i + 2]
        up = table[4 * i + 3] << s >> s
        limit = _LIMIT >> up if up > 0 else _LIMIT
        if value > limit:
            value = limit
        elif value < 0 - limit:
            value = 0 - limit
        if up > 0:
            value <<= up
        value = (value >> 15) * gain + ((value & 0x7FFF) * gain >> 15)
        out[i] = value if up >= 0 else value >> 0 - up
    return 0


class Pick(Stage):
    """Chooses and scales features. The table has, for each, its index, offset, gain (15
    fractional bits, at most 1) and power of two; it serves every frame of a sequence."""

    def __init__(self, part: dict, source: ptr32) -> None:
        (self._table,) = part["tables"]
        n = len(self._table) // 4
        self.out = zeros(len(source) // part["length"] * n)
        self._pairs = list(zip(split(source, part["length"]), split(self.out, n)))

    def run(self, trusted: bool) -> None:
        for features, out in self._pairs:
            _pick(out, features, self._table, len(out))
