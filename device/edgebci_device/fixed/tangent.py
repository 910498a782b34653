"""Covariances in the tangent space, by Gaussian elimination.

With C a covariance and R the root of its reference, eliminating the first n rows of

    C + node * R * R    sqrt(node) * R
    sqrt(node) * R      T

takes node * R * inverse(C + node * R * R) * R from T. T starts as the identity, and after both
nodes it is the rational logarithm. Matrices have 20 fractional bits and stay within 2**29;
only their upper triangles are used.
"""

from edgebci_device.fixed.kernels import scale
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import HAS_THUMB, SPARE_BITS, TYPE_CHECKING, const, micropython, ptr32

if HAS_THUMB and not TYPE_CHECKING:
    from edgebci_device.fixed.kernels.tangent_thumb import eliminate, products
else:
    from edgebci_device.fixed.kernels.tangent_viper import eliminate, products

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
    """Fill the first n packed rows with the border, whose rows are whole, plus the covariance."""
    s = int(SPARE_BITS)
    index = 0
    for i in range(n):
        row = 2 * n * i
        for j in range(row + i, row + n):
            matrix[index] = (border[j] << s >> s) + (covariance[index - i * n] << s >> s)
            index += 1
        for j in range(row + n, row + n + n):
            matrix[index] = border[j] << s >> s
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
        self._narrow = zeros(n * length)
        self._narrow_rows = split(self._narrow, length)
        self._covariance, self._halves = zeros(size), zeros(4 * n)
        self._matrix = zeros(size + n * n)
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
        narrow, covariance, matrix = self._narrow_rows, self._covariance, self._matrix
        n = len(narrow)
        length = len(narrow[0])
        for rows, jobs, gains, borders, out in self._bands:
            for i in range(n):
                scale(narrow[i], rows[i], length, jobs[i])
            products(covariance, self._narrow, n, length)
            _weigh(covariance, gains, out, n)
            for border in borders:
                _border(matrix, covariance, border, n)
                eliminate(matrix, out, self._halves, n)
