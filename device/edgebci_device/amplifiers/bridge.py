"""Fills in a few lost samples. The trainer and both devices run this same integer code.

A straight line would cut across the mains hum, and the notch filters would then ring like a
muscle. So an autoregressive model (Burg's method) of the latest steps between samples carries the
signal on, hum and all, and a ramp brings it to the first sample after the loss.
"""

from array import array

from edgebci_device.portable import SPARE_BITS, TYPE_CHECKING, const, micropython, ptr32

if TYPE_CHECKING:
    from collections.abc import Sequence

LONGEST = const(8)  # samples that one bridge may hold
HISTORY = const(64)  # samples that it is predicted from; a power of two
_ORDER = const(12)

# The state: these words, then for each channel its column in a frame and a ring of its history.
_N_INPUTS = const(0)
_END = const(1)
_RAIL = const(2)
_COUNT = const(3)  # samples since the last gap, kept below 2 * HISTORY
_CHANNELS = const(4)

# The work space: forward errors, backward errors, reflection coefficients, the lattice's state.
_BACKWARD = const(64)
_REFLECTIONS = const(128)
_LATTICE = const(140)
_WORK_WORDS = const(153)


@micropython.viper
def exchange(state: ptr32, frames: ptr32, start: int, n: int) -> int:
    """Add `n` frames, from index `start`, to the history. With `-n`, take predicted ones out."""
    stride = state[_N_INPUTS]
    first = state[_COUNT]
    stop = first + (n if n > 0 else 0 - n)
    ring = _CHANNELS + 1
    while ring < state[_END]:
        index = start + state[ring - 1]
        at = first
        if n > 0:
            while at < stop:
                state[ring + (at & HISTORY - 1)] = frames[index]
                index += stride
                at += 1
        while at < stop:
            frames[index] = state[ring + (at & HISTORY - 1)]
            index += stride
            at += 1
        ring += HISTORY + 1
    state[_COUNT] = stop if stop < HISTORY else HISTORY | stop & HISTORY - 1
    return 0


@micropython.viper
def _fit(work: ptr32, n: int) -> int:
    """Burg's method on `n` steps below 2**12. Their energy only falls, so it fits 31 bits."""
    s = int(SPARE_BITS)
    for m in range(_ORDER):
        cross = 0
        energy = 0
        for i in range(m + 1, n):
            f = work[i] << s >> s
            b = work[_BACKWARD + i - m - 1] << s >> s
            cross += f * b
            energy += f * f + b * b
        while energy >> 16:
            cross >>= 1
            energy >>= 1
        k = (0 - cross << 15) // (energy + 2)  # Q14, and within 1 whatever the rounding
        work[_REFLECTIONS + m] = k
        work[_LATTICE + m] = work[_BACKWARD + n - m - 1] if m < n else 0
        for i in range(m + 1, n):
            f = work[i] << s >> s
            b = work[_BACKWARD + i - m - 1] << s >> s
            work[i] = f + (k * b + 0x2000 >> 14)
            work[_BACKWARD + i - m - 1] = b + (k * f + 0x2000 >> 14)
    return 0


@micropython.viper
def _next_step(work: ptr32) -> int:
    """Run the lattice once. Steps stay within 2**13, and so nine runs keep it within 2**17."""
    s = int(SPARE_BITS)
    f = 0
    m = _ORDER
    while m:
        m -= 1
        k = work[_REFLECTIONS + m] << s >> s
        b = work[_LATTICE + m] << s >> s
        f -= k * b + 0x2000 >> 14
        if f > 8191 or f < -8191:
            f = 8191 if f > 0 else -8191
        work[_LATTICE + m + 1] = b + (k * f + 0x2000 >> 14)
    work[_LATTICE] = f
    return f


@micropython.viper
def _predict(state: ptr32, work: ptr32, ring: int, after: int, n: int) -> int:
    """Write one channel's next `n` samples into its ring. Counts have up to 24 bits."""
    s = int(SPARE_BITS)
    count = state[_COUNT]
    n_steps = (count if count < HISTORY else HISTORY) - 1
    last = state[ring + (count - n_steps - 1 & HISTORY - 1)] << s >> s
    peak = 0
    for i in range(n_steps):
        value = state[ring + (count - n_steps + i & HISTORY - 1)] << s >> s
        work[i] = value - last
        peak |= value - last if value > last else last - value
        last = value
    # Steps are scaled by 2**(6 - down), to fill 12 bits.
    down = 0
    while peak << 6 >> down >= 4096:
        down += 1
    for i in range(n_steps):
        value = (work[i] << s >> s << 6) + (1 << down >> 1) >> down
        work[i] = value
        work[_BACKWARD + i] = value
    _fit(work, n_steps if peak else 0)
    rise = 0
    reach = 1 << 30 >> down  # no sample is further than 2**24 from the last
    for i in range(n + 1):
        rise += int(_next_step(work))
        if rise > reach or rise < 0 - reach:
            rise = reach if rise > 0 else 0 - reach
        value = last + ((rise << down) + 32 >> 6)
        work[i] = value
    miss = after - value
    rail = state[_RAIL]
    for i in range(n):
        value = (work[i] << s >> s) + (miss * (i + 1) + (n + 1 >> 1)) // (n + 1)
        if value > rail or value < 0 - rail:
            value = rail if value > 0 else 0 - rail
        state[ring + (count + i & HISTORY - 1)] = value
    return 0


class Bridge:
    """The recent past of some of a frame's `n_inputs`, which are counted from 1.

    Pass every frame through `exchange(state, ...)`. At a loss, call `predict`, and then take the
    predicted frames out through `exchange`.
    """

    def __init__(self, n_inputs: int, inputs: "Sequence[int]", rail: int) -> None:
        self.state = state = array("i", range(_CHANNELS + len(inputs) * (HISTORY + 1)))
        state[_N_INPUTS] = n_inputs
        state[_END] = len(state)
        state[_RAIL] = rail
        for channel, number in enumerate(inputs):
            state[_CHANNELS + channel * (HISTORY + 1)] = number - 1
        self._work = array("i", range(_WORK_WORDS))
        self.forget()

    def forget(self) -> None:
        """After a gap, the past says nothing. At least one frame must come before `predict`."""
        self.state[_COUNT] = 0

    def predict(self, frames: ptr32, start: int, n: int) -> None:
        """Predict the `n` frames that were lost before the one at index `start`."""
        state = self.state
        for ring in range(_CHANNELS + 1, len(state), HISTORY + 1):
            _predict(state, self._work, ring, frames[start + state[ring - 1]], n)
