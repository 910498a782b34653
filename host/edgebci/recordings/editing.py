"""Recordings made from recordings: fewer channels, fewer samples, another rate."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import MAX_VALUES, check_rate
from edgebci.recordings.names import match_channels
from edgebci.recordings.recording import Event, Recording

GAP = "gap"
PADDING = "BAD_ACQ_SKIP"  # MNE's name for samples that were never recorded
_SEAMS = {"boundary", "bad boundary", "edge boundary", "new segment"}


def select_channels(recording: Recording, names: Sequence[str]) -> Recording:
    """The named channels, in the order given."""
    picks = match_channels(names, recording.channels, recording.source)
    channels = tuple(recording.channels[pick] for pick in picks)
    inputs = {name: recording.inputs[name] for name in channels if name in recording.inputs}
    return replace(recording, signals=recording.signals[picks], channels=channels, inputs=inputs)


def warned(recording: Recording, *warnings: str) -> Recording:
    return replace(recording, warnings=(*recording.warnings, *warnings))


def with_breaks(recording: Recording, breaks: Iterable[int]) -> Recording:
    inside = {int(at) for at in (*recording.breaks, *breaks) if 0 < at < recording.n_times}
    return replace(recording, breaks=tuple(sorted(inside)))


def without_samples(recording: Recording, unwanted: np.ndarray) -> Recording:
    """Cut out the samples of a mask, and leave a break at each cut."""
    if not unwanted.any():
        return recording
    n_times = recording.n_times
    moved = np.concatenate([[0], np.cumsum(~unwanted)])
    events = []
    for event in recording.events:
        if not 0 <= event.sample < n_times:
            events.append(replace(event, sample=-1))  # still outside
        else:
            start, stop = moved[event.sample], moved[min(event.sample + event.length, n_times)]
            if stop > start or not unwanted[event.sample]:
                events.append(Event(int(start), int(stop - start), event.name))
    cut = replace(
        recording, signals=recording.signals[:, ~unwanted], events=tuple(events), breaks=()
    )
    return with_breaks(cut, [*moved[list(recording.breaks)], *np.unique(moved[:-1][unwanted])])


def _is_seam(event: Event) -> bool:
    return event.name.casefold() in _SEAMS or (event.name == GAP and not event.length)


def follow_marks(recording: Recording, events: Iterable[Event] | None = None) -> Recording:
    """Act on the annotations that mark a seam or padding. `events` replaces all the others."""
    padding = np.zeros(recording.n_times, bool)
    seams, kept = [], []
    own = recording.events
    for index, event in enumerate((*own, *(events or ()))):
        if event.name == PADDING:
            padding[max(event.sample, 0) : max(event.sample + event.length, 0)] = True
        elif _is_seam(event):
            seams.append(event.sample)
        elif events is None or index >= len(own):
            kept.append(event)
    return without_samples(with_breaks(replace(recording, events=tuple(kept)), seams), padding)


def resample(recording: Recording, rate: float) -> Recording:
    """What an amplifier running at `rate` would have recorded. Each stretch is filtered alone."""
    source = recording.source
    exact = check_rate(rate, source) / recording.rate
    if not 1e-3 <= exact <= 1e3 or recording.signals.size * exact > MAX_VALUES:
        raise InputError(
            f"{source} cannot be resampled from {recording.rate:g} to {rate:g} Hz. "
            "Choose a rate closer to its own."
        )
    ratio = Fraction(exact).limit_denominator(4096)
    if ratio == 1:
        return replace(recording, rate=float(rate))
    signals, edges = resample_stretches(recording.signals, recording.stretches(), ratio)
    old_edges = np.array([0, *recording.breaks, recording.n_times])

    def move(sample: int, is_end: bool) -> int:
        at = int(old_edges.searchsorted(sample - is_end, "right")) - 1
        at = min(max(at, 0), len(edges) - 2)
        offset = round(int(sample - old_edges[at]) * ratio)
        if is_end and sample == old_edges[at + 1]:
            return edges[at + 1]
        return min(edges[at] + offset, edges[at + 1] - (not is_end))

    events = []
    for event in recording.events:
        start = move(event.sample, False)
        length = max(move(event.sample + event.length, True) - start, 1) if event.length else 0
        events.append(Event(start, length, event.name))
    notice = f"{source} was resampled from {recording.rate:g} to {rate:g} Hz."
    moved = replace(recording, events=tuple(events), breaks=tuple(edges[1:-1]))
    return warned(replace(moved, signals=signals, rate=float(rate)), notice)


def resample_stretches(
    signals: np.ndarray, stretches: Sequence[tuple[int, int]], ratio: Fraction
) -> tuple[np.ndarray, list[int]]:
    """The resampled signals, and the new edges of the stretches."""
    from scipy.signal import firwin, resample_poly

    up, down = ratio.numerator, ratio.denominator
    taps = firwin(32 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7.0))
    # With equal gain in every phase, an electrode's offset does not turn into a tone.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    edges = [0]
    for start, stop in stretches:
        edges.append(edges[-1] - (start - stop) * up // down)
    result = np.empty((len(signals), edges[-1]))
    for (start, stop), first, last in zip(stretches, edges, edges[1:], strict=False):
        padding = "antireflect" if stop - start > 1 else "edge"
        result[:, first:last] = resample_poly(
            signals[:, start:stop], up, down, axis=1, window=taps, padtype=padding
        )
    return result, edges
