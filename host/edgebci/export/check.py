"""What quantising costs, measured by running the integer runtime itself."""

import subprocess
import tempfile
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgebci._interpreter import device_command
from edgebci.amplifiers.specs import to_counts
from edgebci.errors import CheckError
from edgebci.export.quantise import on_any_amplifier, to_tables
from edgebci.recordings import Event, Recording
from edgebci.training.model import Decisions, Model

_HEAP_BYTES = 256 << 20
_LARGE_ERROR = 0.05
_MOST_LARGE_ERRORS = 0.02
_LEAST_AGREEMENT = 0.95


@dataclass(frozen=True)
class Loss:
    """Integers against floats, on the trusted windows of the model's training excerpt."""

    decisions: int
    agreement: float
    max_probability_error: float
    mean_probability_error: float

    def __str__(self) -> str:
        return (
            f"On {self.decisions} training windows, integers give the same label in "
            f"{100 * self.agreement:.1f} %, and move a probability by "
            f"{self.mean_probability_error:.4f} on average and "
            f"{self.max_probability_error:.4f} at most."
        )


def decide_fixed(model: Model, recording: Recording) -> Decisions:
    """Like `Model.decide`, but through the amplifier's counts and the integer runtime."""
    model = on_any_amplifier(model)
    stream = model.stream(recording)
    command, environment = device_command("edgebci_device.harness.offline", _HEAP_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        tables, counts = Path(folder, "model.ebt"), Path(folder, "counts")
        tables.write_bytes(to_tables(model))
        counts.write_bytes(_pieces(model, stream.recording))
        done = subprocess.run(
            [*command, tables, counts], env=environment, capture_output=True, text=True, cwd=folder
        )
    if done.returncode:
        last_line = (done.stdout + done.stderr).strip().rpartition("\n")[2]
        raise CheckError(f"The integer runtime stopped on this model: {last_line}")
    rows = np.array(done.stdout.split(), int).reshape(-1, 3 + len(model.classes))
    if not np.array_equal(rows[:, 0], stream.samples):
        raise CheckError("The integer runtime and the trainer disagree on where windows end.")
    return Decisions(rows[:, 0], rows[:, 3:] / 0x8000, rows[:, 1], rows[:, 2], stream.restarts)


def _pieces(model: Model, recording: Recording) -> bytes:
    frames = np.zeros((recording.n_times, model.amplifier["n_inputs"]), "<i4")
    frames[:, np.array(model.inputs) - 1] = to_counts(recording.signals, model.amplifier).T
    marked = {event.sample + 1 for event in recording.events if model.is_cue(event.name)}
    breaks = set(recording.breaks)
    edges = sorted(edge for edge in {0, len(frames), *marked, *breaks} if 0 <= edge <= len(frames))
    return b"".join(
        np.array([stop - start, start in breaks, stop in marked], "<i4").tobytes()
        + frames[start:stop].tobytes()
        for start, stop in pairwise(edges)
    )


def trial_run(model: Model) -> Recording:
    """The model's excerpt, with an event every quarter of a second for an event-locked one."""
    step, name = max(round(model.rate / 4), 1), next(iter(model.events))
    samples = [s for start, stop in model.excerpt.stretches() for s in range(start, stop, step)]
    samples += [stop - 1 for _, stop in model.excerpt.stretches()]
    return replace(
        model.excerpt, events=tuple(Event(sample, 0, name) for sample in sorted(samples))
    )


def checked_tables(model: Model) -> tuple[bytes, Loss]:
    """The .ebt file and what it loses. A model that it would spoil is a CheckError."""
    recording = trial_run(model)
    exact, rounded = model.decide(recording), decide_fixed(model, recording)
    counted = exact.faults == 0
    if not counted.any():
        raise CheckError(
            f"Behind {model.amplifier['name']}, every training window counts as flat or railed, so "
            "the device would never act. Check the recordings' unit with `edgebci inspect`."
        )
    errors = np.abs(exact.probabilities - rounded.probabilities).max(axis=1)[counted]
    agreement = float(np.mean((exact.labels == rounded.labels)[counted]))
    loss = Loss(len(errors), agreement, float(errors.max()), float(errors.mean()))
    # A label that turns on a near tie is no damage, unless that happens all the time.
    turned = round((1 - agreement) * len(errors))
    if np.mean(errors > _LARGE_ERROR) > _MOST_LARGE_ERRORS or (
        turned > 2 and agreement < _LEAST_AGREEMENT
    ):
        raise CheckError(
            f"Fixed point would spoil this model. {loss} Check that the signal is well above the "
            f"amplifier's step of {model.amplifier['uv_per_count']:.3g} uV, or train with a lower "
            "order, a wider band or more shrinkage."
        )
    return to_tables(model), loss
