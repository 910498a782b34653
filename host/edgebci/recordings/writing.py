"""Saving a recording as EDF+ or BDF+."""

import io
import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from edgebci._files import write_atomically
from edgebci.errors import InputError
from edgebci.recordings.editing import BRIDGED, GAP, PADDING, runs_of
from edgebci.recordings.recording import Event, Recording

_LARGEST = 9_999_999  # with its sign, the most that a header field holds


def write_edf(path: str | Path, recording: Recording) -> None:
    """Write 16-bit EDF+, or 24-bit BDF+ if the name ends in .bdf."""
    import edfio

    is_bdf = Path(path).suffix.lower() == ".bdf"
    make_file, make_signal = (
        (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    )
    for name in recording.channels:
        if len(name) > 16 or not (name.isascii() and name.isprintable()):
            raise InputError(
                f"Cannot write {path}: a channel name takes up to 16 ASCII characters. "
                f"Rename {name!r}."
            )
    if not (recording.signals.size and np.abs(recording.signals).max() < _LARGEST):
        raise InputError(f"Cannot write {path}: it needs samples, all within 10 V. Check the unit.")
    rate = recording.rate
    per_record, seconds = _record_size(rate)
    n_padding = -recording.n_times % per_record
    marks = [*recording.events, *(Event(at, 0, GAP) for at in recording.breaks)]
    marks += [Event(start, stop - start, BRIDGED) for start, stop in runs_of(recording.bridged)]
    if n_padding:
        marks.append(Event(recording.n_times, n_padding, PADDING))
    signals = [
        make_signal(
            np.pad(row.astype(float), (0, n_padding), "edge"),
            per_record / seconds,
            label=name,
            transducer_type=f"input {recording.inputs[name]}" if name in recording.inputs else "",
            physical_dimension="uV",
            physical_range=(math.floor(row.min()), math.floor(row.max()) + 1),
        )
        for name, row in zip(recording.channels, recording.signals, strict=True)
    ]
    annotations = [
        edfio.EdfAnnotation(mark.sample / rate, mark.length / rate or None, mark.name)
        for mark in marks
    ]
    buffer = io.BytesIO()
    make_file(signals, data_record_duration=seconds, annotations=annotations).write(buffer)  # type: ignore[arg-type]
    write_atomically(path, buffer.getvalue())


def _record_size(rate: float) -> tuple[int, int]:
    """A whole number of samples in a whole number of seconds."""
    ratio = Fraction(rate).limit_denominator(100)
    return ratio.numerator, ratio.denominator
