"""Scores in plain words."""

from typing import Any

import numpy as np

from edgebci.evaluation.statistics import Score
from edgebci.evaluation.switch.scoring import Tally

SIGNIFICANT = 0.05
USABLE_ACCURACY = 0.7  # the customary least for communicating through a BCI


def grade(score: Score) -> str:
    """`usable`, `weak` or `chance`."""
    if score.p_value >= SIGNIFICANT:
        return "chance"
    counts = score.confusion.sum(axis=1)
    every_class_works = (score.confusion.diagonal() > counts / 2).all()
    good = score.balanced_accuracy >= USABLE_ACCURACY and score.p_value < SIGNIFICANT / 5
    return "usable" if good and every_class_works else "weak"


def explain(score: Score) -> str:
    right = (
        f"It got {percent(score.balanced_accuracy, 0)} of unseen trials right, counting each class "
        f"equally, where guessing gets {percent(score.balanced_chance, 0)}."
    )
    high = score.balanced_accuracy >= USABLE_ACCURACY
    conclusions = {
        ("usable", True): "The decoder tells the classes apart.",
        ("weak", True): "That beats guessing, but it rests on few trials or fails for one class.",
        ("weak", False): "That beats guessing, but it is wrong too often to rely on.",
        ("chance", True): "But these trials are too few to rule out luck.",
        ("chance", False): "That cannot be told from guessing.",
    }
    if not score.confusion.sum(axis=1).all():
        return (
            f"It got {percent(score.accuracy, 0)} of unseen trials right, but not every class was "
            "tested, so that does not show that it tells them all apart."
        )
    return f"{right} {conclusions[grade(score), high]}"


def score_as_dict(score: Score) -> dict[str, Any]:
    plain = {key: np.asarray(value).tolist() for key, value in vars(score).items()}
    return {**plain, "verdict": grade(score), "explanation": explain(score)}


def misses_many(tally: Tally) -> bool:
    return tally.hits < USABLE_ACCURACY * tally.cues


def describe_stream(tally: Tally) -> str:
    found = tally.as_dict()
    hits = f"{tally.hits} of {tally.cues} cues"
    if tally.hits:
        hits += f", typically after {found['seconds_to_activation']:.1f} s"
    false = f"{tally.false} false activation{'s' * (tally.false != 1)}"
    if tally.minutes:
        false += (
            f" in {tally.minutes:.1f} minutes ({found['false_per_minute']:.2f} a minute; "
            f"at most {found['false_per_minute_max95']:.2f} with 95 % confidence)"
        )
    return f"As a switch it answered {hits}, with {false}."


def next_steps(
    score: Score, stream: Tally, recipe: str, has_rest: bool, confounded: bool
) -> list[str]:
    level, n_trials = grade(score), score.confusion.sum()
    poor = level != "usable"
    advice = {
        "Deal with the warnings first: the score may not come from the task.": confounded,
        "Check the electrodes and the events with `edgebci inspect`.": level == "chance",
        "Record more trials: 40 of each class make a start.": (
            poor and n_trials < 40 * len(score.confusion)
        ),
        "Let `--recipe auto` choose the method, the window and the channels.": (
            poor and recipe != "auto"
        ),
        "Try tasks that differ more. A jaw clench against rest is the easiest.": poor,
        "Record a class named rest, so that the switch learns when to do nothing.": (
            not poor and not has_rest
        ),
        "For more hits, allow more false activations with `--set actions.false_per_minute=3`.": (
            not poor and misses_many(stream)
        ),
        "If you have not yet, test on another day's recording with `--test`.": not poor,
        "Run `edgebci train`, then `edgebci hil` to check the device.": not (poor or confounded),
    }
    return [text for text, applies in advice.items() if applies]


def percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:.{digits}f} %"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
