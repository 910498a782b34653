"""The kernels of the tangent space, for any MicroPython. tangent_thumb.py has their twins.

A packed matrix holds only its upper triangle, one row after another.
"""

from edgebci_device.fixed.scalars import root
from edgebci_device.portable import SPARE_BITS, micropython, ptr32


@micropython.viper
def products(out: ptr32, rows: ptr32, n: int, length: int) -> int:
    """The packed dot products of n rows. The squares of each row must sum to less than 2**30."""
    s = int(SPARE_BITS)
    index = 0
    for i in range(n):
        for j in range(i, n):
            total = 0
            for t in range(length):
                total += (rows[i * length + t] << s >> s) * (rows[j * length + t] << s >> s)
            out[index] = total
            index += 1
    return 0


@micropython.viper
def eliminate(matrix: ptr32, corner: ptr32, halves: ptr32, n: int) -> int:
    """Cholesky's first n steps on a packed matrix of 2n rows, whose values stay within 2**29.

    `matrix` has the first n rows, and `corner` the others. `halves` is 4n words to work in.
    """
    s = int(SPARE_BITS)
    first = 0
    for k in range(n):
        # The pivot's row over its root, with 25 fractional bits, as high and low halves.
        pivot = matrix[first] << s >> s
        if pivot < 1:
            pivot = 1
        up = 0
        while not pivot >> 28:
            pivot <<= 2
            up += 1
        divisor = int(root(pivot))
        width = n + n - 1 - k
        for j in range(width):
            value = (matrix[first + 1 + j] << s >> s) << up
            halves[j + j] = high = value // divisor
            halves[j + j + 1] = (value - high * divisor << 15) // divisor
        target = matrix
        first = index = first + 1 + width
        for i in range(width):
            if width - i == n:
                target = corner
                index = 0
            high = halves[i + i] << s >> s
            low = halves[i + i + 1]
            for j in range(i, width):
                other = halves[j + j] << s >> s
                product = high * other + (high * halves[j + j + 1] + low * other + 0x4000 >> 15)
                target[index] = (target[index] << s >> s) - product
                index += 1
    return 0
