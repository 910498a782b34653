"""Choosing the controller's threshold from held-out folds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from edgebci.errors import InputError
from edgebci.evaluation.actions import ActionRules, rules_for
from edgebci.evaluation.splits import default_split, labels_of
from edgebci.evaluation.statistics import Score, poisson_limit, score
from edgebci.evaluation.stream import Passage, Tally, tally, unseen_passages
from edgebci.evaluation.study import Study
from edgebci.evaluation.verdict import USABLE_ACCURACY, grade
from edgebci.learning.dataset import Dataset
from edgebci.learning.model import Model
from edgebci.learning.training import pooled_probabilities

# Fine at both ends: a shrunken classifier stays near one half, and a network near 1.
THRESHOLDS = tuple(expit(np.geomspace(7, 0.04, 40)).round(4).tolist())
_NEVER_ACTS = "the device will show decisions but never act"
_BY_HAND = "To make it act regardless, add --set actions.threshold=0.8."


@dataclass(frozen=True, eq=False)
class Calibration:
    """A threshold (None: never act), and how the held-out folds fared with it."""

    rules: ActionRules
    threshold: float | None
    score: Score | None = None
    tally: Tally | None = None
    warnings: tuple[str, ...] = ()

    def settings(self, model: Model) -> dict[str, int]:
        return self.rules.settings(self.threshold, model.hop, model.rate)


def calibrate(study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int) -> Calibration:
    """Set the threshold from `trials` alone, each judged by a model that has not seen it."""
    rules = rules_for(dataset)
    try:
        (folds,) = default_split(dataset, trials, n_folds).repeats
        models = [study.fit(dataset, fold.train) for fold in folds]
    except InputError:
        outcome = "nothing is known about its errors" if rules.threshold else _NEVER_ACTS
        warning = f"There are too few trials to hold some out, so {outcome}. Record more."
        return Calibration(rules, rules.threshold, warnings=(warning,))
    probabilities, passages = [], []
    for fold, model in zip(folds, models, strict=True):
        probabilities.append(pooled_probabilities(model, dataset, fold.test))
        passages += unseen_passages(model, dataset, fold.test)
    labels = labels_of(dataset, np.concatenate([fold.test for fold in folds]))
    held_out = score([(labels, np.concatenate(probabilities))], cross_validated=True)
    guessing = grade(held_out) == "chance" and held_out.balanced_accuracy < USABLE_ACCURACY
    threshold = rules.threshold or (None if guessing else choose_threshold(passages, rules))
    result = tally_at(threshold, passages, rules)
    warnings = _warnings(rules, threshold, guessing, result)
    return Calibration(rules, threshold, held_out, result, tuple(warnings))


def tally_at(threshold: float | None, passages: Sequence[Passage], rules: ActionRules) -> Tally:
    settings = rules.settings(threshold, passages[0].model.hop, passages[0].model.rate)
    return sum((tally(passage, settings) for passage in passages), Tally())


def choose_threshold(passages: Sequence[Passage], rules: ActionRules) -> float | None:
    """The threshold with most hits that keeps to the rate of false activations.

    It keeps to it with 95 % confidence; where the data are too short for that, it allows none.
    Of equally good thresholds the middle one is taken, which leaves room on both sides.
    """
    merits = {}
    for threshold in THRESHOLDS:
        result = tally_at(threshold, passages, rules)
        if result.false and not _shows_rate(result, rules):
            break  # a lower one could pass only by luck, or by sticking on
        merits[threshold] = (result.hits, -result.false)
    best = [threshold for threshold, merit in merits.items() if merit == max(merits.values())]
    return best[(len(best) - 1) // 2] if best and merits[best[0]][0] else None


def _shows_rate(result: Tally, rules: ActionRules) -> bool:
    return poisson_limit(result.false) <= rules.false_per_minute * result.minutes


def _warnings(
    rules: ActionRules, threshold: float | None, guessing: bool, result: Tally
) -> list[str]:
    rate = f"{rules.false_per_minute:g} a minute"
    if guessing:
        outcome = "its actions will be random." if threshold else f"{_NEVER_ACTS}. {_BY_HAND}"
        return [f"The decoder is at chance on held-out trials, so {outcome}"]
    if threshold is None:
        return [
            f"No threshold gives any hit while keeping false activations under {rate}, so "
            f"{_NEVER_ACTS}. Record a rest class, or raise actions.false_per_minute. {_BY_HAND}"
        ]
    if _shows_rate(result, rules):
        return []
    if result.false:
        return [
            f"At the threshold {threshold:g} there were {result.false} false activations in "
            f"{result.minutes:.1f} minutes, which does not show fewer than {rate}."
        ]
    needed = math.ceil(10 * poisson_limit(0) / rules.false_per_minute) / 10
    return [
        f"There was no false activation, but {result.minutes:.1f} minutes are too short to show "
        f"fewer than {rate}. That takes {needed:g} minutes: record more rest."
    ]
