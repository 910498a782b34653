"""Choosing what of a file an emulator plays."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from edgebci.amplifiers.emulated.emulator import Emulator
from edgebci.amplifiers.inputs import assign_inputs
from edgebci.recordings import channel_kind, match_event
from edgebci.recordings.checks import measure_quality, quality_warnings
from edgebci.recordings.editing import warned
from edgebci.recordings.reading import Reader
from edgebci.recordings.text import listed
from edgebci_device.schema import Amplifier


def prepare(
    reader: Reader,
    amplifier: Amplifier,
    channels: str | None,
    inputs: str | None,
    events: str | None,
    **options: Any,
) -> Emulator:
    """`channels`, `inputs` and `events` are the texts of those options. The rest is Emulator's."""
    if channels is None and inputs and "=" in inputs:
        channels = ",".join(part.partition("=")[0] for part in inputs.split(",") if part.strip())
    picks = reader.pick(None if channels is None else channels.split(","))
    warnings = []
    if channels is None and len(picks) > (room := amplifier["n_inputs"]):
        picks = sorted(picks, key=lambda pick: channel_kind(reader.channels[pick]) != "eeg")[:room]
        warnings.append(
            f"{amplifier['name']} takes only {room} of the {len(reader.channels)} channels of "
            f"{reader.name}. Choose them with --channels."
        )
    recording = reader.load(picks)
    warnings += quality_warnings(measure_quality(recording), reader.scale(picks), reader.name)
    if recording.breaks:
        warnings.append(f"{reader.name} has gaps or epochs. On the wire they are joined.")
    if events is not None:
        names = dict.fromkeys(event.name for event in recording.events)
        chosen = {match_event(name, names, reader.name) for name in events.split(",") if name}
        kept = tuple(event for event in recording.events if event.name in chosen)
        recording = replace(recording, events=kept)
        if chosen and not amplifier["has_marker"]:
            warnings.append(f"{amplifier['name']} has no marker, so no events are sent.")
    numbers = assign_inputs(recording.channels, recording.inputs, inputs)
    return Emulator(warned(recording, *warnings), amplifier, numbers, **options)


def describe(emulator: Emulator) -> Iterator[str]:
    recording = emulator.recording
    wiring = [f"{name}={n}" for name, n in zip(recording.channels, emulator.inputs, strict=True)]
    yield (
        f"An emulated {emulator.amplifier['name']} with {recording.n_times / recording.rate:.0f} s "
        f"of signal waits for a reader. Inputs: {listed(wiring, 16)}."
    )
    if emulator.marker_codes:
        codes = [f"{name}={code}" for name, code in emulator.marker_codes.items()]
        yield f"Markers, in the board's marker mode: {listed(codes)}."
    for fault in emulator.faults:
        yield f"Fault at {fault.start / recording.rate:.2f} s: {fault.name}."
