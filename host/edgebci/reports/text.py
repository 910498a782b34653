"""Results as lines for a terminal and as JSON."""

from collections import Counter
from typing import Any

import numpy as np

from edgebci.evaluation.statistics import Score
from edgebci.evaluation.study import AUTO
from edgebci.evaluation.switch.settings import Thresholds
from edgebci.evaluation.validation import Evaluation, Training
from edgebci.evaluation.verdict import (
    describe_stream,
    explain,
    grade,
    misses_many,
    p_text,
    percent,
    score_as_dict,
)
from edgebci.training.dataset import Dataset


def evaluation_as_dict(evaluation: Evaluation) -> dict[str, Any]:
    classes = evaluation.study.dataset.classes
    thresholds = [dict(zip(classes, each.thresholds, strict=True)) for each in evaluation.played]
    return {
        **score_as_dict(evaluation.score),
        "trials": evaluation.n_trials,
        "classes": list(classes),
        "split": evaluation.split.description,
        "recipes": [played.dataset.recipe.name for played in evaluation.played],
        "bits_per_minute": evaluation.bits_per_minute,
        "stream": {**evaluation.stream.as_dict(), "thresholds": thresholds},
        "advice": evaluation.advice,
        "warnings": evaluation.warnings,
    }


def training_as_dict(training: Training) -> dict[str, Any]:
    dataset, calibration = training.dataset, training.calibration
    return {
        "recipe": dataset.recipe.name,
        "classes": list(dataset.classes),
        "channels": list(training.model.channels),
        "rate": dataset.rate,
        "trials": len(dataset.trials),
        "thresholds": dict(zip(dataset.classes, calibration.thresholds, strict=True)),
        "held_out": calibration.score and score_as_dict(calibration.score),
        "stream": calibration.tally and calibration.tally.as_dict(),
        "warnings": training.warnings,
    }


def evaluation_lines(evaluation: Evaluation) -> list[str]:
    return [
        f"{evaluation.study.recipe} on {describe_trials(evaluation.study.dataset)}",
        f"Tested {evaluation.n_trials} trials: {evaluation.split.description}",
        *describe_choices(evaluation),
        *_score_lines(evaluation.score),
        describe_switch(evaluation),
        *(f"Next: {step}" for step in evaluation.advice[:2]),
    ]


def training_lines(training: Training) -> list[str]:
    calibration = training.calibration
    lines = [f"Trained {training.dataset.recipe.name} on {describe_trials(training.dataset)}"]
    if calibration.score:
        caveat = " (they also chose the recipe; evaluate gives a fair score)" * training.automatic
        lines += [f"On held-out trials{caveat}:", *_score_lines(calibration.score)]
    lines.append(f"Acts on: {describe_thresholds(training.dataset, calibration.thresholds)}.")
    if calibration.tally and any(calibration.thresholds):
        lines.append(describe_stream(calibration.tally))
        if calibration.rules.threshold is None:
            lines.append("The thresholds were chosen on these figures; evaluate tests them afresh.")
    return lines


def describe_choices(evaluation: Evaluation) -> list[str]:
    """What `auto` chose, and in how many folds."""
    if evaluation.study.recipe != AUTO:
        return []
    datasets = [played.dataset for played in evaluation.played]
    chosen = Counter(f"{each.recipe.name} on {', '.join(each.channels)}" for each in datasets)
    return [f"{n} of {len(datasets)} folds chose {text}" for text, n in chosen.most_common()]


def describe_thresholds(dataset: Dataset, thresholds: Thresholds) -> str:
    pairs = zip(dataset.classes, thresholds, strict=True)
    return ", ".join(f"{name} from {level:g}" for name, level in pairs if level) or "nothing"


def describe_switch(evaluation: Evaluation) -> str:
    idle = sum(not any(played.thresholds) for played in evaluation.played)
    reason = "the training trials gave no safe threshold"
    if idle == len(evaluation.played):
        return f"As a switch it would never act, because {reason}."
    note = f" In {idle} of {len(evaluation.played)} folds {reason}, so it never acted."
    poor = grade(evaluation.score) == "usable" and misses_many(evaluation.stream)
    warning = " Those are too few hits for a switch that runs without cues."
    return describe_stream(evaluation.stream) + note * bool(idle) + warning * poor


def describe_trials(dataset: Dataset) -> str:
    counts = np.bincount([trial.label for trial in dataset.trials], minlength=len(dataset.classes))
    classes = ", ".join(f"{n} {name}" for name, n in zip(dataset.classes, counts, strict=True))
    channels = dataset.channels
    listing = ", ".join(channels) if len(channels) <= 8 else f"{len(channels)} channels"
    return f"{len(dataset.trials)} trials ({classes}); {listing} at {dataset.rate:g} Hz"


def _score_lines(score: Score) -> list[str]:
    rows = {
        "Accuracy": (score.accuracy, score.ci95, score.chance),
        "Balanced accuracy": (score.balanced_accuracy, score.balanced_ci95, score.balanced_chance),
        "AUC": (score.auc, score.auc_ci95, 0.5),
    }
    lines = [
        f"  {name:<18}{percent(value):>7}   95 % interval {100 * interval[0]:4.1f} to "
        f"{100 * interval[1]:<5.1f}  chance {percent(chance)}"
        for name, (value, interval, chance) in rows.items()
        if value is not None and interval
    ]
    return [*lines, f"Verdict: {grade(score)} ({p_text(score.p_value)}). {explain(score)}"]
