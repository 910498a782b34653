"""Log power, and spectra by a direct transform at just the lines that a model uses.

`offset` turns the log of an integer energy into that of a power in microvolts; a flat row gives
`floor`.
"""

from array import array

from edgebci_device.fixed.blocks import Block, bit_length, clear, rescale
from edgebci_device.fixed.kernels import dot, fourier
from edgebci_device.fixed.scalars import log, root
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, micropython, ptr32


@micropython.viper
def _taper(x: ptr32, taper: ptr32, n: int) -> int:
    """Multiply by a taper with 15 fractional bits, at most 2."""
    s = int(SPARE_BITS)
    for i in range(n):
        value = x[i] << s >> s
        x[i] = (value >> 15) * taper[i] + ((value & 0x7FFF) * taper[i] >> 15)
    return 0


@micropython.viper
def _levels(out: ptr32, parts: ptr32, job: ptr32, up: int) -> int:
    """Each line's log energy, or four times its magnitude.

    job: lines, parts a line, bits to keep of each, whether to take the log, offset.
    """
    s = int(SPARE_BITS)
    n = job[1]
    for line in range(job[0]):
        bits = 0
        for i in range(line * n, line * n + n):
            value = parts[i] << s >> s
            bits |= value if value >= 0 else 0 - value
        down = 0
        bits >>= job[2]
        while bits:
            bits >>= 1
            down += 1
        energy = 0
        for i in range(line * n, line * n + n):
            value = ((parts[i] << s >> s) + (1 << down >> 1)) >> down
            energy += value * value
        down -= up
        if job[3]:
            out[line] = int(log(energy, down + down)) + (job[4] << s >> s)
        elif down >= -2:
            out[line] = int(root(energy)) << down + 2
        else:
            out[line] = int(root(energy)) >> -2 - down
    return 0


class _Rows(Stage):
    def __init__(self, part: dict, source: ptr32, n_out: int) -> None:
        length, self._offset, self._floor = part["length"], part["offset"], part["floor"]
        self._block = Block(length)
        self._signal = zeros(length)
        self.out = zeros(len(source) // length * n_out)
        self._pairs = list(zip(split(source, length), split(self.out, n_out)))

    def run(self, trusted: bool) -> None:
        for row, out in self._pairs:
            if not self._measure(out, row):
                clear(out)
                rescale(out, out, len(out), -self._floor, 0)

    def _measure(self, out: ptr32, row: ptr32) -> bool:
        raise NotImplementedError


class Power(_Rows):
    """The log variance of each row."""

    def __init__(self, part: dict, source: ptr32) -> None:
        super().__init__(part, source, 1)

    def _measure(self, out: ptr32, row: ptr32) -> bool:
        energy = self._block.narrow(self._signal, row)
        out[0] = log(energy, -2 * self._block.up) + self._offset
        return energy > 0


class Welch(_Rows):
    """Tapered segments. Tables: the taper, and one period of a cosine and of a sine."""

    def __init__(self, part: dict, source: ptr32) -> None:
        n_lines = part["stop"] - part["first"]
        super().__init__(part, source, n_lines)
        self._taper, *self._waves = part["tables"]
        size = len(self._taper)
        starts = range(0, part["length"] - size + 1, size - size // 2)
        self._segments = [memoryview(self._signal)[start:] for start in starts]
        self._segment = Block(size)
        self._work = zeros(size)
        n_parts = 2 * len(self._segments)
        self._parts = zeros(n_lines * n_parts)
        self._transform = array("i", [size, size, part["first"], part["stop"], 0, n_parts])
        bits = (30 - bit_length(n_parts)) // 2
        self._finish = array("i", [n_lines, n_parts, bits, part["log"], self._offset])

    def _measure(self, out: ptr32, row: ptr32) -> bool:
        if not self._block.fill(self._signal, row, 27):
            return False
        work, parts, job = self._work, self._parts, self._transform
        cosine, sine = self._waves
        size, part = len(work), 0
        for segment in self._segments:
            rescale(work, segment, size, self._segment.mean(segment), 0)
            _taper(work, self._taper, size)
            job[4] = part
            fourier(parts, work, cosine, job)
            job[4] = part + 1
            fourier(parts, work, sine, job)
            part += 2
        _levels(out, parts, self._finish, self._block.up)
        return True


class BlackmanTukey(_Rows):
    """The transform of the autocorrelation. Tables: the lags' weights, and a cosine."""

    def __init__(self, part: dict, source: ptr32) -> None:
        super().__init__(part, source, part["stop"] - part["first"])
        self._weights, self._cosine = part["tables"]
        size = len(self._weights)
        self._lags = [memoryview(self._signal)[lag:] for lag in range(size)]
        self._sums = zeros(size)
        self._transform = array("i", [size, size, part["first"], part["stop"], 0, 1])

    def _measure(self, out: ptr32, row: ptr32) -> bool:
        if not self._block.narrow(self._signal, row):
            return False
        sums = self._sums
        for lag in range(len(sums)):
            sums[lag] = dot(self._signal, self._lags[lag], len(row) - lag)
        _taper(sums, self._weights, len(sums))
        fourier(out, sums, self._cosine, self._transform)
        for line in range(len(out)):
            # Each wide product falls short by three quarters of a unit on average.
            out[line] = log(out[line] + len(sums) * 3 // 4, -2 * self._block.up) + self._offset
        return True
