"""GDF 1 and 2.

MNE takes a unit that is given only as text for volts, and refuses a file with a third header.
"""

import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_channel_count,
    check_promise,
    damaged,
)
from edgebci.recordings.editing import GAP, PADDING, warned
from edgebci.recordings.events import runs
from edgebci.recordings.formats.records import INT24, Records, Signal
from edgebci.recordings.recording import Event
from edgebci.recordings.text import code_page_warnings, field_text

_TYPES = dict(enumerate(["i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"], 1))
_TYPES |= {16: "<f4", 17: "<f8", 279: INT24}
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # ISO 11073 codes
_NEW_SEGMENT, _SPARSE_SAMPLE, _ENDS = 0x7FFE, 0x7FFF, 0x8000


def open_gdf(path: Path, request: Request) -> Contents:
    source, size = request.source, path.stat().st_size
    check_promise(256, size, source)
    with open(path, "rb") as file:
        head = file.read(256)
        version = float(head[4:8])
        n_records, numerator, denominator, n_signals = struct.unpack_from("<qIIH", head, 236)
        check_channel_count(n_signals, source)
        start = int.from_bytes(head[184:192], "little")
        if version >= 1.9:
            start = 256 * (start & 0xFFFF)
        check_promise(max(start, 256 * (n_signals + 1)), size, source)
        described = file.read(256 * n_signals)
        signals = _signals(described, n_signals, version, source)
        seconds = numerator / max(denominator, 1)
        if version >= 2.21:
            (seconds,) = struct.unpack_from("<d", head, 244)
        record_bytes = sum(signal.n_bytes for signal in signals)
        if not (record_bytes and seconds > 0 and start >= file.tell()):
            raise damaged(source, "its header describes no samples")
        if n_records < 0:  # still being recorded, so no events follow the samples
            n_records = (size - start) // record_bytes
            size = start + n_records * record_bytes
        end = start + n_records * record_bytes
        check_promise(end, size, source)
        file.seek(end)
        event_rate, table = _event_table(file, size, version, source)
    records = Records(path, request, start, n_records, seconds, signals)
    labels = [described[16 * index :][:16] for index in range(n_signals)]

    def load(picks: list[int]) -> Loaded:
        recording = records.load(picks)
        fastest = max(signal.per_record for signal in signals) / seconds
        events = _events(table, recording.rate / (event_rate or fastest))
        if any(event.name == GAP for event in events):
            # BioSig fills the pause between two runs with the lowest value.
            floors = np.array([[signals[pick].physical[0]] for pick in picks])
            unfilled = np.isclose(recording.signals, floors, rtol=1e-9).all(axis=0)
            pauses = zip(*(each.tolist() for each in runs(unfilled)), strict=True)
            events += [Event(at, length, PADDING) for at, length in pauses if unfilled[at]]
        events += records.trigger_events(recording.rate)
        recording = replace(recording, events=tuple(events))
        return Loaded(warned(recording, *code_page_warnings(labels, source)))

    return records.contents(load)


def _signals(header: bytes, n: int, version: float, source: str) -> list[Signal]:
    def field(offset: int, dtype: str) -> list:
        return np.frombuffer(header, dtype, n, offset * n).tolist()

    if version < 1.9:
        units, integer = [field_text(text) for text in field(96, "S8")], "<i8"
    else:
        pairs = zip(field(96, "S6"), field(102, "<u2"), strict=True)
        units, integer = [_UNITS.get(code, field_text(text)) for text, code in pairs], "<f8"
    if unknown := set(field(220, "<u4")) - set(_TYPES):
        raise damaged(source, f"its samples are of the unknown type {min(unknown)}")
    return [
        Signal(field_text(name), unit, _TYPES[kind], count, (low, high), (least, most))
        for name, unit, low, high, least, most, count, kind in zip(
            field(0, "S16"),
            units,
            field(104, "<f8"),
            field(112, "<f8"),
            field(120, integer),
            field(128, integer),
            field(216, "<u4"),
            field(220, "<u4"),
            strict=True,
        )
    ]


def _event_table(
    file: BinaryIO, size: int, version: float, source: str
) -> tuple[float, list[tuple[int, int, int]]]:
    """The rate in which events are counted, and each one's position, code and duration."""
    if file.tell() == size:
        return 0, []
    check_promise(file.tell() + 8, size, source)
    head = file.read(8)
    mode, small = head[0], int.from_bytes(head[1:4], "little")
    if version < 1.94:
        rate, n = float(small), int.from_bytes(head[4:], "little")
    else:
        rate, n = struct.unpack("<f", head[4:])[0], small
    if not n:
        return 0, []
    if mode not in (1, 3, 5, 7) or not 0 <= rate < np.inf:
        raise damaged(source, "its table of events is unreadable")
    has_durations = bool(mode & 2)
    n_bytes = n * (12 if has_durations else 6)
    check_promise(file.tell() + n_bytes, size, source)
    data = file.read(n_bytes)
    positions = np.frombuffer(data, "<u4", n).tolist()
    codes = np.frombuffer(data, "<u2", n, 4 * n).tolist()
    durations = np.frombuffer(data, "<u4", n, 8 * n).tolist() if has_durations else [0] * n
    return rate, sorted(zip(positions, codes, durations, strict=True))


def _events(table: list[tuple[int, int, int]], step: float) -> list[Event]:
    events: list[Event] = []
    latest: dict[int, int] = {}
    for position, code, duration in table:
        sample = round(max(position - 1, 0) * step)
        if code == _NEW_SEGMENT:
            events.append(Event(sample, 0, GAP))
        elif (begun := latest.pop(code - _ENDS, None)) is not None:
            events[begun] = replace(events[begun], length=sample - events[begun].sample)
        elif code not in (0, _SPARSE_SAMPLE):
            latest[code] = len(events)
            events.append(Event(sample, round(duration * step) if duration > 1 else 0, str(code)))
    return events
