"""Unseen recording, played to a model and its controller as a device would meet it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from edgebci.evaluation.statistics import poisson_limit, wilson_interval
from edgebci.evaluation.switch.settings import ActionRules, Thresholds, play
from edgebci.recordings.editing import crop
from edgebci.recordings.recording import Recording
from edgebci.training.dataset import Dataset
from edgebci.training.model import Decisions, Model
from edgebci_device.schema import ControllerSettings

# An action this long after its cue has ended may still be the answer to it.
_GRACE_SECONDS = 1.0
_FEW_FAULTS = 0.1


@dataclass(frozen=True, eq=False)
class HeldOutPart:
    """A continuous piece of recording that `model` has not seen.

    Attributes:
        labels, cues: The class and the sample of each event that asks for a class.
        starts, ends: The samples between which it asks.
        pauses: The sample and class of each trial of rest that has no event.
    """

    model: Model
    recording: Recording
    decisions: Decisions
    labels: np.ndarray
    cues: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    pauses: Sequence[tuple[int, int]] = ()

    def asked(self, samples: np.ndarray, grace: int = 0) -> np.ndarray:
        """Whether each sample (rows) is within each cue (columns)."""
        return (samples[:, None] >= self.starts) & (samples[:, None] <= self.ends + grace)


@dataclass(frozen=True)
class Tally:
    """What a switch did. Tallies add up.

    Attributes:
        cues: Trials that asked for an action.
        delays: For each that got it, seconds from its event to the action.
        repeats: Further actions of the right class within one trial.
        false: Actions that nothing asked for; `false_at_rest` of them when none was due at all.
        minutes: Time with good signal in which some action would have been false.
        rest_cues: Cues that asked a cued model for no action.
    """

    cues: int = 0
    delays: tuple[float, ...] = ()
    repeats: int = 0
    false: int = 0
    false_at_rest: int = 0
    minutes: float = 0.0
    rest_cues: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{key: mine + getattr(other, key) for key, mine in vars(self).items()})

    @property
    def hits(self) -> int:
        return len(self.delays)

    def as_dict(self) -> dict:
        cues, minutes = self.cues, self.minutes
        return {
            "cues": cues,
            "hits": self.hits,
            "hit_rate": self.hits / cues if cues else None,
            "hit_rate_ci95": list(wilson_interval(self.hits / cues, cues)) if cues else None,
            "repeats": self.repeats,
            "false_activations": self.false,
            "false_at_rest": self.false_at_rest,
            "false_per_minute": self.false / minutes if minutes else None,
            "false_per_minute_max95": poisson_limit(self.false) / minutes if minutes else None,
            "false_per_hour": 60 * self.false / minutes if minutes else None,
            "false_per_hour_max95": 60 * poisson_limit(self.false) / minutes if minutes else None,
            "minutes": minutes,
            "seconds_to_activation": float(np.median(self.delays)) if self.delays else None,
        }


def held_out_parts(
    model: Model, dataset: Dataset, test: np.ndarray, whole: Sequence[int] = ()
) -> list[HeldOutPart]:
    """Play the `test` trials with the pauses between them, or else the `whole` recordings."""
    pieces = [(number, 0, dataset.recordings[number].n_times) for number in whole]
    return [_part(model, dataset, *piece) for piece in pieces or _pieces(dataset, set(test))]


def signal_warnings(parts: Sequence[HeldOutPart]) -> list[str]:
    faulty = np.concatenate([part.decisions.faults for part in parts]) > 0
    if faulty.sum() <= _FEW_FAULTS * len(faulty):
        return []
    return [
        f"In {100 * faulty.mean():.0f} % of the unseen windows a channel is flat, railed or jumps. "
        "They are scored, but a device would not act on them. Check with `edgebci inspect`."
    ]


def tally(parts: Sequence[HeldOutPart], rules: ActionRules, thresholds: Thresholds) -> Tally:
    """Judge each action that the controller would take."""
    model = parts[0].model
    settings = rules.settings(thresholds, model.hop, model.rate)
    return sum((_tally(part, settings, rules.rest) for part in parts), Tally())


def _tally(part: HeldOutPart, settings: ControllerSettings, rest: tuple[int, ...]) -> Tally:
    model, labels = part.model, part.labels
    samples, actions = np.array(play(settings, part.decisions), int).reshape(-1, 2).T
    grace = min(model.span, round(_GRACE_SECONDS * model.rate)) if model.hop else 0
    due = ~np.isin(labels, rest)
    during, in_time = part.asked(samples), part.asked(samples, grace)
    waiting = due.copy()
    delays, repeats, false, false_at_rest = [], 0, 0, 0
    for index, action in enumerate(actions):
        answered = np.flatnonzero(in_time[index] & waiting & (labels == action))
        if len(answered):
            waiting[answered[0]] = False
            delays.append((samples[index] - part.cues[answered[0]]) / model.rate)
        elif (during[index] & (labels == action)).any():
            repeats += 1
        else:
            false += 1
            false_at_rest += not (during[index] & due).any()
    minutes = _exposure(part, due, len(model.classes) - len(rest)) / model.rate / 60
    return Tally(int(due.sum()), tuple(delays), repeats, false, false_at_rest, minutes)


def _exposure(part: HeldOutPart, due: np.ndarray, n_actions: int) -> int:
    """Samples in which a false activation could have happened."""
    model, decisions = part.model, part.decisions
    if not len(decisions.samples):
        return 0
    exposed = decisions.faults == 0
    if model.locked:
        return round(part.recording.n_times * exposed.mean())
    if n_actions == 1:  # the only action cannot be false while it is due
        begun = np.searchsorted(np.sort(part.starts[due]), decisions.samples, "right")
        exposed &= begun == np.searchsorted(np.sort(part.ends[due]), decisions.samples)
    return int(exposed.sum()) * model.hop


def _pieces(dataset: Dataset, test: set[int]) -> Iterator[tuple[int, int, int]]:
    """Recording, start and stop of each run of test trials, from where the trial before ends."""
    for number, members in groupby(enumerate(dataset.trials), lambda pair: pair[1].recording):
        indices, trials = zip(*members, strict=True)
        begins = [min(trial.start, trial.event.sample) for trial in trials]
        ends = [max(trial.stop, trial.event.sample + trial.event.length) for trial in trials]
        borders = [0, *map(min, ends, begins[1:]), dataset.recordings[number].n_times]
        for tested, run in groupby(indices, test.__contains__):
            places = [index - indices[0] for index in run]
            if tested:
                last = trials[places[-1]]
                stop = max(borders[places[-1] + 1], last.stop, last.event.sample + 1)
                yield number, borders[places[0]], stop


def _part(model: Model, dataset: Dataset, number: int, start: int, stop: int) -> HeldOutPart:
    whole = dataset.recordings[number]
    events = [event for event in whole.events if event.name in model.events]
    events = [e for e in events if e.sample < stop and start < e.sample + max(e.length, 1)]
    recording = crop(whole, start, stop)
    uncut = recording.n_times == whole.n_times
    if dataset.recipe.is_switch:
        # It must have met the rest before a gesture, and a part may begin with one.
        decisions = model.decide(dataset.streams[number])
        inside = (decisions.samples > start) & (decisions.samples <= stop)
        decisions = Decisions(**{key: values[inside] for key, values in vars(decisions).items()})
        decisions = replace(decisions, samples=decisions.samples - start)
    else:
        decisions = model.decide(dataset.streams[number] if uncut else recording)

    trials = {trial.event: trial for trial in dataset.trials if trial.recording == number}
    rows = []
    for event in events:
        first, last = event.sample, event.sample + event.length
        if model.locked:
            first = last = event.sample + dataset.timing.end
            if not start + model.span <= first <= stop:
                continue  # its window is cut off, so it belongs to a neighbouring part
        elif trial := trials.get(event):
            first, last = min(first, trial.start), max(last, trial.stop)
        label = model.classes.index(model.events[event.name])
        rows.append((label, event.sample - start, first - start, last - start))
    marked = set(whole.events)
    pauses = [
        (event.sample - start, trial.label)
        for event, trial in trials.items()
        if event not in marked and start <= event.sample < stop
    ]
    labels, cues, starts, ends = np.array(rows, int).reshape(-1, 4).T
    return HeldOutPart(model, recording, decisions, labels, cues, starts, ends, pauses)
