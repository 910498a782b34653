"""Covariances in the tangent space, by Gaussian elimination.

With C a covariance and R the root of its reference, eliminating the first n rows of

    C + node * R * R    sqrt(node) * R
    sqrt(node) * R      T

takes node * R * inverse(C + node * R * R) * R from T. T starts as the identity, and after both
nodes it is the rational logarithm. Matrices have 20 fractional bits and stay within 2**29;
only their upper triangles are used.
"""

from edgebci_device.fixed.kernels import dot, scale
from edgebci_device.fixed.scalars import root
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_ONE = const(1 << 20)
_NODES = const(2)


@micropython.viper
def _weigh(sums: ptr32, gains: ptr32, out: ptr32, n: int) -> int:
    """Turn sums of products into a covariance, and start `out` as the identity."""
    s = int(SPARE_BITS)
    index = 0
    for i in range(n):
        for j in range(i, n):
            a = sums[index] << s >> s
            b = gains[index]
            low = ((a >> 15) * (b & 0x7FFF) >> 15) + ((a & 0x7FFF) * (b >> 15) >> 15)
            sums[index] = (a >> 15) * (b >> 15) + low + 1
            out[index] = _ONE if i == j else 0
            index += 1
    return 0


@micropython.viper
def _border(matrix: ptr32, covariance: ptr32, border: ptr32, n: int) -> int:
    """Fill the first n rows, each of 2n, with the border plus the covariance."""
    s = int(SPARE_BITS)
    index = 0
    for i in range(n):
        row = 2 * n * i
        for j in range(row + i, row + n):
            matrix[j] = (border[j] << s >> s) + (covariance[index] << s >> s)
            index += 1
        for j in range(row + n, row + n + n):
            matrix[j] = border[j] << s >> s
    return 0


@micropython.viper
def _eliminate(matrix: ptr32, out: ptr32, halves: ptr32, n: int) -> int:
    """Cholesky's steps on the first n rows. `out` is the packed corner below and right of them."""
    s = int(SPARE_BITS)
    width = n + n
    for k in range(n):
        # The pivot's row over its root, with 25 fractional bits, as high and low halves.
        pivot = matrix[k * width + k] << s >> s
        if pivot < 1:
            pivot = 1
        up = 0
        while not pivot >> 28:
            pivot <<= 2
            up += 1
        divisor = int(root(pivot))
        for j in range(k + 1, width):
            value = (matrix[k * width + j] << s >> s) << up
            high = value // divisor
            halves[j] = high
            halves[width + j] = (value - high * divisor << 15) // divisor
        target = matrix
        index = 0
        for i in range(k + 1, width):
            if i < n:
                index = i * width + i
            elif i == n:
                target = out
                index = 0
            high = halves[i] << s >> s
            low = halves[width + i]
            for j in range(i, width):
                other = halves[j] << s >> s
                product = high * other + (high * halves[width + j] + low * other + 0x4000 >> 15)
                target[index] = (target[index] << s >> s) - product
                index += 1
    return 0


class Tangent(Stage):
    """Tables: `scale`'s job for each row; each covariance entry's gain; each node's border."""

    def __init__(self, part: dict, source: ptr32) -> None:
        n, length = part["channels"], part["length"]
        size = n * (n + 1) // 2
        jobs, gains, borders = (
            split(table, step) for table, step in zip(part["tables"], (4, size, 2 * n * n))
        )
        rows = split(source, length)
        self.out = zeros(len(rows) // n * size)
        self._narrow = split(zeros(n * length), length)
        self._covariance, self._matrix, self._halves = zeros(size), zeros(2 * n * n), zeros(4 * n)
        self._bands = []
        for i, out in enumerate(split(self.out, size)):
            band = i % len(gains)  # a sequence has all the bands again in each frame
            self._bands.append(
                (
                    rows[i * n : i * n + n],
                    jobs[band * n : band * n + n],
                    gains[band],
                    borders[band * _NODES : band * _NODES + _NODES],
                    out,
                )
            )

    def run(self, trusted: bool) -> None:
        narrow = self._narrow
        covariance = self._covariance
        n = len(narrow)
        length = len(narrow[0])
        for rows, jobs, gains, borders, out in self._bands:
            for i in range(n):
                scale(narrow[i], rows[i], length, jobs[i])
            index = 0
            for i in range(n):
                row = narrow[i]
                for j in range(i, n):
                    covariance[index] = dot(row, narrow[j], length)
                    index += 1
            _weigh(covariance, gains, out, n)
            for border in borders:
                _border(self._matrix, covariance, border, n)
                _eliminate(self._matrix, out, self._halves, n)
