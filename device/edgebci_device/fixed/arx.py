"""ARX by least squares: each row against its own past and against each class's average."""

from edgebci_device.fixed.blocks import Block, clear, rescale
from edgebci_device.fixed.kernels import dot, ratio
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_LIMIT = const(1 << 29)
_RIDGE_SHIFT = const(20)


@micropython.viper
def _less(value: int, other: int) -> int:
    value -= other
    if value > _LIMIT:
        return _LIMIT
    return value if value > 0 - _LIMIT else 0 - _LIMIT


@micropython.viper
def _solve(out: ptr32, gram: ptr32, n: int) -> int:
    """Eliminate over the upper triangle of n rows of n + 1, the last being the right side."""
    s = int(SPARE_BITS)
    for i in range(n):
        row = i * (n + 1)
        if (gram[row + i] << s >> s) < 1:
            gram[row + i] = 1
        for j in range(i + 1, n):
            for k in range(j, n + 1):
                part = ratio(gram[row + j] << s >> s, gram[row + k] << s >> s, gram[row + i])
                gram[j * (n + 1) + k] = int(_less(gram[j * (n + 1) + k] << s >> s, part))
    for back in range(n):
        i = n - 1 - back
        row = i * (n + 1)
        value = int(ratio(gram[row + n] << s >> s, 1 << 18, gram[row + i]))
        for k in range(i + 1, n):
            part = ratio(gram[row + k] << s >> s, out[k] << s >> s, gram[row + i])
            value = int(_less(value, part))
        out[i] = value
    return 0


class Arx(Stage):
    """Tables: the narrowed averages, row by row and class by class, and their powers of two."""

    def __init__(self, part: dict, source: ptr32) -> None:
        length, na, nb = part["length"], part["na"], part["nb"]
        averages, ups = part["tables"]
        first = max(na, nb - 1)
        self._na, self._n_terms = na, length - first
        self._block = Block(length, False)
        self._signal = zeros(length)
        self._gram = zeros((na + nb) * (na + nb + 1))
        self.out = zeros(len(ups) * (na + nb))
        lags = [memoryview(self._signal)[first - lag :] for lag in range(na + 1)]
        inputs = split(averages, length) if nb else [lags[0]] * len(ups)
        fits = []
        for average, up, out in zip(inputs, ups, split(self.out, na + nb)):
            columns = lags[1:] + [average[first - lag :] for lag in range(nb)] + lags[:1]
            energy = dot(average, average, len(average))
            fits.append((columns, energy, up, out, out[na:]))
        rows = split(source, length)
        each = len(fits) // len(rows)
        self._rows = [(rows[i], fits[i * each : (i + 1) * each]) for i in range(len(rows))]

    def run(self, trusted: bool) -> None:
        for row, fits in self._rows:
            energy = self._block.narrow(self._signal, row)
            for columns, input_energy, up, out, gains in fits:
                if energy:
                    self._correlate(columns, energy, input_energy)
                    _solve(out, self._gram, len(out))
                    if len(gains):
                        rescale(gains, gains, len(gains), 0, up - self._block.up)
                else:
                    clear(out)

    def _correlate(self, columns: list, energy: int, input_energy: int) -> None:
        n = len(columns)
        for i in range(n - 1):
            for j in range(i, n):
                self._gram[i * n + j] = dot(columns[i], columns[j], self._n_terms)
            self._gram[i * n + i] += (energy if i < self._na else input_energy) >> _RIDGE_SHIFT
