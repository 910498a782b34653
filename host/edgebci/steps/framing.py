"""Steps along the time axis: baseline, frames, deltas and plain samples."""

from typing import ClassVar

from edgebci.errors import InputError
from edgebci.steps.base import (
    ASSUMED_RATE,
    FEATURES,
    FRAMES,
    SEQUENCE,
    SIGNALS,
    Examples,
    FixedTransformer,
    estimator,
    for_each,
)
from edgebci.steps.settings import number, setting, whole
from edgebci_device.floating import signals
from edgebci_device.floating.stage import Stage


def count_samples(name: str, seconds: float, rate: float, n_times: int) -> int:
    """A length that must fit the window; one sample too many is only rounding."""
    n = max(round(seconds * rate), 1)
    if n > n_times + 1:
        raise InputError(
            f"{name} is {seconds:g} s, but the window is only {n_times / rate:.3g} s long. "
            "Shorten it, or lengthen the window."
        )
    return min(n, n_times)


@estimator
class Baseline(FixedTransformer):
    """Subtracts the mean of the window's first `length` seconds."""

    turns: ClassVar = {SIGNALS: SIGNALS}
    length: float = setting(0.05, number(0.001, 30))
    rate: float = ASSUMED_RATE

    def _learn(self, examples: Examples) -> list[Stage]:
        n = count_samples("baseline.length", self.length, self._known_rate(), examples.x.shape[-1])
        return [signals.Baseline(n)]


@estimator
class Frames(FixedTransformer):
    """Cuts each window into overlapping frames, for `Hmm`.

    Takes shape (n_windows, n_channels, n_times) and gives
    (n_windows, n_frames, n_channels, n_frame_times). `Burg`, `Levinson` and the spectra then give
    the features of each frame.

    Parameters
    ----------
    length : float, default=1
        A frame's length in seconds.
    hop : float, default=0.2
        Seconds from one frame to the next.
    rate : float, default=125
        Samples a second. If it is left out, `fit` warns that it assumes 125.

    References
    ----------
    .. [1] Stastny et al., "Optimal Parameterization Selection for the Brain-Computer Interface".
    """

    turns: ClassVar = {SIGNALS: FRAMES}
    length: float = setting(1.0, number(0.05, 30))
    hop: float = setting(0.2, number(0.02, 30))
    rate: float = ASSUMED_RATE

    def _learn(self, examples: Examples) -> list[Stage]:
        size = count_samples("frames.length", self.length, self._known_rate(), examples.x.shape[-1])
        return [signals.Frames(size, min(max(round(self.hop * self.rate), 1), size))]


@estimator
class Deltas(FixedTransformer):
    """Adds each feature's slope: that of a line fitted over `reach` frames on either side."""

    turns: ClassVar = {SEQUENCE: SEQUENCE}
    reach: int = setting(2, whole(1, 10))

    def _learn(self, examples: Examples) -> list[Stage]:
        return [signals.Deltas(self.reach)]

    def names(self, names: list[str]) -> list[str]:
        return names + for_each(names, ["slope"])


@estimator
class Samples(FixedTransformer):
    """The samples themselves, or all frames of a sequence, as one row of features."""

    turns: ClassVar = {SIGNALS: FEATURES, SEQUENCE: FEATURES}
    needs_same_length = True

    def _learn(self, examples: Examples) -> list[Stage]:
        self.shape_ = examples.x.shape[1:]
        return [signals.Flatten()]

    def names(self, names: list[str]) -> list[str]:
        if len(names) == self.shape_[0]:
            return for_each(names, [f"sample {i + 1}" for i in range(self.shape_[1])])
        return [f"{name}, frame {i + 1}" for i in range(self.shape_[0]) for name in names]
