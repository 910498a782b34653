"""XDF, as LabRecorder writes it: one stream of EEG, and any streams of markers."""

import io
import logging
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings import timing
from edgebci.recordings.contents import Contents, Loaded, Request, check_channel_count, damaged
from edgebci.recordings.events import Mark, Timeline, event_name, events_from_codes
from edgebci.recordings.names import role_of, typed_name
from edgebci.recordings.recording import Recording
from edgebci.recordings.text import decode_bytes, listed, tidy

_STREAM_HEADER, _SAMPLES = 2, 3
_JITTER_SECONDS = 2
_OTHER_CLOCK_SECONDS = 600


@dataclass
class _Stream:
    number: int
    header: ElementTree.Element
    n_samples: int = 0

    def __getitem__(self, key: str) -> str:
        return tidy(self.header.findtext(key) or "")

    @property
    def rate(self) -> float:
        return float(self["nominal_srate"] or 0)

    @property
    def is_markers(self) -> bool:
        is_irregular = (
            not self.rate and self["type"].casefold() != "eeg" and self["channel_count"] == "1"
        )
        return (
            self["channel_format"] == "string" or role_of(self["type"]) == "trigger" or is_irregular
        )


class _Start(io.FileIO):
    """A file that seems to end after its last whole chunk."""

    end = 0

    def readinto(self, buffer: Any) -> int:
        return super().readinto(memoryview(buffer)[: max(self.end - self.tell(), 0)]) or 0


def open_xdf(path: Path, request: Request) -> Contents:
    source = request.source
    streams, end = _survey(path, source)
    eeg, warnings = _choose_stream(streams, request)
    if end < path.stat().st_size:
        warnings.append(
            f"{source} is cut off; what it holds was read. Check that it was copied whole."
        )
    n_channels = int(eeg["channel_count"])
    check_channel_count(n_channels, source)
    described = eeg.header.findall("desc/channels/channel")
    labels, units, kinds = (
        [tidy(channel.findtext(key) or "") for channel in described] + [""] * n_channels
        for key in ("label", "unit", "type")
    )
    roles = [
        role_of(label) if role_of(label) != "signal" else role_of(kind)
        for label, kind in zip(labels, kinds, strict=True)
    ][:n_channels]
    usable = [index for index, role in enumerate(roles) if role == "signal"]
    triggers = [index for index, role in enumerate(roles) if role == "trigger"]
    markers = [stream for stream in streams if stream.is_markers]
    if request.label_column and (markers or triggers):
        names = [stream["name"] for stream in markers] + [labels[index] for index in triggers]
        at = request.choose_labels(names)
        markers, triggers = (
            (markers[at : at + 1], []) if at < len(markers) else ([], [triggers[at - len(markers)]])
        )

    request.unused += [stream["name"] for stream in streams if stream not in (eeg, *markers)]
    request.unused += [labels[n] for n in range(n_channels) if n not in (*usable, *triggers)]

    def load(picks: list[int]) -> Loaded:
        columns = [usable[pick] for pick in picks] + triggers
        loaded = _load_streams(path, end, eeg, markers, columns)
        stream = loaded.pop(eeg.number)
        values, stamps = stream["time_series"].T, stream["time_stamps"]
        if len(stamps) != eeg.n_samples or not np.isfinite(stamps).all():
            raise damaged(source, "some of its samples are unreadable")
        clock = timing.read_clock(stamps)
        rate, doubts = timing.choose_rate(
            request.rate or eeg.rate, None, clock, 0, len(stamps), source
        )
        gaps = tuple(clock.gaps.tolist()) if clock else ()
        timeline = Timeline(np.arange(len(stamps)), _steady(stamps, gaps, rate), rate, gaps)
        events, unplaced = timeline.place(_marks(list(loaded.values()), stamps, request), source)
        for index, codes in zip(triggers, np.nan_to_num(values[len(picks) :]).round(), strict=True):
            if request.holds_events(labels[index], codes, rate):
                events += events_from_codes(codes, rate)
        notes = (*warnings, *doubts, *timing.gap_warnings(len(gaps), 0, source), *unplaced)
        signals = np.array(values[: len(picks)], float, order="C")
        recording = Recording(signals, rate, (), tuple(events), gaps, source, notes)
        return Loaded(recording, replace(timeline, seconds=timeline.seconds - timeline.seconds[0]))

    names = [typed_name(labels[index], kinds[index]) for index in usable]
    return Contents(names, [units[index] for index in usable], eeg.n_samples, load)


def _survey(path: Path, source: str) -> tuple[list[_Stream], int]:
    """The streams, and the end of the last whole chunk. pyxdf believes any count that it meets."""
    streams: dict[int, _Stream] = {}
    size, end = path.stat().st_size, 4
    with open(path, "rb") as file:

        def read_count() -> int:
            width = file.read(1)
            if width not in (b"", b"\x01", b"\x04", b"\x08"):
                raise damaged(source, f"the chunk at byte {end:,} is unreadable")
            return int.from_bytes(file.read(width[0]), "little") if width else size

        file.seek(end)
        while (n_bytes := read_count()) and file.tell() + n_bytes <= size:
            stop = file.tell() + n_bytes
            tag, number = (int.from_bytes(file.read(width), "little") for width in (2, 4))
            if tag == _STREAM_HEADER:
                text = decode_bytes(file.read(max(n_bytes - 6, 0)))
                streams[number] = _Stream(number, ElementTree.fromstring(text))
            elif tag == _SAMPLES:
                n_samples = read_count()
                if (
                    number not in streams
                    or n_samples * (int(streams[number]["channel_count"]) + 1) > n_bytes
                ):
                    raise damaged(source, f"the chunk at byte {end:,} promises more than it holds")
                streams[number].n_samples += n_samples
            end = file.seek(stop)
    return [stream for stream in streams.values() if stream.n_samples], end


def _choose_stream(streams: list[_Stream], request: Request) -> tuple[_Stream, list[str]]:
    source, part = request.source, request.part
    signals = [stream for stream in streams if not stream.is_markers]
    if part:
        fitting = [s for s in signals if part.casefold() in (s["name"].casefold(), str(s.number))]
    else:
        fitting = [s for s in signals if s["type"].casefold() in ("eeg", "exg")]
        fitting = fitting or [s for s in signals if role_of(s["type"]) == "signal"]
    if len(fitting) == 1:
        return fitting[0], []
    there = listed(f"{s['name']} (number {s.number}, {s['type']})" for s in signals)
    if fitting:
        raise InputError(
            f"{source} has several streams of EEG: {there}. Name one after a colon, "
            f"as in FILE.xdf:{fitting[0].number}."
        )
    raise InputError(f"{source} gives no stream of EEG. The streams with signals are: {there}.")


def _load_streams(
    path: Path, end: int, eeg: _Stream, markers: list[_Stream], columns: list[int]
) -> dict[int, dict[str, Any]]:
    import pyxdf

    def keep_columns(values: Any, stamps: np.ndarray, header: Any, number: int) -> tuple:
        return values[:, columns] if number == eeg.number else values, stamps, header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    start = _Start(path)
    start.end = end
    with io.BufferedReader(start) as file:
        numbers = [stream.number for stream in (eeg, *markers)]
        # Its jitter removal spreads a gap of under 500 samples over the whole recording.
        streams, _ = pyxdf.load_xdf(file, numbers, on_chunk=keep_columns, dejitter_timestamps=False)
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _steady(stamps: np.ndarray, gaps: tuple[int, ...], rate: float) -> np.ndarray:
    """The stamps without their jitter. One straight line would not follow a wandering clock."""
    from scipy.ndimage import uniform_filter1d

    steady = stamps.copy()
    for start, stop in pairwise((0, *gaps, len(stamps))):
        if stop - start > 2:
            rows = np.arange(stop - start)
            line = np.polynomial.Polynomial.fit(rows, stamps[start:stop], 1)(rows)
            width = min(round(_JITTER_SECONDS * rate), len(rows)) | 1
            steady[start:stop] = line + uniform_filter1d(stamps[start:stop] - line, width)
    return np.maximum.accumulate(steady)


def _marks(streams: list[dict[str, Any]], eeg_stamps: np.ndarray, request: Request) -> list[Mark]:
    marks = []
    for stream in streams:
        names = [event_name(row[0]) for row in stream["time_series"]]
        stamps = stream["time_stamps"]
        name, rate = stream["info"]["name"][0], float(stream["info"]["nominal_srate"][0])
        apart = max(stamps.min() - eeg_stamps.max(), eeg_stamps.min() - stamps.max())
        if apart > _OTHER_CLOCK_SECONDS:
            request.notices.append(
                f"In {request.source}, the clocks differ: the markers of {listed([name])} lie "
                f"{apart:,.0f} s from the EEG, and were left out. Record again, and let the "
                "program that sends them use LSL's local_clock(), or push them without a time."
            )
        elif rate and not isinstance(stream["time_series"], list):
            # A regular stream of numbers is a trigger line, which repeats its value.
            if request.holds_events(name, codes := stream["time_series"][:, 0], rate):
                marks += [(stamps[e.sample], 0.0, e.name) for e in events_from_codes(codes, 1)]
        else:
            marks += [(at, 0.0, name) for at, name in zip(stamps, names, strict=True) if name]
    return marks
