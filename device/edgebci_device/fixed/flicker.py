"""Correlations with sine waves, whitened by Cholesky's elimination.

One matrix of n columns holds the rows' sums of products with each other, and below them four rows
for each line: the sums with its cosine and its sine, and the two parts of its pattern. Elimination
turns the first n rows into their Cholesky factor, and whitens the others.

Each row of signal is scaled to an energy below 2**29, and a wave has 2**28. So no entry of the
factor passes 2**15, and the whitened rows have 14 fractional bits and a norm of about 1 at most.
"""

from edgebci_device.fixed.blocks import Block, clear
from edgebci_device.fixed.kernels import dot
from edgebci_device.fixed.scalars import root
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_FLOOR_BITS = const(7)


@micropython.viper
def _difference(out: ptr32, x: ptr32, n: int) -> int:
    """Half of each step, which keeps it in the range of a signal."""
    s = int(SPARE_BITS)
    previous = x[0] << s >> s
    for i in range(n):
        value = x[i + 1] << s >> s
        out[i] = value - previous >> 1
        previous = value
    return 0


@micropython.viper
def _border(matrix: ptr32, patterns: ptr32, n: int, n_lines: int) -> int:
    """Put in the patterns, scaled as each row of signal was, and add the floor to the diagonal."""
    s = int(SPARE_BITS)
    for j in range(n):
        energy = matrix[j * n + j]
        size = int(root(energy))
        matrix[j * n + j] = energy + (energy >> _FLOOR_BITS)
        for part in range(n_lines + n_lines):
            row = n + 2 + part + (part & -2)
            matrix[row * n + j] = (patterns[part * n + j] << s >> s) * size >> 4
    return 0


@micropython.viper
def _whiten(matrix: ptr32, n: int, n_rows: int) -> int:
    s = int(SPARE_BITS)
    for i in range(n_rows):
        for j in range(i + 1 if i < n else n):
            rest = matrix[i * n + j] << s >> s
            for k in range(j):
                rest -= (matrix[i * n + k] << s >> s) * (matrix[j * n + k] << s >> s)
            if i == j:
                # A flat row has only zeros, and any pivot leaves them so.
                matrix[i * n + j] = int(root(rest)) if rest > 0 else 1
            else:
                pivot = matrix[j * n + j]
                matrix[i * n + j] = (rest + (pivot >> 1)) // pivot
    return 0


@micropython.viper
def _match(out: ptr32, matrix: ptr32, n: int, n_lines: int) -> int:
    """Each line's norm, and the magnitude of its part along the pattern."""
    s = int(SPARE_BITS)
    for line in range(n_lines):
        found = 0
        expected = 0
        real = 0
        imaginary = 0
        first = (n + 4 * line) * n
        for i in range(first, first + n):
            a = matrix[i] << s >> s
            b = matrix[i + n] << s >> s
            c = matrix[i + 2 * n] << s >> s
            d = matrix[i + 3 * n] << s >> s
            found += a * a + b * b
            expected += c * c + d * d
            real += a * c + b * d
            imaginary += b * c - a * d
        size = int(root(expected)) if expected else 1
        real = (real + (size >> 1)) // size
        imaginary = (imaginary + (size >> 1)) // size
        out[2 * line] = int(root(found))
        out[2 * line + 1] = int(root(real * real + imaginary * imaginary))
    return 0


class Flicker(Stage):
    """Tables: each line's cosine and sine; each line's pattern, with 18 fractional bits."""

    def __init__(self, part: dict, source: ptr32) -> None:
        waves, self._patterns = part["tables"]
        self._rows = split(source, part["length"])
        n, length = len(self._rows), part["length"] - 1
        self._block, self._steps = Block(length), zeros(length)
        self._narrow = split(zeros(n * length), length)
        self._waves = split(waves, length)
        self._matrix = zeros(n * (n + 2 * len(self._waves)))
        self.out = zeros(len(self._waves))

    def run(self, trusted: bool) -> None:
        narrow, matrix, waves = self._narrow, self._matrix, self._waves
        n = len(narrow)
        length = len(self._steps)
        for i in range(n):
            row = narrow[i]
            _difference(self._steps, self._rows[i], length)
            energy = self._block.narrow(row, self._steps)
            if not energy:
                clear(row)
            matrix[i * n + i] = energy
            for j in range(i):
                matrix[i * n + j] = dot(row, narrow[j], length)
            for j in range(len(waves)):
                matrix[(n + j + (j & -2)) * n + i] = dot(row, waves[j], length)
        _border(matrix, self._patterns, n, len(waves) >> 1)
        _whiten(matrix, n, n + 2 * len(waves))
        _match(self.out, matrix, n, len(waves) >> 1)
