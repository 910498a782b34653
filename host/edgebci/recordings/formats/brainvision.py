"""BrainVision: MNE reads it, once the header and the markers are checked and in its spelling."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from edgebci._files import read_bytes
from edgebci.errors import InputError
from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_channel_count,
    check_promise,
    damaged,
)
from edgebci.recordings.editing import warned
from edgebci.recordings.events import event_name
from edgebci.recordings.formats.via_mne import open_mne
from edgebci.recordings.names import role_of
from edgebci.recordings.recording import Event
from edgebci.recordings.text import decode_text, guess_warnings

_WIDTHS = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MOST_TEXT_BYTES = 1 << 27


def open_brainvision(path: Path, request: Request) -> Contents:
    import mne

    source = request.source
    if path.suffix.lower() in (".eeg", ".vmrk"):
        path = _beside(path, path.stem + ".vhdr", ".vhdr", source)
    header, warnings = _read_settings(path)
    n_channels = int(_setting(header, "NumberOfChannels", source))
    check_channel_count(n_channels, source)
    data_path = _beside(path, _setting(header, "DataFile", source), ".eeg", source)
    _check_samples(header, data_path, n_channels, source)
    entries = [_fields(_setting(header, f"Ch{n + 1}", source), 4) for n in range(n_channels)]
    events = []
    if header.get("markerfile"):
        markers, doubts = _read_settings(_beside(path, header["markerfile"], ".vmrk", source))
        warnings += doubts
        events = [
            _event(text, source) for key, text in markers.items() if re.fullmatch(r"mk\d+", key)
        ]
    usable = [n for n, (name, *_) in enumerate(entries) if role_of(name) == "signal"]
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "clean.vhdr")
        clean.write_text(_clean_header(header, data_path, entries), encoding="utf-8")
        raw = mne.io.read_raw_brainvision(clean, verbose="critical")
    contents = open_mne(raw, request)

    def load(picks: list[int]) -> Loaded:
        recording = contents.load([usable[pick] for pick in picks]).recording
        return Loaded(warned(replace(recording, events=tuple(events)), *warnings))

    units = [entries[n][3] or "uV" for n in usable]
    return Contents([entries[n][0] for n in usable], units, contents.n_times, load)


def _read_settings(path: Path) -> tuple[dict[str, str], list[str]]:
    """The `key=value` lines above the free text, under keys in lower case."""
    data = read_bytes(path, _MOST_TEXT_BYTES)
    text = re.split(r"(?im)^[ \t]*\[comment\]", decode_text(data, path))[0]
    settings: dict[str, str] = {}
    for key, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", text):
        settings.setdefault(key.casefold(), value.strip())  # [Coordinates] repeats Ch1, Ch2, ...
    return settings, guess_warnings(
        data, re.findall(r"(?im)^[ \t]*(?:ch|mk)\d+ *=([^,\n]*,[^,\n]*)", text), path
    )


def _setting(header: dict[str, str], key: str, source: str) -> str:
    if not header.get(key.casefold()):
        raise damaged(source, f"its header has no {key}")
    return header[key.casefold()]


def _fields(text: str, n: int) -> list[str]:
    return [field.strip().replace("\\1", ",") for field in (text + "," * n).split(",")[:n]]


def _beside(path: Path, name: str, suffix: str, source: str) -> Path:
    """One of the three files. People rename them, and forget the names inside the header."""
    name = re.split(r"[/\\]", name.replace("$b", path.stem))[-1]
    there = {each.name.casefold(): each for each in path.parent.iterdir() if each.is_file()}
    named, twin = there.get(name.casefold()), there.get((path.stem + suffix).casefold())
    if named and twin and named != twin and named.suffix == twin.suffix:
        raise InputError(
            f"{source} points to {named.name}, and {twin.name} is there too. "
            "Correct DataFile and MarkerFile in the header, or remove the wrong file."
        )
    if found := named or twin:
        return found
    raise InputError(f"{source} needs {name} beside it. Keep the .vhdr, .vmrk and .eeg together.")


def _check_samples(header: dict[str, str], data_path: Path, n_channels: int, source: str) -> None:
    """MNE takes any byte order for its own, and reads a cut-off file without a word."""
    if (
        header.get("usebigendianorder", "").upper() == "YES"
        and header["binaryformat"].upper() != "IEEE_FLOAT_32"
    ):
        raise InputError(f"{source} is big-endian. Export it again in little-endian byte order.")
    if header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{source} holds spectra. Export the signal in the time domain.")
    storage = header.get("dataformat", "BINARY").upper()
    if storage not in ("BINARY", "ASCII"):
        raise damaged(source, f"its DataFormat is {storage[:40]!r}, and not BINARY or ASCII")
    if storage == "BINARY":
        kind = _setting(header, "BinaryFormat", source).upper()
        if kind not in _WIDTHS:
            raise InputError(f"{source} has samples of type {kind}. Export it as IEEE_FLOAT_32.")
        frame, size = n_channels * _WIDTHS[kind], data_path.stat().st_size
        n_times = max(int(header.get("datapoints") or 0), -(-size // frame))
        check_promise(n_times * frame, size, str(data_path))


def _clean_header(header: dict[str, str], data_path: Path, entries: list[list[str]]) -> str:
    """Channels get plain names and the unit V, so that MNE applies only their resolution."""
    defaults = {"dataformat": "BINARY", "dataorientation": "MULTIPLEXED", "skiplines": "0"}
    keys = [*defaults, "numberofchannels", "samplinginterval", "datapoints", "binaryformat"]
    lines = [
        f"{key}={value.upper().replace(',', '.')}"
        for key, value in (defaults | header).items()
        if key in keys
    ]
    lines += [f"{key}={header[key]}" for key in ("decimalsymbol", "skipcolumns") if key in header]
    channels = [f"Ch{n}=E{n},,{entry[2] or 1},V" for n, entry in enumerate(entries, 1)]
    return "\n".join(
        [
            "Brain Vision Data Exchange Header File Version 1.0",
            "[Common Infos]\nCodepage=UTF-8",
            f"DataFile={data_path.absolute()}",
            *lines,
            "[Binary Infos]",
            *lines,
            "[ASCII Infos]",
            *lines,
            "[Channel Infos]",
            *channels,
            "",
        ]
    )


def _event(text: str, source: str) -> Event:
    kind, description, position, size = _fields(text, 4)
    if not position.isdecimal():
        raise damaged(source, f"its marker {text[:40]!r} has no position")
    length = int(size) if size.isdecimal() and size != "1" else 0
    name = event_name("/".join(filter(None, (kind, description))))
    return Event(max(int(position) - 1, 0), length, name or "Marker")
