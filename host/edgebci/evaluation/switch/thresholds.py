"""Choosing the controller's threshold from held-out folds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.special import expit

from edgebci.errors import InputError
from edgebci.evaluation.splits import inner_folds, labels_of, pieces_per_file
from edgebci.evaluation.statistics import Score, poisson_limit, score
from edgebci.evaluation.study import Study
from edgebci.evaluation.switch.scoring import (
    HeldOutPart,
    Tally,
    held_out_parts,
    signal_warnings,
    tally,
)
from edgebci.evaluation.switch.settings import ActionRules, Thresholds, rules_for
from edgebci.evaluation.verdict import USABLE_ACCURACY, grade
from edgebci.training.dataset import Dataset
from edgebci.training.fitting import pooled_probabilities
from edgebci.training.model import Model

# Fine at both ends: a shrunken classifier stays near one half, and a network near 1.
LADDER = tuple(expit(np.geomspace(9, 0.04, 40)).round(4).tolist())
# So many rungs in a row must keep to the rate, since one alone may by luck.
_STEADY_RUNGS = 3
_HITS_PER_FALSE = 2  # a switch that is wrong more often than this is no use at any rate
_NEVER_ACTS = "the device will show decisions but never act"
_BY_HAND = "To make it act regardless, add --set actions.threshold=0.8."
_SINGLE = (
    "These hits and false activations are those of single gestures. With actions.double, the "
    "device acts only on two in a row."
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Thresholds, and how the held-out folds fared with them."""

    rules: ActionRules
    thresholds: Thresholds
    score: Score | None = None
    tally: Tally | None = None
    warnings: tuple[str, ...] = ()


def calibrate(study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int) -> Calibration:
    """Set the threshold from `trials` alone, each judged by a model that has not seen it."""
    rules = rules_for(dataset)
    # Cues ask for single gestures, so those are what a threshold can be judged on.
    found = _calibrate(study, dataset, trials, n_folds, replace(rules, double=0))
    notices = [_SINGLE] if rules.double and found.tally else []
    return replace(found, rules=rules, warnings=(*found.warnings, *notices))


def _calibrate(
    study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int, rules: ActionRules
) -> Calibration:
    thresholds = rules.uniform(rules.threshold, len(dataset.classes))
    own = rules.threshold is None and dataset.recipe.is_switch
    notices: list[str] = []
    if own:
        thresholds, notices = _own_thresholds(study.fit(dataset, trials), rules)
    try:
        folds = inner_folds(dataset, trials, n_folds)
        models = [study.fit(dataset, fold.train) for fold in folds]
    except InputError:
        outcome = "nothing is known about its errors" if any(thresholds) else _NEVER_ACTS
        warning = f"There are too few trials to hold some out, so {outcome}. Record more."
        return Calibration(rules, thresholds, warnings=(*notices, warning))
    probabilities, parts = [], []
    for fold, model in zip(folds, models, strict=True):
        probabilities.append(pooled_probabilities(model, dataset, fold.test))
        parts += held_out_parts(model, dataset, fold.test)
    tested = np.concatenate([fold.test for fold in folds])
    answers = labels_of(dataset, tested), np.concatenate(probabilities)
    held_out = score([answers], cross_validated=True, pieces=pieces_per_file(dataset, tested))
    guessing = grade(held_out) == "chance" and held_out.balanced_accuracy < USABLE_ACCURACY
    if rules.threshold is None and not (own or guessing):
        thresholds = choose_thresholds(parts, rules)
    result = tally(parts, rules, thresholds)
    if guessing and not own:
        outcome = "its actions will be random." if rules.threshold else f"{_NEVER_ACTS}. {_BY_HAND}"
        warnings = [f"The decoder is at chance on held-out trials, so {outcome}"]
    else:
        warnings = notices if own else _idle_warnings(rules, thresholds, dataset.classes)
        warnings += _rate_warnings(rules, result) if any(thresholds) else []
    return Calibration(rules, thresholds, held_out, result, (*signal_warnings(parts), *warnings))


def _own_thresholds(model: Model, rules: ActionRules) -> tuple[Thresholds, list[str]]:
    """Those of a step that needs no search, and a warning for each gesture that has none."""
    note = model.notes["switch"]
    thresholds = tuple(None if n in rules.rest else t for n, t in enumerate(note["thresholds"]))
    warnings = [
        f"{name} is only {rise:.1f} times as strong as rest, so it will never act. Make the "
        "gesture firmer, move the electrode nearer to the muscle, or try another gesture."
        for n, (name, rise) in enumerate(zip(model.classes, note["rises"], strict=True))
        if not thresholds[n] and n not in rules.rest and n != note["rest"]
    ]
    if note["rest"] not in rules.rest:
        warnings.append(
            f"{model.classes[note['rest']]} is the quietest class, so it stands for rest and will "
            "never act. Add `rest` to --classes."
        )
    return thresholds, warnings


def choose_thresholds(parts: Sequence[HeldOutPart], rules: ActionRules) -> Thresholds:
    """For each class, the threshold with most hits that keeps to the rate of false activations.

    The classes share as many false activations as would still show that rate with 95 %
    confidence. A class that then has no threshold may take more, up to its share of the rate.
    """
    n_classes = len(parts[0].model.classes)
    chosen = list(rules.uniform(None, n_classes))
    expected = rules.false_per_minute * tally(parts, rules, tuple(chosen)).minutes
    safe = next(n for n in count() if poisson_limit(n + 1) > expected)
    acting = [label for label in range(n_classes) if label not in rules.rest]
    for label in acting:
        allowances = range(safe // len(acting), int(expected / len(acting)) + 1)
        results = _climb_down(parts, rules, label, 2 * allowances[-1] + 4)
        chosen[label] = next(filter(None, (_best_rung(results, n) for n in allowances)), None)
    return tuple(chosen)


def _climb_down(
    parts: Sequence[HeldOutPart], rules: ActionRules, label: int, hopeless: int
) -> list[Tally]:
    """What one class does at each rung of the ladder, with the others silent."""
    labels, results = range(len(parts[0].model.classes)), []
    for threshold in LADDER:
        alone = tuple(threshold if other == label else None for other in labels)
        results.append(tally(parts, rules, alone))
        if results[-1].false > hopeless:
            break  # a lower rung could pass only by sticking on
    return results


def _best_rung(results: list[Tally], allowed: int) -> float | None:
    merits = {
        LADDER[rung]: (result.hits, -result.false)
        for rung, result in enumerate(results)
        if result.hits > _HITS_PER_FALSE * result.false
        and all(r.false <= allowed for r in results[: rung + 1][-_STEADY_RUNGS:])
    }
    best = [threshold for threshold, merit in merits.items() if merit == max(merits.values())]
    # Halfway between equals leaves room on both sides.
    return min(best, key=lambda each: abs(2 * each - best[0] - best[-1]), default=None)


def _idle_warnings(rules: ActionRules, thresholds: Thresholds, classes: Sequence[str]) -> list[str]:
    idle = [name for n, name in enumerate(classes) if not thresholds[n] and n not in rules.rest]
    if not idle:
        return []
    outcome = "it will never act" if any(thresholds) else _NEVER_ACTS
    remedy = "Record more" if rules.rest else "Record a class named rest"
    return [
        f"No threshold for {' or '.join(idle)} gives mostly true actions and under "
        f"{rules.false_per_minute:g} false a minute, so {outcome}. {remedy}, or raise "
        f"actions.false_per_minute. {_BY_HAND}"
    ]


def _rate_warnings(rules: ActionRules, result: Tally) -> list[str]:
    rate = f"{rules.false_per_minute:g} a minute"
    if poisson_limit(result.false) <= rules.false_per_minute * result.minutes:
        return []
    if result.false:
        return [
            f"False activations on held-out recording were {result.false} in "
            f"{result.minutes:.1f} minutes, which does not show fewer than {rate}."
        ]
    needed = math.ceil(10 * poisson_limit(0) / rules.false_per_minute) / 10
    return [
        f"There was no false activation, but {result.minutes:.1f} minutes are too short to show "
        f"fewer than {rate}. That takes {needed:g} minutes: record more rest."
    ]
