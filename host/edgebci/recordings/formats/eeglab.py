"""EEGLAB .set files, with the samples inside or in a .fdt file.

MNE names an epoch after all of its events together, and not after the one at time zero.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import (
    Contents,
    Loaded,
    Request,
    check_channel_count,
    check_promise,
    check_rate,
    damaged,
)
from edgebci.recordings.events import event_name, join_epochs
from edgebci.recordings.formats.matlab import load_variables
from edgebci.recordings.formats.records import read_frames
from edgebci.recordings.names import role_of, typed_name
from edgebci.recordings.recording import Event, Recording


def open_eeglab(path: Path, request: Request) -> Contents:
    source = request.source
    if path.suffix.lower() == ".fdt":
        path = path.with_suffix(".set")
    variables = load_variables(path, source)
    eeg = variables.get("EEG", variables)
    if missing := {"nbchan", "pnts", "trials", "srate", "data"} - set(eeg):
        raise damaged(source, f"it has no field {min(missing)}")
    n_channels, length, n_epochs = int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg["trials"])
    check_channel_count(n_channels, source)
    rate, n_times = check_rate(float(eeg["srate"]), source), length * n_epochs
    data = eeg["data"]
    if isinstance(data, str):
        data = _sample_file(path, data, source)
        check_promise(4 * n_channels * n_times, data.stat().st_size, str(data))
    else:
        data = np.reshape(data, (n_channels, n_times), order="F")
    places = _columns(eeg.get("chanlocs"))
    labels, kinds = (
        [each if isinstance(each, str) else "" for each in places.get(key, [])] + [""] * n_channels
        for key in ("labels", "type")
    )
    usable = [index for index in range(n_channels) if role_of(labels[index]) == "signal"]

    def load(picks: list[int]) -> Loaded:
        chosen = [usable[pick] for pick in picks]
        signals = np.empty((len(picks), n_times))
        if isinstance(data, Path):
            for at, block in read_frames(data, 0, n_times, np.dtype(("<f4", (n_channels,)))):
                signals[:, at : at + len(block)] = block[:, chosen].T
        else:
            signals[:] = data[chosen]
        events = _events(_columns(eeg.get("event")), request)
        if n_epochs == 1:
            return Loaded(Recording(signals, rate, (), tuple(events)))
        zero = round(-float(eeg["xmin"]) * rate)
        epochs = signals.reshape(len(picks), n_epochs, length).transpose(1, 0, 2)
        recording = join_epochs(epochs, ["epoch"] * n_epochs, zero, rate, source)
        return Loaded(replace(recording, events=_at_time_zero(events, recording.events, length)))

    names = [typed_name(labels[index], kinds[index]) for index in usable]
    return Contents(names, ["uV"] * len(usable), n_times, load)


def _sample_file(path: Path, name: str, source: str) -> Path:
    """A renamed pair of files holds the old name, so the .fdt of the same name comes first."""
    named = path.with_name(name.replace("\\", "/").rpartition("/")[2])
    if named.suffix.lower() != ".fdt":
        raise InputError(
            f"{source} keeps its samples in the old .dat form. Save it again in EEGLAB."
        )
    for candidate in (path.with_suffix(".fdt"), named):
        if candidate.is_file():
            return candidate
    raise InputError(f"{source} needs {named.name} beside it. Keep the .set and the .fdt together.")


def _columns(structs: Any) -> dict[str, list[Any]]:
    """A MATLAB struct array as one list for each field."""
    if not isinstance(structs, dict):
        return {}
    key = next((key for key in ("latency", "labels") if key in structs), None)
    if key and isinstance(structs[key], list):
        return {key: list(value) for key, value in structs.items() if isinstance(value, list)}
    return {key: [value] for key, value in structs.items()}


def _events(columns: dict[str, list[Any]], request: Request) -> list[Event]:
    if "latency" not in columns:
        return []
    field = "type"
    if request.label_column:
        field = list(columns)[request.choose_labels(list(columns))]
    events = []
    for index, latency in enumerate(columns["latency"]):
        kind, label, duration = (_entry(columns, key, index) for key in ("type", field, "duration"))
        if np.size(latency) != 1 or not np.isfinite(latency):
            continue
        if event_name(kind) in ("boundary", "-99"):  # it lies halfway between two samples
            events.append(Event(int(np.ceil(latency - 1)), 0, "boundary"))
        elif name := event_name(label):
            length = round(duration) if not isinstance(duration, str) and duration > 1 else 0
            events.append(Event(round(latency - 1), length, name))
    return events


def _entry(columns: dict[str, list[Any]], key: str, index: int) -> Any:
    value = columns[key][index] if key in columns else ""
    return np.ravel(value)[0].item() if np.size(value) == 1 else ""


def _at_time_zero(events: list[Event], zeros: tuple[Event, ...], length: int) -> tuple[Event, ...]:
    """Name each epoch after its events at time zero, or else after the nearest one."""
    by_epoch: dict[int, list[Event]] = {}
    for event in events:
        if event.name != "boundary":
            by_epoch.setdefault(event.sample // length, []).append(event)
    named = []
    for index, own in by_epoch.items():
        if 0 <= index < len(zeros):
            distances = [abs(event.sample - zeros[index].sample) for event in own]
            nearest = [e.name for e, d in zip(own, distances, strict=True) if d == min(distances)]
            named += [replace(zeros[index], name=name) for name in dict.fromkeys(nearest)]
    return tuple(named)
