"""Scores, and what the device would do, in plain words."""

from typing import Any

from edgebci.evaluation.everyday import Everyday
from edgebci.evaluation.statistics import Score
from edgebci.evaluation.switch.scoring import Tally
from edgebci.evaluation.switch.settings import ActionRules
from edgebci.evaluation.validation import Evaluation, Training
from edgebci.evaluation.verdict import (
    USABLE_ACCURACY,
    grade,
    is_poor,
    misses_many,
    percent,
    score_figures,
)


def headline(evaluation: Evaluation) -> str:
    """The first thing that a user reads. It is about presses, which the score is not."""
    acts = any(any(played.thresholds) for played in evaluation.played)
    text = _outcome(evaluation.on_trials, acts, evaluation.answers is not None)
    if (everyday := evaluation.everyday) and everyday.minutes:
        presses = count(len(everyday.presses), "false press", "es")
        text += f". In {everyday.minutes:.1f} minutes of everyday life it made {presses}"
    return text + "."


def training_headline(training: Training) -> str:
    calibration = training.calibration
    acts = any(calibration.thresholds)
    if acts and not calibration.tally:
        return "The device would act, but these trials are too few to say how well."
    return _outcome(calibration.tally or Tally(), acts, "cued" in training.model.controller) + "."


def tone(evaluation: Evaluation) -> str:
    """`good`, `doubtful` or `bad`."""
    stream, level = evaluation.stream, grade(evaluation.score)
    if level == "chance" or 2 * stream.hits < stream.cues or stream.hits <= stream.false:
        return "bad"
    return "doubtful" if is_poor(stream) or evaluation.confounded or level == "weak" else "good"


def _outcome(tally: Tally, acts: bool, cued: bool) -> str:
    if not acts:
        return "The device would decline every cue" if cued else "The device would never act"
    false = count(tally.false, "false press", "es")
    if not tally.cues:
        return f"No cue asked for an action, and the device would make {false}"
    if cued:
        wrong = count(tally.false, "wrong answer")
        return f"The device would answer {tally.hits} of {tally.cues} cues rightly, with {wrong}"
    only = "only " * (tally.hits > 0 and misses_many(tally))
    return f"The device would answer {only}{tally.hits} of {tally.cues} cues, with {false}"


def count(n: int, noun: str, plural: str = "s") -> str:
    return f"{n} {noun}{plural * (n != 1)}"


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
    return {**score_figures(score), "explanation": explain(score)}


def describe_device(evaluation: Evaluation) -> str:
    played, answers = evaluation.played, evaluation.answers
    idle = sum(not any(each.thresholds) for each in played)
    reason = "the training trials gave no safe threshold"
    if idle == len(played):
        outcome = "Cued, it would never answer" if answers else "As a switch it would never act"
        return f"{outcome}, because {reason}."
    text = describe_presses(evaluation.on_trials, answers, played[0].rules)
    if idle:
        text += f" In {idle} of {len(played)} folds {reason}, so it never acted."
    if played[0].rules.double and misses_many(evaluation.on_trials):
        text += " With actions.double it answers only a cue that holds two gestures."
    return text


def describe_presses(tally: Tally, answers: dict[str, Any] | None, rules: ActionRules) -> str:
    """`answers` has a cued model's figures."""
    return _describe_answers(answers, bool(rules.rest)) if answers else _describe_stream(tally)


def _describe_stream(tally: Tally) -> str:
    found = tally.as_dict()
    hits = f"{tally.hits} of {tally.cues} cues"
    if tally.hits:
        hits += f", typically after {found['seconds_to_activation']:.1f} s"
    false = count(tally.false, "false activation")
    if tally.minutes:
        false += (
            f" in {tally.minutes:.1f} minutes ({found['false_per_minute']:.2f} a minute; "
            f"at most {found['false_per_minute_max95']:.2f} with 95 % confidence)"
        )
    return f"As a switch it answered {hits}, with {false}."


def _describe_answers(answers: dict[str, Any], has_rest: bool) -> str:
    text = (
        f"Of {answers['cues']} cues, {answers['right']} were answered rightly, "
        f"{answers['wrong']} wrongly, and {answers['declined']} declined."
    )
    if answers["rest_cues"]:
        text += f" It pressed at {answers['answered_at_rest']} of {answers['rest_cues']} rest cues."
    if (share := answers["wrong_share"]) is not None:
        allowed = answers["wrong_share_allowed"]
        aim = f", where the aim was {percent(allowed, 0)} or less" if allowed else ""
        text += f" That makes {percent(share, 0)} of its answers wrong{aim}."
    if answers["right"]:
        text += (
            f" A right answer typically came after {answers['seconds_to_answer']:.1f} s. With a "
            f"cue every {answers['seconds_per_cue']:.1f} s, that is "
            f"{answers['bits_per_minute']:.1f} bits a minute."
        )
    if not has_rest:
        text += " It knows no rest class, so it may also answer a cue that the wearer ignores."
    return text


def describe_everyday(everyday: Everyday) -> str:
    if not everyday.minutes:
        return "The everyday recordings gave no decision on good signal."
    found = everyday.tally.as_dict()
    return (
        f"The everyday recordings give {found['false_per_hour']:.1f} false presses an hour, and "
        f"at most {found['false_per_hour_max95']:.1f} with 95 % confidence."
    )
