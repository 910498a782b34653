"""Division, logarithm and root, with no intermediate past 32 bits."""

from edgebci_device.portable import const, micropython

_LIMIT = const(1 << 29)


@micropython.viper
def ratio(a: int, b: int, c: int) -> int:
    """a * b / c, rounded, saturating at 2**29. All three are within 2**30, and c is positive."""
    sign = 1 if (a ^ b) >= 0 else -1
    a = a if a >= 0 else 0 - a
    b = b if b >= 0 else 0 - b
    whole = a // c
    a -= whole * c
    if whole > _LIMIT:
        whole = _LIMIT
    bit = 29
    while bit and not b >> bit:
        bit -= 1
    result = 0
    rest = 0
    while bit >= 0:
        result += result
        rest += rest
        if rest >= c:
            rest -= c
            result += 1
        if b >> bit & 1:
            result += whole
            rest += a
            if rest >= c:
                rest -= c
                result += 1
        if result >= _LIMIT:
            return sign * _LIMIT
        bit -= 1
    if rest + rest >= c:
        result += 1
    return sign * result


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
