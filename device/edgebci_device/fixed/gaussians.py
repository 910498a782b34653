"""Radial basis functions and hidden Markov models, on standardised features.

Distances and log likelihoods have 12 fractional bits.
"""

from array import array

from edgebci_device.fixed.blocks import rescale
from edgebci_device.fixed.kernels import ratio
from edgebci_device.fixed.scalars import log
from edgebci_device.fixed.softmax import decay
from edgebci_device.fixed.stage import Stage, split, zeros
from edgebci_device.portable import SPARE_BITS, const, micropython, ptr32

_NEVER = const(-(1 << 29))
_FAR = const(1 << 28)


@micropython.viper
def _distance(x: ptr32, centre: ptr32, weights: ptr32, n: int) -> int:
    """The sum of ((x - centre) * weight)**2, saturating at 2**28.

    Weights have 12 fractional bits and stay within 16. Each term saturates at 64**2.
    """
    s = int(SPARE_BITS)
    total = 0
    for i in range(n):
        gap = (x[i] << s >> s) - (centre[i] << s >> s)
        if gap < 0:
            gap = 0 - gap
        if gap >> 24:
            gap = 1 << 24
        gap = ((gap >> 12) * weights[i] + ((gap & 0xFFF) * weights[i] >> 12) + 256) >> 9
        if gap >> 15:
            gap = 1 << 15
        total += (gap * gap + 32) >> 6
        if total > _FAR:
            return _FAR
    return total


def _log_add(a: int, b: int) -> int:
    gap = abs(a - b)
    if gap >= 12 << 12:
        return max(a, b)
    return max(a, b) + (log(0x8000 + decay(gap << 6), -15) + 32 >> 6)


class Radial(Stage):
    """exp(-distance**2 / spread) from each centre. `spread` has 12 fractional bits."""

    def __init__(self, part: dict, source: ptr32) -> None:
        self._source, self._spread = source, part["spread"]
        self._centres = split(part["tables"][0], len(source))
        self._ones = array("i", [1 << 12] * len(source))
        self.out = zeros(len(self._centres))

    def run(self, trusted: bool) -> None:
        for i in range(len(self.out)):
            distance = _distance(self._source, self._centres[i], self._ones, len(self._ones))
            self.out[i] = decay(ratio(distance, 1 << 18, self._spread)) << 3


class Hmm(Stage):
    """The forward algorithm on one left-to-right model a class.

    Tables, state by state: means; inverse deviations; and the logs of the density's peak, of
    staying, and of arriving from the state before.
    """

    def __init__(self, part: dict, source: ptr32) -> None:
        means, weights, logs = part["tables"]
        n, n_states = part["length"], part["states"]
        self._source, self._clip = source, part["clip"]
        self._clipped = zeros(len(source))
        self._frames = split(self._clipped, n)
        states = list(zip(split(means, n), split(weights, n), split(logs, 3)))
        self._models = [states[i : i + n_states] for i in range(0, len(states), n_states)]
        self._forward = zeros(n_states)
        self.likelihoods = zeros(len(self._models))
        self.out = zeros(len(self._models))

    def run(self, trusted: bool) -> None:
        rescale(self._clipped, self._source, len(self._clipped), 0, 0, self._clip)
        best = _NEVER
        for i in range(len(self.out)):
            self.likelihoods[i] = self._likelihood(self._models[i])
            best = max(best, self.likelihoods[i])
        for i in range(len(self.out)):
            self.out[i] = ratio(self.likelihoods[i] - best, 64, len(self._frames))

    def _likelihood(self, states: list) -> int:
        forward = self._forward
        reached = 0
        for frame in self._frames:
            # From the last state down, so that each still sees its neighbour's earlier value.
            for i in range(min(reached, len(states) - 1), -1, -1):
                mean, weights, logs = states[i]
                if i == reached:
                    path = forward[i - 1] + logs[2] if i else 0
                elif i:
                    path = _log_add(forward[i] + logs[1], forward[i - 1] + logs[2])
                else:
                    path = forward[0] + logs[1]
                fit = logs[0] - (_distance(frame, mean, weights, len(frame)) >> 1)
                forward[i] = max(path + fit, _NEVER)
            reached += 1
        total = forward[0]
        for i in range(1, min(reached, len(states))):
            total = _log_add(total, forward[i])
        return total
