"""Sense checks on the samples of any format. Each warning says how to put the matter right."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.editing import warned, without_samples
from edgebci.recordings.names import channel_kind
from edgebci.recordings.recording import Recording
from edgebci.recordings.text import counted, listed

_UNITS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_USUAL_UV = 15.0
_PLAUSIBLE_UV = (0.3, 2000.0)
_IMPOSSIBLE = 1e30  # as good as infinite, and its square still fits a float
_STUCK_SHARE = 0.01


@dataclass(frozen=True)
class Quality:
    """One channel: its SD, its usual SD within a second, and `ok`, `flat` or `railed`."""

    name: str
    std_uv: float
    usual_uv: float
    state: str


def without_missing(recording: Recording) -> Recording:
    """Cut out samples that are not numbers. A channel that is mostly such is left flat instead."""
    source = recording.source
    missing = np.zeros(recording.n_times, bool)
    empty, holed = [], []
    for name, row in zip(recording.channels, recording.signals, strict=True):
        bad = ~(np.abs(row) < _IMPOSSIBLE)
        if bad.mean() > 0.5:
            row[:] = 0
            empty.append(name)
        elif bad.any():
            missing |= bad
            holed.append(name)
    if len(empty) == len(recording.channels) or missing.all():
        raise InputError(
            f"{source} has missing values (NaN) in most samples of {listed(empty + holed)}. "
            "Choose other channels with --channels, or export the raw signal again."
        )
    if empty:
        recording = warned(
            recording,
            f"In {source}, most values of {listed(empty)} are missing (NaN), so all read as 0. "
            "Leave them out with --channels.",
        )
    if holed:
        recording = warned(
            without_samples(recording, missing),
            f"{source} has missing values (NaN) in {listed(holed)}. "
            f"{counted(int(missing.sum()), 'sample')} were cut out, and no window spans the cuts; "
            "to keep them, leave those channels out with --channels.",
        )
    return recording


def with_events_in_order(recording: Recording) -> Recording:
    """Sort the events, and drop those that lie outside the samples."""
    n_times = recording.n_times
    inside = [
        replace(event, length=min(event.length, n_times - event.sample))
        for event in recording.events
        if 0 <= event.sample < n_times
    ]
    if n_outside := len(recording.events) - len(inside):
        recording = warned(
            recording,
            f"Left out {counted(n_outside, 'event')} outside the samples of {recording.source}. "
            "Check that the recording is whole and that its rate is right.",
        )
    return replace(recording, events=tuple(sorted(inside, key=lambda event: event.sample)))


def measure_quality(recording: Recording) -> list[Quality]:
    width = min(max(round(recording.rate), 2), recording.n_times)
    qualities = []
    for name, row in zip(recording.channels, recording.signals, strict=True):
        seconds = row[: len(row) // width * width].reshape(-1, width)
        still = np.ptp(seconds, axis=1) == 0
        usual = 0.0 if still.all() else float(np.median(seconds.std(axis=1)[~still]))
        qualities.append(Quality(name, float(row.std()), usual, _state(row, still)))
    return qualities


def _state(row: np.ndarray, still_seconds: np.ndarray) -> str:
    low, high = row.min(), row.max()
    if low == high:
        return "railed" if abs(high) > 1e5 else "flat"
    at_limit = (row == low) | (row == high)
    held = at_limit[2:] & (row[2:] == row[1:-1]) & (row[2:] == row[:-2]) & (row[2:] != 0)
    if held.sum() > _STUCK_SHARE * len(row):
        return "railed"
    return "flat" if still_seconds.mean() > 10 * _STUCK_SHARE else "ok"


def likely_unit(qualities: Sequence[Quality], scale: float) -> str | None:
    """The unit that would make the signal as large as EEG, if it is not so at `scale`."""
    size = _usual_size(qualities)
    if not size or _PLAUSIBLE_UV[0] <= size <= _PLAUSIBLE_UV[1]:
        return None
    return min(_UNITS, key=lambda unit: abs(np.log(size / scale * _UNITS[unit] / _USUAL_UV)))


def quality_warnings(qualities: Sequence[Quality], scale: float, source: str) -> list[str]:
    """`scale` is the microvolts that one of the file's units was taken for."""
    warnings = []
    if unit := likely_unit(qualities, scale):
        size = _usual_size(qualities)
        fix = (
            f"If its values are in {unit}, give --unit {unit}."
            if _UNITS[unit] != scale
            else "Check the gain with which it was exported."
        )
        warnings.append(
            f"The signal in {source} is about {size:.3g} uV, far too "
            f"{'small' if size < _USUAL_UV else 'large'} for EEG. {fix}"
        )
    causes = {"flat": "switched off or not connected", "railed": "at the amplifier's limit"}
    for state, cause in causes.items():
        if names := [quality.name for quality in qualities if quality.state == state]:
            warnings.append(
                f"{source} has {counted(len(names), state + ' channel')} ({cause}): "
                f"{listed(names)}. Check the electrodes, or choose others with --channels."
            )
    return warnings


def _usual_size(qualities: Sequence[Quality]) -> float:
    sizes = [q.usual_uv for q in qualities if q.state == "ok" and channel_kind(q.name) == "eeg"]
    return float(np.median(sizes)) if sizes else 0.0
