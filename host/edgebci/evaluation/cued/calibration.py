"""Setting a cued model from held-out folds."""

import numpy as np

from edgebci.errors import InputError
from edgebci.evaluation.cued.scoring import tally_answers
from edgebci.evaluation.cued.settings import CuedTrials, as_thresholds
from edgebci.evaluation.splits import Fold, inner_folds, labels_of, pieces_per_file
from edgebci.evaluation.statistics import score
from edgebci.evaluation.study import Study
from edgebci.evaluation.switch.scoring import Tally, held_out_parts, signal_warnings
from edgebci.evaluation.switch.thresholds import Calibration
from edgebci.training.dataset import Dataset
from edgebci.training.fitting import pooled_probabilities
from edgebci_device.schema import CuedSettings

_DECLINES = "the device will decline every cue"
_BY_HAND = "To make it answer regardless, add --set actions.threshold=0.6."


def cued_settings(study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int) -> CuedSettings:
    """From `trials` alone, each judged by a model that has not seen it."""
    cued = CuedTrials(study, dataset, trials)
    folds = [] if cued.rules.threshold else _folds(study, dataset, trials, n_folds)
    return cued.settings(trials, cued.learn(folds) if folds else None)


def calibrate_cued(
    study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int
) -> tuple[CuedSettings, Calibration]:
    """The same settings, and how the held-out folds fared with them."""
    cued = CuedTrials(study, dataset, trials)
    rules, folds = cued.rules, _folds(study, dataset, trials, n_folds)
    leads = cued.learn(folds) if folds and not rules.threshold else None
    settings = cued.settings(trials, leads)
    thresholds = as_thresholds(settings, len(dataset.classes))
    if not folds:
        outcome = "nothing is known about its errors" if rules.threshold else _DECLINES
        warning = f"There are too few trials to hold some out, so {outcome}. Record more."
        return settings, Calibration(rules, thresholds, warnings=(warning,))

    probabilities, parts, result = [], [], Tally()
    for fold in folds:
        model = study.fit(dataset, fold.train)
        probabilities.append(pooled_probabilities(model, dataset, fold.test))
        parts += (own := held_out_parts(model, dataset, fold.test))
        result += tally_answers(own, cued.settings(fold.train, leads))
    labels = labels_of(dataset, np.concatenate([fold.test for fold in folds]))
    pieces = pieces_per_file(dataset, trials)
    held_out = score([(labels, np.concatenate(probabilities))], True, pieces)
    warnings = signal_warnings(parts)
    if not any(thresholds):
        warnings.append(
            f"Held-out trials do not show that any answers would be under {rules.wrong_share:.0%} "
            f"wrong, so {_DECLINES}. Record more, or raise actions.wrong_share. {_BY_HAND}"
        )
    return settings, Calibration(rules, thresholds, held_out, result, tuple(warnings))


def _folds(study: Study, dataset: Dataset, trials: np.ndarray, n_folds: int) -> list[Fold]:
    """None at all if there are too few trials to train without some."""
    try:
        folds = inner_folds(dataset, trials, n_folds)
        for fold in folds:
            study.fit(dataset, fold.train)
    except InputError:
        return []
    return folds
