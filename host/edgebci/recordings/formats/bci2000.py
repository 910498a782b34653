"""BCI2000 .dat files. MNE ignores their gains, offsets and states."""

import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_channel_count,
    check_promise,
    check_rate,
    damaged,
)
from edgebci.recordings.events import runs
from edgebci.recordings.formats.records import read_frames
from edgebci.recordings.recording import Event, Recording
from edgebci.recordings.text import code_page_warnings, field_text, listed

_TYPES = {b"int16": "<i2", b"int32": "<i4", b"float32": "<f4"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(\D*)")
_STATE = re.compile(rb"^[ \t]*(\w+)[ \t]+(\d+)[ \t]+\d+[ \t]+(\d+)[ \t]+(\d+)\s*$", re.MULTILINE)
_PARAMETER = re.compile(rb"^\S+[ \t]+\S+[ \t]+(\w+)=(.*)", re.MULTILINE)
# What the standard tasks write, from the most to the least likely to be the class.
_LABEL_STATES = ("StimulusType", "StimulusCode", "TargetCode", "ResultCode")
_MOST_HEADER_BYTES = 1 << 26


def open_bci2000(path: Path, request: Request) -> Contents:
    source, size = request.source, path.stat().st_size
    with open(path, "rb") as file:
        first = dict(re.findall(rb"(\w+)=\s*(\S+)", file.readline(512).lower()))
        try:
            start, n_channels = int(first[b"headerlen"]), int(first[b"sourcech"])
            n_state_bytes = int(first.get(b"statevectorlen") or first[b"statevectorlength"])
            dtype = np.dtype(_TYPES[first.get(b"dataformat", b"int16")])
        except (KeyError, ValueError):
            raise damaged(source, "its first line does not give the sizes") from None
        check_channel_count(n_channels, source)
        frame_bytes = n_channels * dtype.itemsize + n_state_bytes
        check_promise(start + frame_bytes, size, source)
        if not (file.tell() < start <= _MOST_HEADER_BYTES and n_state_bytes >= 0):
            raise damaged(source, "its first line gives impossible sizes")
        header = file.read(start - file.tell())
    parameters = {
        name.decode(): text.split(b" //")[0].split() for name, text in _PARAMETER.findall(header)
    }
    states = {
        name.decode(): (8 * int(byte) + int(bit), int(width))
        for name, width, byte, bit in _STATE.findall(header)
    }
    rate, rate_unit = _quantity(parameters.get("SamplingRate", [b""])[0], "SamplingRate", source)
    rate = check_rate(rate * (1000 if rate_unit.casefold() == "khz" else 1), source)
    gains, offsets = (
        [_quantity(word, name, source) for word in _list(parameters.get(name, []))]
        for name in ("SourceChGain", "SourceChOffset")
    )
    if min(len(gains), len(offsets)) < n_channels:
        raise damaged(source, "SourceChGain and SourceChOffset do not cover every channel")
    names = (_list(parameters.get("ChannelNames", [])) + [b""] * n_channels)[:n_channels]
    n_times, n_spare = divmod(size - start, frame_bytes)
    warnings = code_page_warnings(names, source)
    if n_spare:
        warnings.append(f"{source} ends in the middle of a sample. Check that it was copied whole.")
    frame = np.dtype([("values", dtype, (n_channels,)), ("states", "u1", (n_state_bytes,))])

    def load(picks: list[int]) -> Loaded:
        signals = np.empty((len(picks), n_times))
        wanted = _wanted_states(states, request)
        parts: dict[str, list[np.ndarray]] = {name: [] for name in wanted}
        for at, block in read_frames(path, start, n_times, frame):
            signals[:, at : at + len(block)] = block["values"][:, picks].T
            for name in wanted:
                parts[name].append(_state_values(block["states"], *states[name], source))
        for row, pick in zip(signals, picks, strict=True):
            row -= offsets[pick][0]
            row *= gains[pick][0]
        events, notices = _events({name: np.concatenate(parts[name]) for name in parts}, request)
        return Loaded(Recording(signals, rate, (), tuple(events), warnings=(*warnings, *notices)))

    units = [unit or "uV" for _, unit in gains[:n_channels]]
    return Contents([field_text(name) for name in names], units, n_times, load)


def _list(words: list[bytes]) -> list[bytes]:
    """A list starts with its length, or with its entries' labels in brackets."""
    text = b" ".join(words)
    if labelled := re.match(rb"[{\[](.*?)[}\]](.*)", text):
        n, entries = len(labelled[1].split()), labelled[2].split()
    else:
        n, entries = (int(words[0]), words[1:]) if words and words[0].isdigit() else (0, [])
    return [b"" if word == b"%" else unquote_to_bytes(word) for word in entries[:n]]


def _quantity(word: bytes, name: str, source: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(field_text(word))
    if not found:
        raise damaged(source, f"its {name} is {field_text(word)!r}, which is no number")
    return float(found[1]), found[2]


def _wanted_states(states: dict[str, tuple[int, int]], request: Request) -> list[str]:
    if not request.label_column:
        return [name for name in _LABEL_STATES if name in states]
    name = list(states)[request.choose_labels(list(states))]
    return [name, "StimulusCode"] if name == "StimulusType" and "StimulusCode" in states else [name]


def _state_values(vectors: np.ndarray, first_bit: int, width: int, source: str) -> np.ndarray:
    if not 0 < width <= 56 or first_bit + width > 8 * vectors.shape[1]:
        raise damaged(source, "a state lies outside its state vector")
    words = np.zeros((len(vectors), 8), np.uint8)
    held = vectors[:, first_bit // 8 :][:, :8]
    words[:, : held.shape[1]] = held
    return (words.view("<i8").ravel() >> first_bit % 8) & ((1 << width) - 1)


def _events(states: dict[str, np.ndarray], request: Request) -> tuple[list[Event], list[str]]:
    """The runs of the first state that is ever set."""
    used = [name for name, values in states.items() if values.any()]
    if not used:
        return [], []
    name, *others = used
    # A speller's flashes are the runs of StimulusCode, and StimulusType 0 is the class non-target.
    timed_by = states["StimulusCode" if name == "StimulusType" and "StimulusCode" in used else name]
    starts, lengths = runs(timed_by)
    events = [
        Event(start, length, f"{name} {states[name][start]}")
        for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)
        if timed_by[start]
    ]
    notice = (
        f"The events of {request.source} come from its state {name}. "
        f"To use {listed(others)} instead, give --label-column."
    )
    return events, [notice] if others and not request.label_column else []
