"""A device's decisions against the trainer's, on the same samples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edgebci.errors import CheckError
from edgebci.export.check import decide_fixed, spoiled_by_integers
from edgebci.export.rounding import log_odds_errors, measure_loss, within
from edgebci.hil.causes import likely_cause
from edgebci.recordings import Recording
from edgebci.reports.hil_summary import DecisionFigures
from edgebci.training.model import Decisions, Model
from edgebci_device.schedule import SIGNAL_STATES

Line = dict[str, Any]

# In log odds. Doubles differ only in the order of their sums, so a Pi needs next to no room.
_FLOAT_MARGIN = 0.001
_INTEGER_MARGIN = 0.01
_LARGEST_EXCUSE = 0.25  # a larger error may not change an action, even if it is the arithmetic's
_PRINTED = 1e-6  # a line has six decimals


@dataclass(frozen=True)
class Verdict:
    """The two `Decisions` are on the trainer's windows, and are None unless the device's match.

    Attributes:
        device: With the device's own probabilities and signal states.
        rounded: The trainer's, moved as far towards the device's as rounding can explain.
    """

    figures: DecisionFigures
    problems: list[str] = field(default_factory=list)
    device: Decisions | None = None
    rounded: Decisions | None = None


def window_lines(lines: Sequence[tuple[float, Line]]) -> list[Line]:
    return [line for _, line in lines if "probabilities" in line]


def probabilities_of(windows: Sequence[Line], classes: Sequence[str]) -> np.ndarray:
    rows = [[line["probabilities"].get(name, 0) for name in classes] for line in windows]
    return np.reshape(np.array(rows, float), (-1, len(classes)))


def compare(
    model: Model,
    trainer: Decisions,
    windows: Sequence[Line],
    recording: Recording | None = None,
    integers: bool = False,
) -> Verdict:
    """A decision that either side lacks counts against agreement, and fails the check.

    A window that either side calls bad signal may have saturated the integers, so probabilities
    are judged on the others.

    Args:
        recording: What the trainer decided on, from which to find a difference's cause.
        integers: Whether the device computes in integers. This needs the recording.
    """
    unmatched = {sample: row for row, sample in enumerate(trainer.samples.tolist())}
    pairs = [(unmatched.pop(line["sample"], None), line) for line in windows]
    rows = [row for row, _ in pairs if row is not None]
    matched = [line for row, line in pairs if row is not None]
    missing, extra = len(unmatched), len(windows) - len(matched)
    exact, found = trainer.probabilities[rows], probabilities_of(matched, model.classes)
    faults = np.array([line["signal"] != SIGNAL_STATES[0] for line in matched], bool)
    counted = ~faults | (trainer.faults[rows] == 0)
    labels = [model.classes[label] for label in trainer.labels[rows]]
    same = np.array([line["label"] == name for line, name in zip(matched, labels, strict=True)])
    n_all = int(counted.sum()) + missing + extra
    errors = log_odds_errors(exact, found)[counted]
    figures: DecisionFigures = {
        "decisions": len(windows),
        "missing": missing,
        "extra": extra,
        "agreement": int(same.sum()) / max(len(windows) + missing, 1),
        "agreement_on_good_signal": int(same[counted].sum()) / max(n_all, 1),
        "max_probability_error": float(np.abs(found - exact)[counted].max(initial=0)),
        "max_log_odds_error": float(errors.max(initial=0)),
        "mean_log_odds_error": float(errors.mean()) if errors.size else 0.0,
        "bad_signal": sum(line["signal"] != SIGNAL_STATES[0] for line in windows),
    }
    if not windows:
        return Verdict(figures, ["The device made no decision."])
    if not n_all:
        return Verdict(figures, ["Every window has bad signal, so nothing could be compared."])
    if missing or extra:
        lack = f"The device lacks {missing} of the trainer's decisions, and made {extra} others"
        return Verdict(figures, [f"{lack}: {_misplaced(model, trainer, windows)}."])
    if rows != sorted(rows):
        return Verdict(figures, ["The device's decisions are out of order."])

    # Six decimals do not say which way a Pi rounded a probability for its controller.
    found = np.where(np.abs(found - exact) < _PRINTED, exact, found)
    device = replace(trainer, probabilities=found, faults=faults.astype(np.uint8))
    good = ~faults & (trainer.faults == 0)
    room, spoiled = _rounding(model, recording if integers else None, trainer, found, good)
    problems = [*_signal_problems(trainer, matched), *spoiled]
    if (wrong := good & (log_odds_errors(exact, found) > room)).any():
        problems.append(_probability_problem(model, trainer, found, good, wrong))
        if recording is not None:
            problems[-1] += " " + likely_cause(model, recording, trainer, found, good, wrong)
    problems += _label_problems(matched, good)
    room = np.where(_is_calm(model, trainer), room.clip(max=_LARGEST_EXCUSE), room)
    rounded = replace(trainer, probabilities=within(exact, found, room))
    return Verdict(figures, problems, device, rounded)


def _rounding(
    model: Model,
    recording: Recording | None,
    trainer: Decisions,
    found: np.ndarray,
    good: np.ndarray,
) -> tuple[np.ndarray, list[str]]:
    """The error that rounding explains in each window, and a problem if that is itself too much.

    No fixed tolerance suits integers: they are off by 0.0001 in one model and by 0.2 in another.
    So where a device is off by more than a margin, their error is measured on this very signal.
    """
    exact = trainer.probabilities
    room = np.full(len(exact), _FLOAT_MARGIN if recording is None else _INTEGER_MARGIN)
    if recording is None or not good.any():
        return room, []
    same = trainer.labels == found.argmax(axis=1)
    loss = measure_loss(exact[good], found[good], same[good])
    if loss.max_log_odds_error <= _INTEGER_MARGIN and not loss.spoils:
        return room, []
    try:
        fixed = decide_fixed(model, recording)
    except CheckError as error:
        return room, [str(error)]
    if (calm := good & _is_calm(model, trainer)).any():
        same = trainer.labels == fixed.labels
        loss = measure_loss(exact[calm], fixed.probabilities[calm], same[calm])
        if loss.spoils:
            return room, [spoiled_by_integers(loss, "windows of this recording")]
    return room + log_odds_errors(exact, fixed.probabilities), []


def _is_calm(model: Model, trainer: Decisions) -> np.ndarray:
    """Integers clip the step of a railed input, and floats ring with all of it a while longer."""
    last_bad = np.maximum.accumulate(np.where(trainer.faults > 0, trainer.samples, -np.inf))
    return trainer.samples - last_bad > model.chain.watch.hold


def _misplaced(model: Model, trainer: Decisions, windows: Sequence[Line]) -> str:
    ours, theirs = trainer.samples, np.array([line["sample"] for line in windows])
    n = len(theirs)
    shifts = theirs - ours[((ours[1:] + ours[:-1]) / 2).searchsorted(theirs)]  # from the nearest
    if np.array_equal(theirs, ours[:n]):
        return f"it stopped deciding after {theirs[-1] / model.rate:.1f} s"
    if shifts[0] and np.all(shifts == shifts[0]):
        return f"its windows end {abs(shifts[0])} samples {'late' if shifts[0] > 0 else 'early'}"
    if model.hop and n > 2 and (hop := np.median(np.diff(theirs))) != model.hop:
        return f"its windows are {hop:g} samples apart, and the model's hop is {model.hop}"
    first = min(np.setxor1d(ours, theirs), default=theirs[np.diff(theirs, prepend=0).argmin()])
    return f"the first is at {first / model.rate:.1f} s"


def _signal_problems(trainer: Decisions, windows: Sequence[Line]) -> list[str]:
    good = SIGNAL_STATES[0]
    states = zip(
        (line["signal"] for line in windows),
        (SIGNAL_STATES[n] for n in trainer.faults),
        strict=True,
    )
    disputes = Counter(pair for pair in states if pair.count(good) == 1)
    return [
        f"The two differ on whether the signal is good in {n} windows: the device says {theirs}, "
        f"and the trainer says {ours}. "
        + (
            "Its check of the signal misses faults, so it could act on one."
            if theirs == good
            else "It may be reading the wrong input, or reading it at the wrong scale."
        )
        for (theirs, ours), n in disputes.most_common(1)
    ]


def _probability_problem(
    model: Model, trainer: Decisions, found: np.ndarray, good: np.ndarray, wrong: np.ndarray
) -> str:
    exact = trainer.probabilities
    errors = log_odds_errors(exact, found)
    worst = np.where(wrong, errors, 0).argmax()
    label = log_odds_errors(exact[worst, :, None], found[worst, :, None]).argmax()
    return (
        f"Probabilities are off by more than rounding in {wrong.sum()} of {good.sum()} windows, "
        f"by {errors[good].mean():.2g} in log odds on average. At worst, at "
        f"{trainer.samples[worst] / model.rate:.1f} s, the device gives {model.classes[label]!r} "
        f"{found[worst, label]:.4f} and the trainer {exact[worst, label]:.4f}."
    )


def _label_problems(windows: Sequence[Line], good: np.ndarray) -> list[str]:
    n = sum(
        line["probabilities"].get(line["label"], -1) < max(line["probabilities"].values())
        for line, counts in zip(windows, good, strict=True)
        if counts
    )
    return [f"In {n} windows the device's label is not its own most probable class."] if n else []
