"""Logarithm and root, with no intermediate past 32 bits."""

from edgebci_device.portable import micropython


@micropython.viper
def log(value: int, exponent: int) -> int:
    """ln(value * 2**exponent) with 18 fractional bits, to 1e-4. A value of 0 counts as 1."""
    if value < 1:
        value = 1
    while value >> 16:
        value >>= 1
        exponent += 1
    while not value >> 15:
        value <<= 1
        exponent -= 1
    f = value - 0x8000
    series = (2056 * f >> 15) - 8791
    series = (series * f >> 15) + 18863
    series = (series * f >> 15) - 32201
    series = (series * f >> 15) + 65499
    return (series * f >> 13) + ((exponent + 15) * 726817 >> 2)


@micropython.viper
def root(value: int) -> int:
    """The square root of a value below 2**30, rounded."""
    result = 0
    bit = 1 << 28
    while bit:
        if value >= result + bit:
            value -= result + bit
            result += bit + bit
        result >>= 1
        bit >>= 2
    return result + 1 if value > result else result
