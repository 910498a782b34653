"""A device's lines against the trainer's decisions on the same samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edgebci.evaluation.switch.settings import play
from edgebci.training.model import Decisions, Model
from edgebci_device.schedule import SIGNAL_STATES

LEAST_AGREEMENT = 0.99
# Labels can agree while probabilities, which the threshold acts on, do not.
LARGEST_MEAN_ERROR = 0.02


@dataclass(frozen=True)
class Verdict:
    figures: dict[str, Any]
    problems: list[str]


def window_lines(lines: Sequence[tuple[float, dict[str, Any]]]) -> list[dict[str, Any]]:
    return [line for _, line in lines if "probabilities" in line]


def probabilities_of(windows: Sequence[dict[str, Any]], classes: Sequence[str]) -> np.ndarray:
    rows = [[line["probabilities"].get(name, 0) for name in classes] for line in windows]
    return np.reshape(np.array(rows, float), (-1, len(classes)))


def compare(model: Model, trainer: Decisions, windows: Sequence[dict[str, Any]]) -> Verdict:
    """A decision that either side lacks counts against agreement, and fails the check.

    A window that both sides call bad signal cannot act, and its integers may have saturated, so the
    verdict rests on the others.
    """
    unmatched = {sample: row for row, sample in enumerate(trainer.samples.tolist())}
    pairs = [(unmatched.pop(line["sample"], None), line) for line in windows]
    rows = [row for row, _ in pairs if row is not None]
    matched = [line for row, line in pairs if row is not None]
    missing, extra = len(unmatched), len(windows) - len(matched)
    found = probabilities_of(matched, model.classes)
    trusted = np.array([line["signal"] == SIGNAL_STATES[0] for line in matched], bool)
    good = trainer.faults[rows] == 0
    labels = [model.classes[label] for label in trainer.labels[rows]]
    same = np.array([line["label"] == name for line, name in zip(matched, labels, strict=True)])
    counted = trusted | good
    n_same, n_all = int(same[counted].sum()), int(counted.sum()) + missing + extra
    errors = np.abs(found - trainer.probabilities[rows]).max(axis=1)[counted]
    actions = [(line["sample"], line["action"]) for line in windows if line["action"] is not None]
    figures = {
        "decisions": len(windows),
        "missing": missing,
        "extra": extra,
        "agreement": int(same.sum()) / max(len(windows) + missing, 1),
        "agreement_on_good_signal": n_same / max(n_all, 1),
        "max_probability_error": float(errors.max(initial=0)),
        "bad_signal": sum(line["signal"] != SIGNAL_STATES[0] for line in windows),
        "actions": len(actions),
    }
    if not windows:
        return Verdict(figures, ["The device made no decision."])
    if not n_all:
        return Verdict(figures, ["Every window has bad signal, so nothing could be compared."])

    problems = []
    if missing or extra:
        problems.append(
            f"The device lacks {missing} of the trainer's decisions, and made {extra} others."
        )
    elif rows != sorted(rows):
        problems.append("The device's decisions are out of order.")
    elif actions != _due_actions(model, trainer, found):
        problems.append("The device's actions are not those that its probabilities call for.")
    if n_same < LEAST_AGREEMENT * n_all:
        problems.append(
            f"Only {n_same} of {n_all} decisions have the trainer's label, "
            f"and {LEAST_AGREEMENT:.0%} must."
        )
    if errors.size and errors.mean() > LARGEST_MEAN_ERROR:
        problems.append(
            f"Probabilities are off by {errors.mean():.3f} on average, "
            f"and {LARGEST_MEAN_ERROR} is allowed."
        )
    if disputed := int((trusted != good).sum()):
        problems.append(f"The two differ on whether the signal is good in {disputed} windows.")
    return Verdict(figures, problems)


def _due_actions(model: Model, trainer: Decisions, found: np.ndarray) -> list[tuple[int, str]]:
    """From the device's own probabilities, since rounding may tip one over the threshold."""
    decisions = replace(trainer, probabilities=found)
    return [(sample, model.classes[label]) for sample, label in play(model.controller, decisions)]
