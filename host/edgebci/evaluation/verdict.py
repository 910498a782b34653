"""Whether a score, and a switch, are good enough to use."""

from typing import Any

import numpy as np

from edgebci.evaluation.statistics import Score
from edgebci.evaluation.switch.scoring import Tally

SIGNIFICANT = 0.05
USABLE_ACCURACY = 0.7  # the customary least for communicating through a BCI
_RIGHT_PER_FALSE = 4


def grade(score: Score) -> str:
    """`usable`, `weak` or `chance`."""
    if score.p_value >= SIGNIFICANT:
        return "chance"
    counts = score.confusion.sum(axis=1)
    every_class_works = (score.confusion.diagonal() > counts / 2).all()
    good = score.balanced_accuracy >= USABLE_ACCURACY and score.p_value < SIGNIFICANT / 5
    return "usable" if good and every_class_works else "weak"


def score_figures(score: Score) -> dict[str, Any]:
    plain = {key: np.asarray(value).tolist() for key, value in vars(score).items()}
    return {**plain, "verdict": grade(score)}


def misses_many(tally: Tally) -> bool:
    return tally.hits < USABLE_ACCURACY * tally.cues


def is_often_false(tally: Tally) -> bool:
    return tally.hits < _RIGHT_PER_FALSE * tally.false


def is_poor(tally: Tally) -> bool:
    return misses_many(tally) or is_often_false(tally)


def cues_help(free: Tally, cued: Tally) -> bool:
    """Whether a poor switch answers at least half its cues, and seldom wrongly, when cued."""
    better = cued.hits - cued.false > free.hits - free.false
    return is_poor(free) and better and 2 * cued.hits >= cued.cues and not is_often_false(cued)


def percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:.{digits}f} %"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
