"""Replay a recording through a device's serial link, and check what it decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edgebci.amplifiers.emulated import Emulator
from edgebci.deploy.pins import pins_for
from edgebci.errors import CheckError, InputError
from edgebci.hil.bench import Bench
from edgebci.hil.targets import Job, Target, Trace
from edgebci.hil.verdict import compare, probabilities_of, window_lines
from edgebci.recordings import Recording, select_channels
from edgebci.training.model import Decisions, Model
from edgebci_device.outputs.schema import Pins


@dataclass(frozen=True)
class Outcome:
    """`summary` is what `edgebci hil --json` prints."""

    summary: dict[str, Any]
    trainer: Decisions
    trace: Trace
    bench: Bench

    @property
    def problems(self) -> list[str]:
        return self.summary["problems"]

    @property
    def windows(self) -> list[dict[str, Any]]:
        return window_lines(self.trace.lines)


def export_for(model: Model, target: Target) -> bytes:
    if target.suffix == ".onnx":
        from edgebci.export.onnx_graph import to_onnx

        return to_onnx(model)
    from edgebci.export.quantise import to_tables

    return to_tables(model)


def replay(
    model: Model,
    recording: Recording,
    target: Target,
    *,
    exported: bytes | None = None,
    offset: float = 0.0,
    faults: Sequence[str] = (),
    pins: Pins | None = None,
) -> Outcome:
    """The device gets `exported`, or else a fresh export, and the bytes on the wire."""
    model = model.behind(None, None)
    amplifier = model.amplifier
    pins = pins or pins_for(model.settings())
    emulator = Emulator(
        _playable(model, recording), amplifier, model.inputs, offset=offset, faults=faults
    )
    trainer = model.decide(emulator.expected.recording)
    if not len(trainer.samples):
        raise InputError(f"{recording.source} holds no whole window. Replay a longer recording.")
    triggers = [] if pins["trigger"] is None else emulator.recording.events
    bench = Bench(emulator, amplifier["baud"], [event.sample for event in triggers])
    job = Job(export_for(model, target) if exported is None else exported, amplifier, pins, bench)
    try:
        trace, failure = target.run(job), None
    except CheckError as error:
        trace, failure = Trace(), str(error)

    verdict = compare(model, trainer, window_lines(trace.lines))
    status: dict[str, Any] = next((line for _, line in reversed(trace.lines) if "lost" in line), {})
    problems = [failure] if failure else [*_link_problems(emulator, status), *verdict.problems]
    problems += _pin_problems(trace, pins)
    summary = {
        "passed": not problems,
        "packets_sent": emulator.packets_sent,
        "packets_lost": status.get("lost", 0),
        **verdict.figures,
        **trace.measures,
        **({"latency_ms_max": _latency_ms(model, trace, bench)} if trace.measures else {}),
        "problems": problems,
        "warnings": [*recording.warnings, *emulator.notices],
    }
    return Outcome(summary, trainer, trace, bench)


def describe(outcome: Outcome) -> list[str]:
    figures = outcome.summary
    lines = [
        f"Packets    {figures['packets_sent']:,} sent, {figures['packets_lost']:,} lost",
        f"Decisions  {figures['decisions']:,}, of which {figures['bad_signal']:,} on bad signal; "
        f"{figures['actions']:,} actions",
        f"Agreement  {figures['agreement']:.2%} with the trainer; probabilities within "
        f"{figures['max_probability_error']:.2g}",
    ]
    if figures["bad_signal"]:
        lines.append(f"           {figures['agreement_on_good_signal']:.2%} on good signal")
    if "cpu_load" in figures and "heap_bytes" in figures:
        lines.append(
            f"Cost       {figures['cpu_load']:.1%} CPU, {figures['heap_bytes']:,} bytes of heap, "
            f"at most {figures['latency_ms_max']:.0f} ms from last byte to decision"
        )
    return [*lines, "PASSED" if figures["passed"] else "FAILED"]


def _playable(model: Model, recording: Recording) -> Recording:
    """The model's channels, and no events but those that it decides at."""
    events = tuple(e for e in recording.events if model.locked and model.is_cue(e.name))
    if model.locked and not events:
        present = ", ".join(sorted({event.name for event in recording.events})) or "none"
        raise InputError(
            f"The model decides at the events {', '.join(model.events)}, and {recording.source} "
            f"has {present}. Replay a recording with those events."
        )
    return replace(select_channels(recording, model.channels), events=events)


def _link_problems(emulator: Emulator, status: dict[str, Any]) -> list[str]:
    expected, lost = emulator.expected, status.get("lost", 0)
    # Where only its clock can tell the device how many, it may be a quarter of a second out.
    slack = 0 if expected.lost_is_exact else len(emulator.faults) * emulator.recording.rate / 4
    unbounded = any(fault.name in ("unplug", "failure") for fault in emulator.faults)
    if lost < expected.lost - slack or (lost > expected.lost + slack and not unbounded):
        return [f"The device counted {lost} lost packets, and the wire lost {expected.lost}."]
    return []


def _pin_problems(trace: Trace, pins: Pins) -> list[str]:
    """The stream has ended in silence, so every output must have been released by then."""
    ended = max((time for time, _ in trace.lines), default=0)
    levels = {pin: level for time, pin, level in trace.pins if time < ended}
    high = [pin for pin in pins["classes"] if pin is not None and levels.get(pin)]
    return [f"GPIO {pin} stayed high after the amplifier fell silent." for pin in high]


def _latency_ms(model: Model, trace: Trace, bench: Bench) -> float:
    """From the last byte that a decision needs, to its line.

    A packet with none after it waits to be confirmed by silence, so its window is left out.
    """
    delivery = bench.emulator.expected
    stops = {stop for _, stop in delivery.recording.stretches()}
    delays = [
        time - bench.arrival(delivery.samples[count - 1])
        for time, line in trace.lines
        if "sample" in line
        and (count := line["sample"] + model.chain.timing.wait) not in stops
        and count <= len(delivery.samples)
    ]
    return round(1000 * float(np.max(delays, initial=0)), 1)


def write_report(path: Path, title: str, model: Model, outcome: Outcome) -> None:
    from edgebci.reports.hil import write_hil_report

    windows, trainer = outcome.windows, outcome.trainer
    write_hil_report(
        path,
        title=title,
        summary=outcome.summary,
        classes=model.classes,
        rate=model.rate,
        trainer=(trainer.samples, trainer.probabilities),
        device=([line["sample"] for line in windows], probabilities_of(windows, model.classes)),
    )
