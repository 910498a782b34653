"""Muscle gestures. `edgebci_device.floating.muscle` has the same steps, and says why.

Log amplitudes differ by less than 2**23. Weights have 12 fractional bits, and rates 15.
"""

from edgebci_device.fixed.scalars import log
from edgebci_device.fixed.stage import Stage, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_SURE = const(1 << 17)
_SLACK = const(104858)
_MOST_MISSING = const(181704)
_LEAST_LATE = const(1 << 16)
_THAW = const(1 << 15)

# The table of settings. Each gesture's level follows.
_N_GESTURES = const(0)
_N_BANDS = const(1)
_N_CHANNELS = const(2)
_MEMORY = const(3)
_HELD_RATE = const(4)
_RISE = const(5)
_TOLERANCE = const(6)
_LEVELS = const(7)

# A gesture's words of state. The first two pass from window to window.
_RISEN = const(0)
_READY = const(1)
_ROSE = const(2)
_STRONG = const(3)
_FIT = const(4)
_LASTING = const(5)
_MISFIT = const(6)
_BEFORE = const(7)
_WORDS = const(8)


@micropython.viper
def _envelope(out: ptr32, x: ptr32, table: ptr32) -> int:
    """table: rows, their length, a shift for each sample, the least sum, and its logarithm's
    offset."""
    s = int(SPARE_BITS)
    shift = table[2]
    i = 0
    for row in range(table[0]):
        middle = i + (table[1] >> 1)
        stop = i + table[1]
        total = early = table[3]
        while i < stop:
            if i == middle:
                early = total
            value = x[i] << s >> s
            total += ((value if value >= 0 else 0 - value) + (1 << shift >> 1)) >> shift
            i += 1
        out[row] = int(log(total, 0)) + (table[4] << s >> s)
        late = total - early
        while total >> 13:
            total >>= 1
            late >>= 1
        out[table[0] + row] = (late << 18) // total
    return 0


class Envelope(Stage):
    def __init__(self, part: dict, source: ptr32) -> None:
        self._source = source
        (self._table,) = part["tables"]
        self.out = zeros(2 * self._table[0])

    def run(self, trusted: bool) -> None:
        _envelope(self.out, self._source, self._table)


@micropython.viper
def _compare(state: ptr32, x: ptr32, floor: ptr32, rows: ptr32, table: ptr32) -> int:
    """Each gesture's margins in this window. rows: typical, weight and the channel's weight."""
    s = int(SPARE_BITS)
    n_rows = table[_N_BANDS] * table[_N_CHANNELS]
    for gesture in range(table[_N_GESTURES]):
        first = 3 * n_rows * gesture
        rise = strength = late = 0
        for row in range(n_rows):
            value = x[row] << s >> s
            weight = rows[first + 3 * row + 1]
            rise += (value - (floor[row] << s >> s) >> 6) * weight >> 6
            strength += (value - (rows[first + 3 * row] << s >> s) >> 6) * weight >> 6
            late += (x[n_rows + row] >> 6) * weight >> 6
        fit = _SURE
        misfit = row = 0
        for _ in range(table[_N_BANDS]):
            band = 0
            for _channel in range(table[_N_CHANNELS]):
                value = (rows[first + 3 * row] << s >> s) + strength
                if value < floor[row] << s >> s:
                    value = floor[row] << s >> s
                value = (x[row] << s >> s) - value >> 6
                band += value * rows[first + 3 * row + 2] >> 6
                misfit += value if value >= 0 else 0 - value
                row += 1
            if table[_TOLERANCE] - band < fit:
                fit = table[_TOLERANCE] - band
            if _MOST_MISSING + band < fit:
                fit = _MOST_MISSING + band
        rise -= table[_RISE]
        strength -= table[_LEVELS + gesture] << s >> s
        own = _WORDS * gesture
        state[own + _ROSE] = rise
        state[own + _STRONG] = rise if rise < strength else strength
        state[own + _FIT] = fit
        state[own + _LASTING] = 2 * (late - _LEAST_LATE)
        state[own + _MISFIT] = misfit // n_rows << 6
    return 0


@micropython.viper
def _decide(out: ptr32, state: ptr32, n: int) -> int:
    """Returns the greatest margin."""
    s = int(SPARE_BITS)
    for gesture in range(n):
        state[_WORDS * gesture + _BEFORE] = out[gesture]
    greatest = 0 - _SURE
    for gesture in range(n):
        own = _WORDS * gesture
        strong = state[own + _STRONG] << s >> s
        passes = state[own + _FIT] << s >> s
        passes = strong if strong < passes else passes
        begins = state[own + _LASTING] << s >> s
        for other in range(n):
            if other != gesture:
                value = state[_WORDS * other + _MISFIT] - state[own + _MISFIT]
                passes = value if value < passes else passes
                value = 0 - (state[_WORDS * other + _BEFORE] << s >> s)
                begins = value if value < begins else begins
        begins = passes if passes < begins else begins
        value = state[own + _READY] << s >> s
        begins = value if value < begins else begins
        value = state[own + _RISEN] << s >> s
        state[own + _READY] = value if value < passes else passes
        state[own + _RISEN] = state[own + _ROSE]

        value = out[gesture] << s >> s
        value = strong + _SLACK if strong + _SLACK < value else value
        value = begins if begins > value else value
        out[gesture] = value if value > 0 - _SURE else 0 - _SURE
        greatest = value if value > greatest else greatest
    return greatest


@micropython.viper
def _follow(floor: ptr32, x: ptr32, table: ptr32, margin: int, count: int) -> int:
    s = int(SPARE_BITS)
    rate = (_THAW if margin < 0 - _THAW else 0 - margin) // count
    if rate < table[_HELD_RATE]:
        rate = table[_HELD_RATE]
    for row in range(table[_N_BANDS] * table[_N_CHANNELS]):
        value = floor[row] << s >> s
        floor[row] = value + (((x[row] << s >> s) - value + 128 >> 8) * rate >> 7)
    return 0


class Gestures(Stage):
    def __init__(self, part: dict, source: ptr32) -> None:
        self._source = source
        self._table, self._rows = part["tables"]
        self._floor = zeros(len(source) // 2)
        self.out = zeros(self._table[_N_GESTURES])
        self._state = zeros(_WORDS * len(self.out))

    def reset(self) -> None:
        self._count = 0
        for gesture in range(len(self.out)):
            self.out[gesture] = -_SURE
            self._state[_WORDS * gesture + _RISEN] = self._state[_WORDS * gesture + _READY] = -_SURE

    def run(self, trusted: bool) -> None:
        if not trusted:
            self.reset()
            return
        floor, x, table = self._floor, self._source, self._table
        count = self._count
        if not count:
            for row in range(len(floor)):
                floor[row] = x[row]
        if count < table[_MEMORY]:
            self._count = count = count + 1
        _compare(self._state, x, floor, self._rows, table)
        _follow(floor, x, table, _decide(self.out, self._state, table[_N_GESTURES]), count)
