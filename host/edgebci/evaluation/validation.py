"""Training and scoring a study: what `train` and `evaluate` do."""

from dataclasses import dataclass, replace

import numpy as np

from edgebci.errors import InputError
from edgebci.evaluation.confounds import Check, check_confounds
from edgebci.evaluation.splits import (
    Fold,
    Split,
    default_split,
    held_out_files,
    labels_of,
    shuffled_split,
)
from edgebci.evaluation.statistics import Score, bits_per_choice, score
from edgebci.evaluation.study import AUTO, Study
from edgebci.evaluation.switch.scoring import (
    HeldOutPart,
    Tally,
    held_out_parts,
    signal_warnings,
    tally,
)
from edgebci.evaluation.switch.settings import ActionRules, Thresholds, rules_for
from edgebci.evaluation.switch.thresholds import Calibration, calibrate
from edgebci.evaluation.verdict import grade, next_steps
from edgebci.training.dataset import Dataset
from edgebci.training.fitting import fit, pooled_probabilities
from edgebci.training.model import Model

_THRESHOLD_FOLDS = 5
_NESTED_THRESHOLD_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    dataset: Dataset
    automatic: bool
    calibration: Calibration
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class PlayedFold:
    """A fold's unseen recording, and the thresholds that its training trials chose."""

    dataset: Dataset
    fold: Fold
    model: Model
    rules: ActionRules
    thresholds: Thresholds
    parts: list[HeldOutPart]


@dataclass(frozen=True, eq=False)
class Evaluation:
    study: Study
    split: Split
    score: Score
    n_trials: int
    played: list[PlayedFold]
    stream: Tally
    checks: list[Check]

    @property
    def parts(self) -> list[HeldOutPart]:
        return [part for played in self.played for part in played.parts]

    @property
    def warnings(self) -> list[str]:
        return _warnings(self.study.dataset, self.checks) + signal_warnings(self.parts)

    @property
    def seconds_per_choice(self) -> float:
        """From one trial to the next as they were recorded, pauses included."""
        trials = self.study.dataset.trials
        steps = np.diff([trial.event.sample for trial in trials])
        within = (np.diff([trial.recording for trial in trials]) == 0) & (steps > 0)
        samples = np.median(steps[within]) if within.any() else trials[0].stop - trials[0].start
        return float(samples / self.study.dataset.rate)

    @property
    def bits_per_minute(self) -> float:
        bits = bits_per_choice(self.score.balanced_accuracy, len(self.score.confusion))
        return 0.0 if grade(self.score) == "chance" else 60 * bits / self.seconds_per_choice

    @property
    def confounded(self) -> bool:
        return any(check.state == "warning" for check in self.checks)

    @property
    def advice(self) -> list[str]:
        has_rest = bool(self.played[0].rules.rest)
        return next_steps(self.score, self.stream, self.study.recipe, has_rest, self.confounded)


def train_study(study: Study) -> Training:
    """Fit on every trial, and set the controller from held-out folds."""
    dataset, fold = study.settle(Fold.everything(study.dataset))
    study.progress("Training")
    model = study.fit(dataset, fold.train)
    study.progress("Setting the threshold")
    calibration = calibrate(study, dataset, fold.train, _THRESHOLD_FOLDS)
    checks = check_confounds(study, dataset)
    warnings = [*_warnings(dataset, checks), *calibration.warnings]
    controller = calibration.rules.settings(calibration.thresholds, model.hop, model.rate)
    return Training(
        replace(model, controller=controller), dataset, study.recipe == AUTO, calibration, warnings
    )


def evaluate_study(study: Study, cv: str | None = None) -> Evaluation:
    """Score held-out trials, and play the unseen recordings as a stream."""
    natural = choose_split(study, None)
    split = choose_split(study, cv) if cv is not None else natural
    # Shuffled trials make no stream, so it always comes from whole files or blocks.
    played = []
    for number, fold in enumerate(natural.repeats[0], 1):
        study.progress(f"Fold {number} of {len(natural.repeats[0])}")
        played.append(_play(study, fold))
    if split is natural:
        answers = [_answers(each.model, each.dataset, each.fold) for each in played]
        found = score([_joined(answers)], split.cross_validated, split.pieces)
        n_trials = sum(len(each.fold.test) for each in played)
    else:
        found, n_trials = score_split(study, split)
    study.progress("Checking for confounds")
    slowest = min((each.dataset for each in played), key=lambda d: d.recipe.filter.lowest)
    checks = check_confounds(study, slowest)
    stream = sum((tally(each.parts, each.rules, each.thresholds) for each in played), Tally())
    return Evaluation(study, split, found, n_trials, played, stream, checks)


def choose_split(study: Study, cv: str | None) -> Split:
    if study.n_training_sources < len(study.sources):
        if cv is not None:
            raise InputError("--cv and --test are two different splits. Give one of them.")
        return held_out_files(study.dataset, study.n_training_sources)
    if cv is not None:
        return shuffled_split(study.dataset, cv)
    return default_split(study.dataset, np.arange(len(study.dataset.trials)))


def score_split(study: Study, split: Split) -> tuple[Score, int]:
    """The score alone, and how many different trials were tested."""
    repeats, tested = [], set()
    for repeat, folds in enumerate(split.repeats, 1):
        answers = []
        for number, outer in enumerate(folds, 1):
            study.progress(f"Repeat {repeat} of {len(split.repeats)}, fold {number}")
            dataset, fold = study.settle(outer)
            answers.append(_answers(fit(dataset, fold.train), dataset, fold))
            tested |= {
                (dataset.trials[i].recording, dataset.trials[i].event.sample) for i in fold.test
            }
        repeats.append(_joined(answers))
    return score(repeats, split.cross_validated, split.pieces), len(tested)


def _play(study: Study, outer: Fold) -> PlayedFold:
    dataset, fold = study.settle(outer)
    model = study.fit(dataset, fold.train)
    rules = rules_for(dataset)
    thresholds = rules.uniform(rules.threshold, len(dataset.classes))
    if rules.threshold is None:
        thresholds = calibrate(study, dataset, fold.train, _NESTED_THRESHOLD_FOLDS).thresholds
    test_files = range(study.n_training_sources, len(study.sources))
    parts = held_out_parts(model, dataset, fold.test, test_files)
    return PlayedFold(dataset, fold, model, rules, thresholds, parts)


def _answers(model: Model, dataset: Dataset, fold: Fold) -> tuple[np.ndarray, np.ndarray]:
    return labels_of(dataset, fold.test), pooled_probabilities(model, dataset, fold.test)


def _joined(answers: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    labels, probabilities = zip(*answers, strict=True)
    return np.concatenate(labels), np.concatenate(probabilities)


def _warnings(dataset: Dataset, checks: list[Check]) -> list[str]:
    fired = [check.text for check in checks if check.state == "warning"]
    return list(dict.fromkeys([*dataset.warnings, *fired]))
