"""EDF, EDF+ and BDF.

MNE closes the gaps of EDF+D without a word and takes a unit that it does not know for volts;
edfio loads every channel of a BDF file. So the reading is done here.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_channel_count,
    check_promise,
    damaged,
)
from edgebci.recordings.editing import warned
from edgebci.recordings.events import Timeline, event_name
from edgebci.recordings.formats.records import INT24, Records, Signal
from edgebci.recordings.recording import Recording
from edgebci.recordings.text import code_page_warnings, counted, decode_bytes, field_text

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_TIMING = re.compile(rb"([+-]\d+(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d*)?))?")
_REPEATED_ONSET = re.compile(rb"\+\d+\.\d{6}")  # Nihon Kohden writes it as an annotation

Annotation = tuple[float, float, bytes]  # onset, duration, text


def open_edf(path: Path, request: Request) -> Contents:
    source, size = request.source, path.stat().st_size
    with open(path, "rb") as file:
        head = file.read(256)
        check_promise(256, size, source)
        n_signals = int(_number(head[252:], source))
        check_channel_count(n_signals, source)
        start = 256 * (n_signals + 1)
        check_promise(start, size, source)
        fields = [[file.read(width) for _ in range(n_signals)] for width in _FIELD_WIDTHS]
    is_bdf = head[0] == 0xFF or b"BIOSEMI" in head[:8] or head[192:].startswith((b"24BIT", b"BDF"))
    dtype = INT24 if is_bdf else "<i2"
    signals = [_signal(row, dtype, source) for row in zip(*fields, strict=True)]
    record_bytes = sum(signal.n_bytes for signal in signals)
    seconds = _number(head[244:252], source)
    if not record_bytes or seconds <= 0:
        raise damaged(source, "its header describes no samples")
    warnings = code_page_warnings(fields[0], source)
    n_records, held = int(_number(head[236:244], source)), (size - start) // record_bytes
    if n_records <= 0:  # the recorder was stopped before it could write the count
        n_records = held
    if n_records / 2 <= held < n_records:  # or before it could write the last records
        warnings.append(
            f"{source} is cut off {(n_records - held) * seconds:g} s before the end that its "
            "header promises; what it holds was read. Check that it was copied whole."
        )
        n_records = held
    check_promise(start + max(n_records, 1) * record_bytes, size, source)
    if held > n_records:
        warnings.append(
            f"{source} holds {(held - n_records) * seconds:g} s more than its header counts, "
            "which were not read. If they matter, export it again."
        )
    records = Records(path, request, start, n_records, seconds, signals)

    def load(picks: list[int]) -> Loaded:
        inputs = {
            signals[pick].name: int(found[1])
            for pick in picks
            if (found := re.fullmatch(r"input (\d+)", field_text(fields[1][pick])))
        }
        recording, timeline = _load(records, picks, may_pause=head[195:197] == b"+D")
        return Loaded(warned(replace(recording, inputs=inputs), *warnings), timeline)

    return records.contents(load)


def _number(field: bytes, source: str) -> float:
    try:
        value = float(field_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise damaged(source, f"its header has {field_text(field)!r} where a number belongs")
    return value


def _signal(fields: tuple[bytes, ...], dtype: str, source: str) -> Signal:
    name, _, unit, *ranges, _, count = fields
    per_record = int(_number(count, source))
    if per_record < 0:
        raise damaged(source, "its header has a negative count of samples")
    low, high, least, most = (_number(field, source) for field in ranges)
    return Signal(field_text(name), field_text(unit), dtype, per_record, (low, high), (least, most))


def _load(records: Records, picks: list[int], *, may_pause: bool) -> tuple[Recording, Timeline]:
    source = records.request.source
    onsets, annotations = _annotations(records)
    if may_pause and np.any(np.diff(onsets) <= 0):
        raise damaged(source, "its records are not in order of time")
    half_sample = records.seconds / max(records.signals[pick].per_record for pick in picks) / 2
    # The OpenBCI GUI stamps the records of a continuous file with whole seconds of its own clock.
    slack = max(half_sample, 1e-4) if may_pause else records.seconds + 1
    seams = np.flatnonzero(np.abs(np.diff(onsets) - records.seconds) > slack) + 1
    recording = records.load(picks, seams.tolist())
    firsts = np.concatenate([[0], seams])
    samples = np.array([0, *recording.breaks])
    timeline = Timeline(samples, onsets[firsts], recording.rate, recording.breaks)
    marks = [(onset, length, event_name(decode_bytes(text))) for onset, length, text in annotations]
    events, warnings = timeline.place((mark for mark in marks if mark[2]), source)
    events += records.trigger_events(recording.rate)
    warnings += code_page_warnings([text for *_, text in annotations], source)
    if len(seams):
        warnings.append(f"{source} has {counted(len(seams), 'pause')}. No window spans one.")
    recording = warned(replace(recording, events=tuple(events)), *warnings)
    return recording, replace(timeline, seconds=timeline.seconds - onsets[0])


def _annotations(records: Records) -> tuple[np.ndarray, list[Annotation]]:
    """When each record starts, and the annotations."""
    picks = [
        index
        for index, signal in enumerate(records.signals)
        if signal.name.casefold() in ("edf annotations", "bdf annotations")
    ]
    onsets: list[float] = []
    annotations: list[Annotation] = []
    for block in records.blocks(picks) if picks else ():
        for rows in zip(*block, strict=True):
            found = _parse_lists(b"\0".join(row.tobytes().rstrip(b"\0") for row in rows))
            # A record's first annotation is empty, and says when the record starts.
            follows_on = onsets[-1] + records.seconds if onsets else 0.0
            onsets.append(found[0][0] if found and not found[0][2] else follows_on)
            annotations += [annotation for annotation in found if annotation[2]]
    return np.array(onsets or np.arange(records.n_records) * records.seconds), annotations


def _parse_lists(data: bytes) -> list[Annotation]:
    annotations = []
    for entry in data.split(b"\0"):
        parts = entry.split(b"\x14")[:-1]
        timing = None
        for index, part in enumerate(parts):
            # Nihon Kohden leaves out the zero byte between the record's start and the next list.
            starts_list = index == 0 or (index == 2 and not parts[1] and len(parts) > 3)
            if starts_list and (found := _TIMING.fullmatch(part)):
                timing = [float(text.replace(b",", b".") or 0) for text in found.groups(b"")]
            elif timing and not _REPEATED_ONSET.fullmatch(part):
                annotations.append((timing[0], timing[1], part))
    return annotations
