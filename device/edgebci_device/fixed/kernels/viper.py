"""The hottest loops, for any MicroPython. The *thumb.py files have twins for the RP2040.

A wide product is a * b >> 30, from three 15-bit partial products. It needs |a| <= 2**29 and
|b| <= 2**30, and is less than two units too low.
"""

from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_SIGNAL_LIMIT = const(1 << 27)
_FEATURE_LIMIT = const(1 << 29)


@micropython.viper
def condition(out: ptr32, frames: ptr32, state: ptr32, n: int) -> int:
    """Difference one input, which removes any DC exactly, and return its fault.

    state: index, stride, previous, flat run, hold, fault; then the settings flat step, jump
    step, rail, longest flat run, hold length, step limit, shift. Counts are within 2**24.
    """
    s = int(SPARE_BITS)
    index = state[0]
    previous = state[2] << s >> s
    limit = state[11]
    for i in range(n):
        value = frames[index] << s >> s
        index += state[1]
        step = value - previous
        previous = value
        size = step if step >= 0 else 0 - step
        if size > state[6]:
            state[3] = 0
        elif state[3] < state[9]:
            state[3] += 1
        fault = 0
        if value >= state[8] or 0 - value >= state[8]:
            fault = 2
        elif size > state[7]:
            fault = 3
        elif state[3] == state[9]:
            fault = 1
        if fault:
            state[4] = state[10]
            state[5] = fault
        elif state[4]:
            state[4] -= 1
        if size > limit:
            step = limit if step > 0 else 0 - limit
        out[i] = step << state[12]
    state[2] = previous
    return state[5] if state[4] else 0


@micropython.viper
def biquads(x: ptr32, sections: ptr32, first: int, stop: int) -> int:
    """Filter x[first:stop] in place, saturating at 2**27.

    sections: their number, then for each b0, b1, b2, -a1, -a2 (14 fractional bits, magnitudes
    summing to less than 8), x1, x2, y1, y2, and the last rounding error, which is fed back.
    """
    s = int(SPARE_BITS)
    for section in range(sections[0]):
        base = 1 + 10 * section
        for i in range(first, stop):
            value = x[i] << s >> s
            high = 0
            low = sections[base + 9]
            for tap in range(5):
                weight = sections[base + tap] << s >> s
                term = sections[base + 4 + tap] << s >> s if tap else value
                high += weight * (term >> 14)
                low += weight * (term & 0x3FFF)
            high += low >> 14
            if high > _SIGNAL_LIMIT:
                high = _SIGNAL_LIMIT
            elif high < 0 - _SIGNAL_LIMIT:
                high = 0 - _SIGNAL_LIMIT
            sections[base + 6] = sections[base + 5]
            sections[base + 5] = value
            sections[base + 8] = sections[base + 7]
            sections[base + 7] = high
            sections[base + 9] = low & 0x3FFF
            x[i] = high
    return 0


@micropython.viper
def slide(rows: ptr32, source: ptr32, job: ptr32) -> int:
    """Push samples in at the end of consecutive rows.

    job: row length, count, first in source, step, rows; then what each row adds to the first.
    """
    s = int(SPARE_BITS)
    count = job[1]
    step = job[3] << s >> s
    for row in range(job[4]):
        end = (row + 1) * job[0]
        for i in range(end - job[0], end - count):
            rows[i] = rows[i + count]
        index = job[2] + job[5 + row]
        for i in range(end - count, end):
            rows[i] = source[index]
            index += step
    return 0


@micropython.viper
def span_and_sum(x: ptr32, n: int, job: ptr32) -> int:
    """Put the least and greatest of x in job[0] and job[1]; return the sum of x >> job[2]."""
    s = int(SPARE_BITS)
    least = x[0] << s >> s
    greatest = least
    shift = job[2]
    total = 0
    for i in range(n):
        value = x[i] << s >> s
        total += value >> shift
        if value < least:
            least = value
        if value > greatest:
            greatest = value
    job[0] = least
    job[1] = greatest
    return total


@micropython.viper
def scale(out: ptr32, x: ptr32, n: int, job: ptr32) -> int:
    """Subtract, clip, then shift with rounding. job: offset, limit, left shift, right shift."""
    s = int(SPARE_BITS)
    offset = job[0] << s >> s
    limit = job[1]
    left = job[2]
    right = job[3]
    half = 1 << right >> 1
    for i in range(n):
        value = (x[i] << s >> s) - offset
        if value > limit:
            value = limit
        elif value < 0 - limit:
            value = 0 - limit
        out[i] = ((value << left) + half) >> right
    return 0


@micropython.viper
def dot(a: ptr32, b: ptr32, n: int) -> int:
    """The sum of a * b. The squares of each must sum to less than 2**30."""
    s = int(SPARE_BITS)
    total = 0
    for i in range(n):
        total += (a[i] << s >> s) * (b[i] << s >> s)
    return total


@micropython.viper
def burg(out: ptr32, forward: ptr32, backward: ptr32, job: ptr32) -> int:
    """The reflection coefficients (18 fractional bits) of `forward`, which is used up.

    job: n, order. The squares of forward >> 15 must sum to less than 2**29. Errors keep those 15
    low bits, since each stage amplifies their rounding; only the sums do without them.
    """
    s = int(SPARE_BITS)
    for i in range(job[0]):
        backward[i] = forward[i]
    k = 0
    up = 0
    for m in range(job[1]):
        cross = 0
        energy = 0
        last = 0
        for i in range(job[0] - m):
            f = forward[m + i] << s >> s
            b = backward[i] << s >> s
            forward[m + i] = value = f - (b >> 15) * k - ((b & 0x7FFF) * k >> 15) << up
            backward[i] = b = b - (f >> 15) * k - ((f & 0x7FFF) * k >> 15) << up
            f = value >> 15
            if i:
                cross += f * last
                energy += f * f + last * last
            last = b >> 15
        # k = 2 * cross / energy, by long division.
        rest = cross + cross if cross >= 0 else 0 - cross - cross
        k = 0
        for _ in range(16):
            k += k
            if rest > energy - rest:
                rest -= energy + 1 - rest
                k += 1
            else:
                rest += rest
        k = (k + 1) >> 1
        # What will be left is energy * (1 - k**2), with room for the rounding of k.
        energy = ((energy >> 15) + 1) * (0x8004 - (k * k >> 15))
        up = 0
        while up < 5 and not energy >> 27:
            energy <<= 2
            up += 1
        k = k if cross >= 0 else 0 - k
        out[m] = k << 3
    return 0


@micropython.viper
def step_up(a: ptr32, order: int) -> int:
    """Turn reflection coefficients into AR coefficients, in place."""
    s = int(SPARE_BITS)
    for m in range(1, order):
        k = (a[m] << s >> s) >> 3
        for i in range((m + 1) >> 1):
            j = m - 1 - i
            x = a[i] << s >> s
            y = a[j] << s >> s
            for _ in range(2):
                value = x - (y >> 15) * k - (((y & 0x7FFF) * k + 0x4000) >> 15)
                if value > _FEATURE_LIMIT:
                    value = _FEATURE_LIMIT
                elif value < 0 - _FEATURE_LIMIT:
                    value = 0 - _FEATURE_LIMIT
                j = m - 1 - j
                a[j] = value
                value = x
                x = y
                y = value
    return 0


@micropython.viper
def wide_dot(x: ptr32, weights: ptr32, n: int) -> int:
    """The sum of wide products. The weights' magnitudes must sum to 2**30 at most."""
    s = int(SPARE_BITS)
    total = 0
    for i in range(n):
        a = x[i] << s >> s
        b = weights[i] << s >> s
        total += (a >> 15) * (b >> 15)
        total += ((a >> 15) * (b & 0x7FFF) + (a & 0x7FFF) * (b >> 15)) >> 15
    return total


@micropython.viper
def add_scaled(out: ptr32, x: ptr32, n: int, weight: int) -> int:
    """Add the wide product of x and one weight to out."""
    s = int(SPARE_BITS)
    high = weight >> 15
    low = weight & 0x7FFF
    for i in range(n):
        a = x[i] << s >> s
        out[i] = (
            (out[i] << s >> s) + (a >> 15) * high + (((a >> 15) * low + (a & 0x7FFF) * high) >> 15)
        )
    return 0


@micropython.viper
def fourier(out: ptr32, x: ptr32, wave: ptr32, job: ptr32) -> int:
    """Wide dot products of x with harmonics of one period of a wave, within 2**30 / n.

    job: n, period, first harmonic, harmonic to stop before, first index in out, step in out.
    """
    s = int(SPARE_BITS)
    period = job[1]
    index = job[4]
    for harmonic in range(job[2], job[3]):
        total = 0
        phase = 0
        for i in range(job[0]):
            a = x[i] << s >> s
            b = wave[phase] << s >> s
            total += (a >> 15) * (b >> 15)
            total += ((a >> 15) * (b & 0x7FFF) + (a & 0x7FFF) * (b >> 15)) >> 15
            phase += harmonic
            if phase >= period:
                phase -= period
        out[index] = total
        index += job[5]
    return 0


@micropython.viper
def ratio(a: int, b: int, c: int) -> int:
    """a * b / c, rounded, saturating at 2**29. All three are within 2**30, and c is positive."""
    sign = 1 if (a ^ b) >= 0 else -1
    a = a if a >= 0 else 0 - a
    b = b if b >= 0 else 0 - b
    whole = a // c
    a -= whole * c
    if whole > _FEATURE_LIMIT:
        whole = _FEATURE_LIMIT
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
        if result >= _FEATURE_LIMIT:
            return sign * _FEATURE_LIMIT
        bit -= 1
    if rest + rest >= c:
        result += 1
    return sign * result
